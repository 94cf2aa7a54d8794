"""Columns of annotation: their types, and labels that were probably meant to be one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from debridge.errors import InputError, listing, quoted, warn
from debridge.io.names import vocabulary
from debridge.io.names.ids import unique
from debridge.io.names.words import folded
from debridge.io.text.numbers import MISSING_LABELS, find_notation, looks_numeric

_MISSING = frozenset(word.lower() for word in MISSING_LABELS)
_MOST_GROUPS = 200


def frame(columns: Iterable[tuple[str, np.ndarray]], index: Sequence[str] | pd.Index) -> pd.DataFrame:
    """Empty columns are left out, and the names of the rest made unique."""
    kept = [(name, values) for name, values in columns if not pd.isna(values).all()]
    names = unique([name for name, _ in kept])
    return pd.DataFrame(dict(zip(names, (values for _, values in kept), strict=True)), index=pd.Index(index))


def as_text(cells: Iterable[str]) -> np.ndarray:
    return np.array([cell or np.nan for cell in cells], object)


def typed(name: str, cells: Sequence[str], usual_decimal: str | None = ".") -> np.ndarray:
    """Numbers where every cell is one and nothing is lost, as the zeros of ``007`` would be. Otherwise text."""
    cells = ["" if cell.lower() in _MISSING else cell for cell in cells]
    distinct = [cell for cell in dict.fromkeys(cells) if cell]
    coded = any(cell[0] == "0" and cell[1:2].isdigit() for cell in distinct)
    if coded or vocabulary.is_id(name) or not any(map(looks_numeric, distinct)):
        return as_text(cells)
    try:
        values, is_text = find_notation([distinct], usual_decimal, "").numbers(np.array(cells, object))
    except InputError:
        return as_text(cells)
    present = values[~np.isnan(values)]
    if 0 < is_text.mean() < 0.25 and np.unique(present).size > 2:
        warn(
            f"Column {quoted(name)} is read as labels, not as numbers, because it has "
            f"{listing(dict.fromkeys(np.array(cells, object)[is_text]), 3)}. If it is a measurement, correct that."
        )
    if is_text.any() or not (np.abs(present) < 2**53).all():
        return as_text(cells)
    if any(cell.lower() in ("none", "-") for cell in distinct):
        return as_text(cells)
    # 2 and 2.0 are one dose, but 1.1 and 1.10 may be two clones.
    spellings: dict[float, str] = {}
    for value, cell in zip(values, cells, strict=True):
        if value % 1 > 0 and len(first := spellings.setdefault(value, cell)) != len(cell):
            warn(
                f"Column {quoted(name)} is read as labels, not as numbers, to keep {listing((first, cell))} apart. "
                "If they are one number, write them alike."
            )
            return as_text(cells)
    return whole_if_possible(values)


def whole_if_possible(values: np.ndarray) -> np.ndarray:
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole else values


def point_out_lookalikes(obs: pd.DataFrame) -> None:
    """They are not merged: aa, Aa and AA are three genotypes."""
    for name, column in obs.items():
        if pd.api.types.is_numeric_dtype(column):
            continue
        levels = column.dropna().unique()
        spellings = defaultdict(list)
        for level in levels if len(levels) <= _MOST_GROUPS else ():
            spellings[folded(str(level)).rstrip(".,;")].append(level)
        alike = [listing(group) for group in spellings.values() if len(group) > 1]
        if alike:
            warn(
                f"Column {quoted(name)} has labels that differ only in case, spaces or a final stop: "
                f"{'; '.join(alike[:5])}. They count as different groups. If they are one, correct the spelling."
            )
