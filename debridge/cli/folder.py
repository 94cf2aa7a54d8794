"""The output folder, which holds the files of one run, whole, or none."""

from __future__ import annotations

import os
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from debridge.errors import InputError, listing, quoted

FILES = (
    "results.h5ad", "results.csv", "genes.csv", "results.xlsx", "validation.csv", "validation.txt", "report.html"
)  # fmt: skip
_DRAFT = ".partial-run-"


def check(out: Path, overwrite: bool) -> None:
    """Raise now for what would stop the results from being written."""
    with _writing(out):
        existing = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
        if not existing.is_dir():
            raise InputError(f"--out must be a folder, and {quoted(str(existing))} is a file.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"You may not write to {quoted(str(existing))}. Give another --out.")
        earlier = [name for name in FILES if os.path.lexists(out / name)]
        if folders := [name for name in earlier if (out / name).is_dir()]:
            raise InputError(f"{quoted(str(out / folders[0]))} is a folder. Give another --out.")
    if earlier and not overwrite:
        raise InputError(
            f"{quoted(str(out))} already has {listing(earlier)}. Give --overwrite to replace them, or another --out."
        )


@contextmanager
def publishing(out: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden folder to write to. Its files replace all of an earlier run's once the block succeeds."""
    is_new = not out.exists()
    try:
        with _writing(out):
            out.mkdir(parents=True, exist_ok=True)
            with _alone_in(out):
                check(out, overwrite)
                draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=out))
                try:
                    yield draft
                    _swap(draft, out)
                finally:
                    shutil.rmtree(draft, ignore_errors=True)
    except BaseException:
        if is_new:
            with suppress(OSError):
                out.rmdir()
        raise


def _swap(draft: Path, out: Path) -> None:
    """Every old file goes before the first new one comes, so not even a power cut mixes two runs."""
    new = [name for name in FILES if (draft / name).exists()]
    for name in new:
        with (draft / name).open("rb+") as file:
            os.fsync(file.fileno())
    with _undisturbed():
        for name in reversed(FILES):
            (out / name).unlink(missing_ok=True)
        for name in new:
            (draft / name).replace(out / name)


@contextmanager
def _writing(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"The results cannot be written to {quoted(str(out))}: {reason}.") from error


@contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    """Wait for any other run that is writing here. Drafts that remain then are those of a killed run."""
    if os.name != "posix":
        yield
        return
    import fcntl

    handle = os.open(out, os.O_RDONLY)
    try:
        # Some network file systems have no locks.
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
            for stale in out.glob(f"{_DRAFT}*"):
                shutil.rmtree(stale, ignore_errors=True)
        yield
    finally:
        os.close(handle)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Hold back Ctrl-C and ``kill`` until the block is over."""
    held: list[int] = []
    before = {}
    with suppress(ValueError):  # Only the main thread gets signals.
        for number in (signal.SIGINT, signal.SIGTERM):
            before[number] = signal.signal(number, lambda received, _: held.append(received))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
        for received in held[:1]:
            signal.raise_signal(received)
