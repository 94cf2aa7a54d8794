"""A table as CSV."""

from __future__ import annotations

import re
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from debridge.cli.writers.cells import MISSING, blocks, digits, spelled
from debridge.progress import progress_bar

_FORMULA = re.compile(r"\s*(?:=.|[+@-].*[\w(\"])", re.S)
_NUMBER = re.compile(r"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_BOOLEANS = np.array([b"False", b"True"], object)


def escaped(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("wb") as file, progress_bar(f"Writing {path.name}", len(table)) as advance:
        file.write(b",".join(map(_field, table.columns)) + b"\n")
        for columns in blocks(table):
            pieces = []
            for dtype, neighbours in groupby(columns, lambda column: column.dtype):
                if dtype.kind == "b":
                    pieces += [_BOOLEANS[column.astype(np.intp)].tolist() for column in neighbours]
                elif dtype.kind == "O":
                    pieces += [spelled(column, _field) for column in neighbours]
                else:
                    pieces.append(
                        digits(np.column_stack(list(neighbours)))[1:-1].replace(MISSING, b"").split(b"],[")
                    )
            file.write(b"\n".join(map(b",".join, zip(*pieces, strict=True))) + b"\n")
            advance(len(columns[0]))


def _field(value: Any) -> bytes:
    text = escaped(str(value))
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")
