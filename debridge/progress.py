"""One progress bar for everything that takes a while."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_DELAY_SECONDS = 0.5
_inside_bar: ContextVar[bool] = ContextVar("inside_bar", default=False)


@contextmanager
def progress_bar(description: str, total: int, *, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield ``advance(steps)``. The bar appears on stderr, in a terminal or notebook, once the work is slow.

    Work inside another bar shows none of its own.
    """
    show = show and not _inside_bar.get()
    start, done = time.monotonic(), 0
    update: Callable[[int], None] | None = None

    def advance(steps: int) -> None:
        nonlocal update, done
        done += steps
        if update is None and show and time.monotonic() - start > _DELAY_SECONDS:
            update = stack.enter_context(_display(description, total))
        if update is not None:
            update(done)

    with ExitStack() as stack:
        stack.callback(_inside_bar.reset, _inside_bar.set(True))
        yield advance


@contextmanager
def _display(description: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    console = Console(stderr=True)
    if console.is_jupyter:
        yield from _notebook_line(description, total)
    elif console.is_terminal:
        columns = (TextColumn("{task.description}", markup=False), *Progress.get_default_columns()[1:])
        with Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(description, total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield lambda done: None


def _notebook_line(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """A line that overwrites itself. In a notebook, Rich's bar would need ipywidgets."""
    shown = ""

    def update(done: int) -> None:
        nonlocal shown
        percent = 100 * done // max(total, 1)
        line = f"\r{description} {'█' * (percent // 5):░<20} {percent}%"
        if line != shown:
            print(shown := line, end="", file=sys.stderr, flush=True)

    try:
        yield update
    finally:
        print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)
