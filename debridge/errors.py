"""The package's exceptions and warnings, and the checks that several layers share."""

from __future__ import annotations

import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")


class DebridgeError(Exception):
    """Base of every error that debridge raises on purpose. Its message is written for the user."""


class InputError(DebridgeError, ValueError):
    """An argument, a matrix or a file is not usable as given."""


class DesignError(InputError):
    """The samples or genes at hand cannot support this analysis, though another method or stratum may."""


class MissingDependencyError(DebridgeError, ImportError):
    """R, an R package or an optional Python package is absent. The message has the install command."""


class DebridgeWarning(UserWarning):
    """Something the user should know before trusting the result."""


_PACKAGE = os.path.dirname(__file__) + os.sep
_recorded: ContextVar[list[str] | None] = ContextVar("recorded", default=None)
_prefix: ContextVar[str] = ContextVar("prefix", default="")
_silent: ContextVar[bool] = ContextVar("silent", default=False)


def warn(message: str) -> None:
    """Warn at the user's own line. Inside `recording`, each message is kept and given once."""
    message = _prefix.get() + message
    recorded = _recorded.get()
    if recorded is not None:
        if message in recorded:
            return
        recorded.append(message)
    if _silent.get():
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DebridgeWarning, stacklevel=level)


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[T]:
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def recording() -> AbstractContextManager[Any]:
    """Collect, in the list that this yields, the messages that `warn` gives in this block."""
    return setting(_recorded, [])


def prefixed(text: str) -> AbstractContextManager[str]:
    """Start every warning in this block with `text`, such as the stratum that it is about."""
    return setting(_prefix, _prefix.get() + text)


def silenced() -> AbstractContextManager[bool]:
    """Record warnings in this block without showing them. Unlike a warnings filter, this is safe in threads."""
    return setting(_silent, True)


def quoted(name: Any) -> str:
    """A name as the user would type it: text in quotes, numbers and booleans bare."""
    return repr(str(name)) if isinstance(name, str) else str(name)


def listing(names: Iterable[Any], limit: int = 12, last: str = "and") -> str:
    """Names for a message: ``'a', 'b' and 'c'``, cut short after `limit`."""
    items = list(names)
    shown = [quoted(name) for name in items[:limit]]
    if len(items) > limit:
        shown.append(f"{len(items) - limit:,} more")
    if len(shown) < 2:
        return shown[0] if shown else "none"
    return f"{', '.join(shown[:-1])} {last} {shown[-1]}"


def counted(number: int, noun: str) -> str:
    """``1 gene``, ``1,200 genes``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def as_tuple(value: Any) -> tuple[Any, ...]:
    """One name, several or none, as a tuple."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {listing(choices, 40, 'or')}, not {quoted(value)}.")


def check_flag(name: str, value: Any) -> bool:
    """`value` as a bool. Text is refused, since "no" would count as True."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {quoted(value)}.")
    return bool(value)


def check_number(
    name: str, value: Any, above: float = 0.0, below: float = float("inf"), *, closed: bool = False
) -> float:
    """`value` as a finite float between the bounds, which it may equal only if `closed`."""
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and (above <= number <= below if closed else above < number < below)):
        least = f"of at least {above:g}" if closed else f"above {above:g}"
        span = least if below == float("inf") else f"between {above:g} and {below:g}"
        raise InputError(f"{name} must be a number {span}, not {quoted(value)}.")
    return number


def check_count(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int. Whole floats pass, since R writes 500 as a double."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value).is_integer()
    if not whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {quoted(value)}.")
    return int(value)
