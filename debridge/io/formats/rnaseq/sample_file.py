"""The file of one sample: a row for each feature, with its id and a few numbers that cannot be missing."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, quoted
from debridge.io import limits
from debridge.io.formats.record import File
from debridge.io.names import vocabulary
from debridge.io.names.ids import quiet_about_repeats

_WHOLE = re.compile(r"\d+(\.0+)?|\d{1,3}([,. ']\d{3})+|\d(\.\d+)?e\+\d+", re.I)


def counted_rows(file: File) -> list[tuple[int, list[str]]]:
    """The first rows without titles, comments and empty cells at either end. For files that have no header."""
    rows = [(line, row) for line, row in file.head if sum(map(bool, row)) > 1 and not row[0].startswith("#")]
    used = [at for _, row in rows for at, cell in enumerate(row) if cell]
    return [(line, row[min(used) : max(used) + 1]) for line, row in rows]


def is_count(cell: str) -> bool:
    return _WHOLE.fullmatch(cell) is not None


def read_rows(file: File, line: int, titles: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame:
    """The rows from `line` on, by their ids, which are the first of `titles`. Empty titles are not wanted."""
    data = file.text.data if file.source.kind == "xlsx" else file.data
    limits.check_lines(file.name, data)
    frame = _as_written(data, line, titles, numeric) if file.source.kind == "text" else None
    if frame is None:
        frame = _as_saved(file, line, titles, numeric)
    for title in numeric:
        values = frame[title].to_numpy()
        if not (usable := np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"{file.name} has no usable {title} for {quoted(frame.iloc[usable.argmin(), 0])}. "
                "It may be cut short or damaged."
            )
    return frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0].to_numpy()))


def without_tallies(frame: pd.DataFrame, file: File) -> pd.DataFrame:
    frame = frame[[not vocabulary.is_tally(name) for name in frame.index.tolist()]]
    if frame.empty:
        raise InputError(f"{file.name} has no genes, only tallies of reads. It may be cut short.")
    return frame


def one_sample(frame: pd.DataFrame, main: str, layers: Sequence[str] = ()) -> AnnData:
    """Other columns go to ``var``."""
    var = frame.drop(columns=[main, *layers])
    with quiet_about_repeats():
        return AnnData(
            frame[main].to_numpy(float)[None],
            var=var.mask(var == ""),
            layers={name: frame[name].to_numpy(float)[None] for name in layers},
        )


def _as_written(data: bytes, line: int, titles: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame | None:
    """The quick way, for the plain tab-separated file that the tool wrote. None for anything else."""
    kinds = {at: float if title in numeric else object for at, title in enumerate(titles)}
    if any(mark in data for mark in (b'"', b" ", b"#")):
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep="\t",
            header=None,
            skiprows=line - 1,
            dtype=kinds,
            na_filter=False,
            quoting=csv.QUOTE_NONE,
        )
    except (ValueError, IndexError, OverflowError):
        return None
    # Whole counts with a dot have been given thousands separators.
    if frame.shape[1] != len(titles) or (line == 1 and (frame.select_dtypes(float).to_numpy() % 1 > 0).any()):
        return None
    return frame.set_axis(titles, axis=1).drop(columns="", errors="ignore")


def _as_saved(file: File, line: int, titles: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame:
    """By the reader of any table, which knows what spreadsheets do and names the line of a fault."""
    first = next((row for at, row in file.head if at >= line), [""])
    margin = next((at for at, cell in enumerate(first) if cell), 0)
    names = ["-"] * margin + [title if title in numeric else "id" for title in titles]
    table = file.table_from(line, names)
    columns = {title: at for at, title in enumerate(titles, margin) if title}
    table.refuse_text([columns[title] for title in numeric])
    return pd.DataFrame(
        {title: table.values[at] if title in numeric else table.strings[at] for title, at in columns.items()}
    )
