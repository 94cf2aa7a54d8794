"""What the user sees: notes on stdout; progress, warnings and errors on stderr. All of it is plain text."""

from __future__ import annotations

import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from debridge.cli.job import flag
from debridge.errors import DebridgeError, DebridgeWarning

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ARGUMENTS = (
    "genes_in|id_column|annotation|sample_column|header_row|separator|decimal|missing|encoding|worksheet|"
    "samples_worksheet|name|groupby|reference|groups|covariates|individual|hidden_factors|within|layer|alpha|"
    "key_added|min_cells|min_count|pvalues"
)
# Each phrase of the Python interface, with what to say here. Names in quotes are matched last, and stay as they are.
_PHRASES = (
    (rf"use obs\[({_QUOTED})\]\.astype\('category'\)", r"give --categorical \1"),
    (rf"(?:obs|var)\[({_QUOTED})\]", r"column \1"),
    (r"debridge\.pp\.log_cpm\(adata\)", "--transform log-cpm"),
    (r"debridge\.pp\.log2\(adata\)", "--transform log2"),
    (
        rf"(?:bulk = )?debridge\.pp\.pseudobulk\(adata, (?:sample=)?({_QUOTED}|sample)[^()]*\)"
        r"(?:, then [\w.]+\(bulk\))?",
        r"--pseudobulk \1",
    ),
    (
        r"tl\.moderated_t takes nothing off, and tl\.ebs can screen it with pvalues='moderated_t'",
        "moderated_t takes nothing off, and ebs screens its p-values with --pvalues moderated_t",
    ),
    (r"debridge\.pl\.mixture_qq", "The model check in the report"),
    (r"is not in obs, which has", "is not in the samples' annotation, which has"),
    (r"\bannotation=\[\]", "--annotation ''"),
    (r"\b(one_sample|bare|trend)=True", lambda match: flag(match[1])),
    (rf"\b({_ARGUMENTS})=(?=[\s.,]|$)", lambda match: flag(match[1])),
    (rf"\b({_ARGUMENTS})=", lambda match: flag(match[1]) + " "),
    (rf"(?<=Give |give )({_ARGUMENTS})(?=[:,])", lambda match: flag(match[1])),
    (
        r"(?<![\w.-])(one_sample|hidden_factors|key_added|min_cells|min_count|genes_in|header_row)\b",
        lambda m: flag(m[1]),
    ),
    (rf"(?<!\w)(?:{_QUOTED})", r"\g<0>"),
)
_ANY_PHRASE = re.compile("|".join(f"(?P<p{at}>{pattern})" for at, (pattern, _) in enumerate(_PHRASES)))
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_PIPE_WIDTH = 200


def in_flags(message: str) -> str:
    """A message of the library with flags in place of Python's arguments."""

    def replace(match: re.Match[str]) -> str:
        pattern, new = _PHRASES[int(str(match.lastgroup)[1:])]
        own: Any = re.compile(pattern).match(message, match.start())
        return own.expand(new) if isinstance(new, str) else new(own)

    return _ANY_PHRASE.sub(replace, message)


class Screen:
    def __init__(self) -> None:
        self._out, self._err = Console(), Console(stderr=True)
        if not self._out.is_terminal:
            self._out.width = _PIPE_WIDTH
        self.notes: list[str] = []
        """What was read, transformed and skipped, for the report."""
        self.warnings: list[str] = []

    def say(self, text: str = "", style: str = "") -> None:
        self._out.print(_plain(text, style), soft_wrap=True)

    def note(self, text: str) -> None:
        self.notes.append(text)
        self.say(text)

    def step(self, text: str) -> None:
        self._err.print(_plain(f"{text} ...", "dim"), soft_wrap=True)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self._err.print(_plain("Warning: ", "yellow") + _plain(text), soft_wrap=True)

    def error(self, text: str) -> None:
        self._err.print(_plain("Error: ", "bold red") + _plain(text), soft_wrap=True)

    def table(
        self, title: str, header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()
    ) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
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
        warnings.showwarning = lambda message, *_, **__: screen.warn(in_flags(str(message)))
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
