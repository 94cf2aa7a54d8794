"""Records of equal width as a matrix, by pandas' parser where it can and cell by cell where it cannot."""

from __future__ import annotations

import csv
import io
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
    # pandas' quick parser drops digits after the 17th, which for 0.00000000000000000012 are all that matter.
    exact = len(records) * width < _EXACT_CELLS or width <= _EXACT_COLUMNS
    numbers = {
        "na_values": notation.missing_spellings,
        "decimal": notation.decimal,
        "float_precision": "round_trip" if exact else None,
    }
    size = max(_LEAST_ROWS, _BLOCK_CELLS // width)
    blocks = [slice(start, start + size) for start in range(0, len(records), size)]
    values, others = np.empty((width, len(records))), set[int]()
    strings = {at: np.empty(len(records), object) for at in textual}
    with progress_bar("Reading", len(blocks)) as advance:
        for block in blocks:
            try:
                frame = _read(records[block], width, textual, **numbers)
            except OverflowError:
                # A whole number of hundreds of digits.
                frame = _read(records[block], width, set(range(width)))
            for at, column in strings.items():
                column[block] = frame[at].to_numpy()
            numeric = np.array([dtype.kind in "iuf" for dtype in frame.dtypes]) & ~frame.columns.isin(textual)
            values[numeric, block] = frame.loc[:, numeric].to_numpy().T
            others |= set(np.flatnonzero(~numeric).tolist()) - textual
            advance(1)
    if others:
        frame = pd.concat([_read(records[block], width, others, usecols=sorted(others)) for block in blocks])
        strings |= {at: frame[at].to_numpy(object) for at in others}
    is_text = {}
    for at, column in strings.items():
        values[at], is_text[at] = notation.numbers(column)
    return values, strings, is_text


def _read(records: list[bytes], width: int, textual: set[int], **arguments: Any) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(b"\n".join([*records, b""])),
        sep=CELL.decode(),
        names=range(width),
        index_col=False,
        converters=dict.fromkeys(textual, str.strip),
        quoting=csv.QUOTE_NONE,
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
        **arguments,
    )
