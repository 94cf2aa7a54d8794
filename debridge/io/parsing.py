"""Records of equal width as a matrix, by pandas' parser where it can and cell by cell where it cannot."""

from __future__ import annotations

import csv
import io
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from debridge.io.delimited import CELL
from debridge.io.numbers import Notation
from debridge.progress import progress_bar
from debridge.stats.arrays import BoolArray, FloatArray

_BLOCK_CELLS, _LEAST_ROWS = 2**21, 200
_EXACT_CELLS, _EXACT_COLUMNS = 2**19, 16


def parse(
    records: list[bytes], width: int, textual: set[int], notation: Notation
) -> tuple[FloatArray, dict[int, np.ndarray], dict[int, BoolArray]]:
    """The values as columns x rows and, for `textual` and any column with text, the cells and which are text."""
    arguments: dict[str, Any] = {"na_values": notation.missing_spellings, "decimal": notation.decimal}
    if (len(records) * width < _EXACT_CELLS or width <= _EXACT_COLUMNS) and _drops_digits():
        arguments["float_precision"] = "round_trip"
    size = max(_LEAST_ROWS, _BLOCK_CELLS // width)
    values, wordy = np.empty((width, len(records))), np.isin(np.arange(width), list(textual))
    with progress_bar("Reading", len(records)) as advance:
        for start in range(0, len(records) if not wordy.all() else 0, size):
            block = slice(start, start + size)
            try:
                frame = _read(records[block], width, **arguments)
            except OverflowError:
                # A whole number of hundreds of digits.
                wordy[:] = True
                break
            wordy |= [dtype.kind not in "iuf" for dtype in frame.dtypes]
            values[~wordy, block] = frame.loc[:, ~wordy].to_numpy().T
            advance(len(frame))
    strings, is_text = _text_columns(records, width, np.flatnonzero(wordy).tolist()), {}
    for at, column in strings.items():
        values[at], is_text[at] = notation.numbers(column)
    return values, strings, is_text


@cache
def _drops_digits() -> bool:
    """The quick parser of older pandas keeps 17 digits, leading zeros included, which would turn this into 0."""
    return bool(_read([b"0.000000000000000000012"], 1).iloc[0, 0] != 1.2e-20)


def _read(records: list[bytes], width: int, **arguments: Any) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(b"\n".join([*records, b""])),
        sep=CELL.decode(),
        names=range(width),
        index_col=False,
        quoting=csv.QUOTE_NONE,
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
        **arguments,
    )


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
