"""Writing a file so that a kill or a full disk leaves nothing half-written."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path beside `path`, with the same ending, that replaces it once the block succeeds."""
    final = Path(path)
    draft = final.with_name(f".partial-{uuid.uuid4().hex[:8]}-{final.name}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(final)
    finally:
        draft.unlink(missing_ok=True)
