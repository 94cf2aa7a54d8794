"""Finding the user's columns and levels, with errors that list what exists."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from debridge.errors import InputError, listing, quoted
from debridge.stats.arrays import IntArray


def column(frame: pd.DataFrame, name: Any, frame_name: str = "obs") -> pd.Series:
    if not pd.api.types.is_hashable(name):
        raise InputError(f"Give the name of a column of {frame_name}, not a {type(name).__name__} of values.")
    if name not in frame.columns:
        has = listing(frame.columns, 30) if frame.shape[1] else "no columns"
        raise InputError(f"Column {quoted(name)} is not in {frame_name}, which has {has}.")
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"{frame_name} has several columns called {quoted(name)}. Rename all but one.")
    return values


def holds_numbers(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def factorize(values: pd.Series) -> tuple[IntArray, list[Any]]:
    """Codes (-1 for a missing or blank label) and the levels in use, in the column's own order."""
    categorical = values.array if isinstance(values.dtype, pd.CategoricalDtype) else pd.Categorical(values)
    levels, codes = categorical.categories.tolist(), categorical.codes.astype(np.intp)
    keep = np.bincount(codes + 1, minlength=len(levels) + 1)[1:] > 0
    keep &= np.array([not isinstance(level, str) or bool(level.strip()) for level in levels], bool)
    renumbered = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
    return renumbered[codes], [level for level, kept in zip(levels, keep, strict=True) if kept]


def find_level(levels: Sequence[Any], wanted: Any) -> int | None:
    """Position of a level, also when it comes as text, as ``"7"`` or ``"true"`` do from a command line."""
    if not pd.api.types.is_scalar(wanted) and not isinstance(wanted, pd.Interval | tuple):
        return None
    for position, level in enumerate(levels):
        if level == wanted:
            return position
    for position, level in enumerate(levels):
        if _spellings(level) & _spellings(wanted):
            return position
    return None


def _spellings(value: Any) -> set[str]:
    if isinstance(value, bool | np.bool_):
        return {str(value), str(value).lower(), str(value).upper()}
    if isinstance(value, float) and value.is_integer():
        return {str(value), str(int(value))}
    return {str(value)}
