"""One progress bar for everything that takes a while."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY_SECONDS = 0.5
_inside_bar: ContextVar[bool] = ContextVar("inside_bar", default=False)


@contextmanager
def progress_bar(description: str, total: int, *, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield ``advance(steps)``. The bar appears on stderr, in a terminal or notebook, once the work is slow.

    Work inside another bar shows none of its own.
    """
    show = show and not _inside_bar.get()
    start, done = time.monotonic(), 0
    bar: Any = None

    def advance(steps: int) -> None:
        nonlocal bar, done
        done += steps
        if bar is None and show and time.monotonic() - start > _DELAY_SECONDS:
            from rich.console import Console
            from rich.progress import Progress, TextColumn

            console = Console(stderr=True)
            label = TextColumn("{task.description}", markup=False)
            visible = console.is_terminal or console.is_jupyter
            columns = Progress.get_default_columns()[1:]
            bar = Progress(label, *columns, console=console, transient=True, disable=not visible)
            bar.add_task(description, total=total)
            bar.start()
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done)

    token = _inside_bar.set(True)
    try:
        yield advance
    finally:
        _inside_bar.reset(token)
        if bar is not None and not bar.disable:
            bar.stop()
