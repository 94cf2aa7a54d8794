"""How a shared argument is declared: its documentation, its check and its flag."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from debridge.errors import InputError, as_tuple, check_count, check_flag, quoted

Check = Callable[[str, Any], Any]
"""From an argument's name and value to its plain form. It raises `InputError` for a value of the wrong form."""


def as_given(_: str, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Flag:
    """An argument on the command line."""

    help: str
    metavar: str | None = None
    form: Literal["one", "list", "repeated", "switch", "toggle"] = "one"
    """A "list" is repeated or holds commas. A "toggle" has an opposite that starts with --no-."""
    parse: Check = as_given
    """From the flag and its text to the argument's value."""
    panel: str = "The comparison"


@dataclass(frozen=True)
class Argument:
    doc: str
    flag: Flag
    check: Check = as_given
    names_columns: bool = False
    """Whether the value is the name of an ``obs`` column, or several."""
    adjusts: bool = False
    """Whether it makes the model more than one plain mean per group."""
    automatic: bool = False
    """Whether None leaves the choice to the data, and False turns it off."""


def declare(default: Any, doc: str, flag: Flag, check: Check = as_given, **traits: bool) -> Any:
    """A field of the `Question`."""
    return field(default=default, metadata={"argument": Argument(doc, flag, check, **traits)})


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def several(_: str, value: Any) -> tuple[Any, ...]:
    return as_tuple(value)


def switch(name: str, value: Any) -> bool:
    return value is not None and check_flag(name, value)


def count_or_auto(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value == "auto":
        return value
    return check_count(f"{name}, unless 'auto',", value, least=0)


def parse_count_or_auto(flag: str, text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise InputError(f"{flag} must be a count or auto, not {quoted(text)}.")
    return text if text == "auto" else int(text)
