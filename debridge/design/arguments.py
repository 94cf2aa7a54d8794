"""How a shared argument is declared: its documentation, its check and its flag."""

from __future__ import annotations

import json
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from debridge.errors import InputError, as_tuple, check_count, check_flag, quoted

Check = Callable[[str, Any], Any]
"""From an argument's name and value to its plain form. It raises `InputError` for a value of the wrong form."""
Contrast = str | tuple[tuple[str, float], ...]
"""A term or a coefficient by name, or coefficients with their weights."""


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
    store: Callable[[Any], Any] = lambda value: value
    """To what a file can hold, and `check` reads back."""
    names_columns: bool = False
    """Whether the value is the name of an ``obs`` column, or several."""
    adjusts: bool = False
    """Whether it makes the model more than one plain mean per group."""
    automatic: bool = False
    """Whether None leaves the choice to the data, and False turns it off."""


def declare(default: Any, doc: str, flag: Flag, check: Check = as_given, **traits: Any) -> Any:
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


def formula(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(
            f"{name} takes a formula as text, such as '~ sex * time', not a {type(value).__name__}."
        )
    return value


def settings(name: str, value: Any) -> tuple[tuple[Any, Any], ...]:
    """Pairs of a column and its value, from a mapping or from texts such as ``sex=Male``."""
    entries = value.items() if isinstance(value, Mapping) else as_tuple(value)
    pairs: tuple[Any, ...] = tuple(
        tuple(map(str.strip, entry.split("=", 1))) if isinstance(entry, str) else entry for entry in entries
    )
    for pair in pairs:
        if not isinstance(pair, tuple) or len(pair) != 2 or as_tuple(pair[1]) != (pair[1],):
            raise InputError(
                f"{name} takes one value for each column, as in sex=Female, not {quoted(value)}."
            )
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{name} names a column twice. Make one call for each value.")
    return pairs


def stored_settings(pairs: tuple[tuple[Any, Any], ...]) -> list[str] | None:
    return [f"{name}={value}" for name, value in pairs] or None


def contrasts(name: str, value: Any) -> tuple[Contrast, ...]:
    """Weights may also be a pandas Series or, from a command line or a stored result, JSON."""
    entries = (value,) if hasattr(value, "items") else as_tuple(value)
    return tuple(_contrast(name, entry) for entry in entries)


def _contrast(name: str, entry: Any) -> Contrast:
    if isinstance(entry, str):
        try:
            entry = json.loads(entry) if entry.lstrip().startswith("{") else entry.strip()
        except ValueError:
            return entry
    if isinstance(entry, str):
        return entry
    pairs = tuple(entry.items()) if hasattr(entry, "items") else entry
    if (
        not isinstance(pairs, tuple)
        or not all(map(_is_weight, pairs))
        or not any(weight for _, weight in pairs)
    ):
        raise InputError(
            f"{name} takes a term, a coefficient's name, or coefficients' names with weights that are not all 0, "
            f"not {quoted(entry)}."
        )
    return tuple((str(coefficient), float(weight)) for coefficient, weight in pairs)


def _is_weight(pair: Any) -> bool:
    return (
        isinstance(pair, tuple)
        and len(pair) == 2
        and isinstance(pair[1], numbers.Real)
        and math.isfinite(pair[1])
    )


def stored_contrasts(entries: tuple[Contrast, ...]) -> list[str] | None:
    return [entry if isinstance(entry, str) else json.dumps(dict(entry)) for entry in entries] or None


def name_or_false(name: str, value: Any) -> Any:
    if isinstance(value, str) and value:
        return value
    if getattr(value, "ndim", 0) or value not in (False,):
        given = quoted(value) if isinstance(value, str | bool) else f"a {type(value).__name__}"
        raise InputError(
            f"{name} takes 'voom', False, or the name of a layer (samples x genes) or of a column of obs, not {given}."
        )
    return False


def parse_weights(_: str, text: str) -> str | bool:
    return False if text.lower() in ("none", "false") else text
