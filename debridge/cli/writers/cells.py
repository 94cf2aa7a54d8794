"""A table's cells as text, a block of rows at a time.

Turning floats into digits is most of the work of writing a table. orjson does that for a whole array at once, with
the shortest digits that read back exactly, and over ten times as fast as pandas.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import orjson
import pandas as pd

_BLOCK_CELLS = 200_000
_LARGEST = np.finfo(float).max
_PLAIN = re.compile(r"(?!.*_x)[A-Za-z0-9][\w.:|-]{0,99}", re.ASCII).fullmatch
MISSING = b"null"


def blocks(table: pd.DataFrame, order: np.ndarray | None = None) -> Iterator[list[np.ndarray]]:
    """The columns of some rows at a time. Those that hold neither plain numbers nor booleans become objects."""
    columns = [
        column.to_numpy(
            None if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf" else object
        )
        for _, column in table.items()
    ]
    step = max(1, _BLOCK_CELLS // len(columns))
    for start in range(0, len(table), step):
        rows = slice(start, start + step) if order is None else order[start : start + step]
        yield [column[rows] for column in columns]


def digits(values: np.ndarray) -> bytes:
    """Numbers or booleans as JSON spells them, with commas between. NaN is `MISSING`, and infinity ``inf``."""
    if values.dtype.kind == "f":
        values = values.astype(float, copy=False)
        if np.isinf(values).any():
            # JSON has no infinity, so the largest float stands in for it.
            return digits(np.clip(values, -_LARGEST, _LARGEST)).replace(orjson.dumps(float(_LARGEST)), b"inf")
    return orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def spelled(values: np.ndarray, spell: Callable[[Any], bytes], plain: bytes = b"%b") -> list[bytes]:
    """`spell` of each object, and nothing where there is none. For a text that needs no care, that is `plain`."""
    if pd.api.types.infer_dtype(values) != "string":
        return [b"" if pd.isna(value) is True else spell(value) for value in values]
    codes, texts = pd.factorize(values)
    spelt = [plain % text.encode() if _PLAIN(text) else spell(text) for text in texts]
    return np.array([*spelt, b""], object)[codes].tolist()
