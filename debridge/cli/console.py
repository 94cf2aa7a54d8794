"""What the user sees: answer and notes on stdout; progress, warnings and errors on stderr. All is plain text."""

from __future__ import annotations

import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from debridge.cli.wording import in_flags
from debridge.errors import DebridgeError, DebridgeWarning

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PIPE_WIDTH = 200


class Screen:
    def __init__(self) -> None:
        self._out, self._err = Console(), Console(stderr=True)
        if not self._out.is_terminal:
            self._out.width = _PIPE_WIDTH
        self.notes: list[str] = []
        """What was read, transformed and skipped, for the report."""
        self._shown = 0
        self.warnings: list[str] = []
        self.reword: Callable[[str], str] = in_flags
        """For the library's warnings."""

    def say(self, text: str = "", style: str = "") -> None:
        self._out.print(_plain(text, style), soft_wrap=True)

    def note(self, text: str) -> None:
        """Notes wait for `show_notes`, so that the answer comes first."""
        self.notes.append(in_flags(text))

    def show_notes(self) -> None:
        for text in self.notes[self._shown :]:
            self.say(text)
        self._shown = len(self.notes)

    def step(self, text: str) -> None:
        self._err.print(_plain(f"{text} ...", "dim"), soft_wrap=True)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._err.print(_plain("Warning: ", "yellow") + _plain(text), soft_wrap=True)

    def error(self, text: str) -> None:
        self.show_notes()
        self._err.print(_plain("Error: ", "bold red") + _plain(text), soft_wrap=True)

    def table(
        self, title: str, header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()
    ) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for at, name in enumerate(header):
            table.add_column(_plain(name), justify="right" if at in right else "left", overflow="fold")
        for row in rows:
            table.add_row(*map(_plain, row))
        self.say()
        self.say(title, "bold")
        self._out.print(table)


def _plain(text: str, style: str = "") -> Text:
    """Names come from files, so they get no say in markup or in the terminal's state."""
    return Text(_CONTROL.sub(" ", text), style=style)


@contextmanager
def session() -> Iterator[Screen]:
    """Show each warning once, and end on an error that the user can mend with its message and exit code 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    screen = Screen()
    with warnings.catch_warnings(), _exit_on_termination():
        for category in (FutureWarning, DeprecationWarning):
            warnings.simplefilter("ignore", category)
        warnings.simplefilter("always", DebridgeWarning)
        warnings.showwarning = lambda message, *_, **__: screen.warn(screen.reword(str(message)))
        try:
            yield screen
        except DebridgeError as error:
            screen.error(in_flags(str(error)))
            raise typer.Exit(1) from None
        except MemoryError:
            screen.error("There is not enough memory for this matrix. For single cells, give --pseudobulk.")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            screen.error("Stopped.")
            raise typer.Exit(130) from None


@contextmanager
def _exit_on_termination() -> Iterator[None]:
    """A plain ``kill`` unwinds the stack as Ctrl-C does, so that drafts are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before or signal.SIG_DFL)
