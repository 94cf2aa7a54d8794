"""Records of equal width as a matrix, by pandas' parser where it can and cell by cell where it cannot."""

from __future__ import annotations

import csv
import io
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from debridge.io.text.delimited import CELL
from debridge.io.text.numbers import Notation
from debridge.progress import progress_bar
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_BLOCK_CELLS = 2**18
_EXACT_CELLS, _EXACT_COLUMNS = 2**19, 16


def parse(
    records: list[bytes], width: int, textual: set[int], notation: Notation
) -> tuple[FloatArray, dict[int, np.ndarray], dict[int, BoolArray]]:
    """The values as columns x rows and, for `textual` and any column with text, the cells and which are text."""
    arguments: dict[str, Any] = {"decimal": notation.decimal}
    if (len(records) * width < _EXACT_CELLS or width <= _EXACT_COLUMNS) and _drops_digits():
        arguments["float_precision"] = "round_trip"
    size = max(1, _BLOCK_CELLS // width)
    # Looking for the spellings of missing takes a quarter of the time, so it starts at the first that is met.
    has_gaps = bool(notation.missing)
    values, wordy = np.empty((width, len(records))), np.isin(np.arange(width), list(textual))
    with progress_bar("Reading", len(records)) as advance:
        for start in range(0, len(records), size):
            block, numeric = records[start : start + size], np.flatnonzero(~wordy)
            if not numeric.size:
                break
            cells = _only(block, width, numeric)
            numbers = None if has_gaps else _read(cells, na_filter=False, **arguments)
            if numbers is None:
                has_gaps, numbers = True, _read(cells, na_values=notation.missing_spellings, **arguments)
            if numbers is None:
                texts = [cell.strip() for cell in cells.decode().split(CELL.decode())[:-1]]
                numbers, text = notation.numbers(np.array(texts, object))
                wordy[numeric] = text.reshape(len(block), -1).any(axis=0)
            values[as_slice(numeric), start : start + size] = numbers.reshape(len(block), -1).T
            advance(len(block))
    strings, is_text = _text_columns(records, width, np.flatnonzero(wordy).tolist()), {}
    for at, column in strings.items():
        values[at], is_text[at] = notation.numbers(column)
    return values, strings, is_text


def as_slice(positions: IntArray) -> slice | IntArray:
    """Ascending positions as a slice where they have no gaps, which spares NumPy a copy."""
    whole = positions.size and positions[-1] - positions[0] + 1 == positions.size
    return slice(int(positions[0]), int(positions[-1]) + 1) if whole else positions


@cache
def _drops_digits() -> bool:
    """The quick parser of older pandas keeps 17 digits, leading zeros included, which would turn this into 0."""
    return not np.array_equal(_read(b"0.000000000000000000012" + CELL), [1.2e-20])  # type: ignore[arg-type]


def _only(records: list[bytes], width: int, columns: IntArray) -> bytes:
    """The cells of these columns, row after row, each followed by `CELL`."""
    if isinstance(span := as_slice(columns), slice):
        rows = [record.split(CELL, span.start)[-1].rsplit(CELL, width - span.stop)[0] for record in records]
    else:
        pick = itemgetter(*columns.tolist())
        rows = [CELL.join(pick(record.split(CELL))) for record in records]
    return CELL.join([*rows, b""])


def _read(cells: bytes, **arguments: Any) -> FloatArray | None:
    """None if any cell is not plainly a number or missing. As one long column, the cells cost pandas least."""
    try:
        column = pd.read_csv(
            io.BytesIO(cells),
            sep="\x1e",
            lineterminator=CELL.decode(),
            names=[0],
            quoting=csv.QUOTE_NONE,
            keep_default_na=False,
            skipinitialspace=b" " in cells,
            skip_blank_lines=False,
            low_memory=False,
            **arguments,
        )[0]
    except OverflowError:
        # A whole number of hundreds of digits.
        return None
    return column.to_numpy() if column.dtype.kind in "iuf" else None


def _text_columns(records: list[bytes], width: int, columns: list[int]) -> dict[int, np.ndarray]:
    """The cells as they are. Text is usually near either end of a row, so the middle is not split."""
    left, right = [at for at in columns if at < width / 2], [at for at in columns if at >= width / 2]
    strings = {at: np.empty(len(records), object) for at in columns}
    for row, record in enumerate(records):
        parts = record.split(CELL, left[-1] + 1) if left else []
        for at in left:
            strings[at][row] = parts[at].decode().strip()
        parts = record.rsplit(CELL, width - right[0]) if right else []
        for at in right:
            strings[at][row] = parts[at - width].decode().strip()
    return strings
