"""The file of one sample: a row for each feature, with its id and a few numbers that cannot be missing."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from debridge.errors import InputError, quoted, warn
from debridge.io import limits
from debridge.io.formats.record import File, Part
from debridge.io.names import vocabulary

_WHOLE = re.compile(r"\d+(\.0+)?|\d{1,3}([,. ']\d{3})+|\d(\.\d+)?e\+\d+", re.I)


def counted_rows(file: File) -> list[tuple[int, list[str]]]:
    """The first rows without titles, comments and empty cells at either end. For files that have no header."""
    rows = [(line, row) for line, row in file.head if sum(map(bool, row)) > 1 and not row[0].startswith("#")]
    used = [at for _, row in rows for at, cell in enumerate(row) if cell]
    return [(line, row[min(used) : max(used) + 1]) for line, row in rows]


def is_count(cell: str) -> bool:
    return _WHOLE.fullmatch(cell) is not None


def read_rows(file: File, line: int, titles: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame:
    """The rows from `line` on, by their ids, the column titled "id". Empty titles are not wanted."""
    data = file.text.data if file.source.kind == "xlsx" else file.data
    limits.check_lines(file.name, data)
    frame = (
        _as_written(data, line, titles, numeric) if file.source.kind == "text" and titles[0] == "id" else None
    )
    if frame is None:
        frame = _as_saved(file, line, titles, numeric)
    if len(frame) > 1 and vocabulary.is_total(frame.index[-1]):
        warn(f"Left out the last row of {file.name}, {quoted(frame.index[-1])}.")
        frame = frame[:-1]
    for title in numeric:
        values = frame[title].to_numpy()
        if not (usable := np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                f"{file.name} has no usable {title} for {quoted(frame.index[usable.argmin()])}. "
                "It may be cut short or damaged."
            )
    return frame


def without_tallies(frame: pd.DataFrame, file: File) -> pd.DataFrame:
    frame = frame[[not vocabulary.is_tally(name) for name in frame.index.tolist()]]
    if frame.empty:
        raise InputError(f"{file.name} has no genes, only tallies of reads. It may be cut short.")
    return frame


def one_sample(frame: pd.DataFrame, main: str, layers: Sequence[str] = ()) -> Part:
    """Other columns go to ``var``."""
    var = frame.drop(columns=[main, *layers])
    values = {name: frame[name].to_numpy(float)[None] for name in (main, *layers)}
    return Part(values.pop(main), var.mask(var == ""), layers=values)


def _as_written(data: bytes, line: int, titles: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame | None:
    """The quick way, for the plain tab-separated file that the tool wrote. None for anything else."""
    body = data.split(b"\n", line - 1)[-1]
    if not body.endswith(b"\n") or any(mark in body for mark in (b'"', b" ", b"#")):
        return None
    ids = _first_cells(body, len(titles))
    if ids is None:
        return None
    kinds = {at: float if title in numeric else object for at, title in enumerate(titles) if at and title}
    try:
        frame = pd.read_csv(
            io.BytesIO(body), sep="\t", header=None, usecols=list(kinds), dtype=kinds, na_filter=False
        )
    except (ValueError, OverflowError):
        return None
    # Counts alone are whole, so a dot among them may separate thousands.
    if "tpm" not in numeric and (frame.select_dtypes(float).to_numpy() % 1 > 0).any():
        return None
    return frame.set_axis([titles[at] for at in kinds], axis=1).set_axis(_index(*ids).view())


def _first_cells(body: bytes, width: int) -> tuple[bytes, int] | None:
    """The first cell of each row, padded with zeros to one size. None unless all rows have an id and `width` cells."""
    codes = np.frombuffer(body, np.uint8)
    ends = np.flatnonzero(codes <= ord("\n"))
    if codes[ends].tobytes() != (b"\t" * (width - 1) + b"\n") * (ends.size // width):
        return None
    starts = np.append(0, ends[width - 1 : -1 : width] + 1)
    sizes = ends[::width] - starts
    size = int(sizes.max())
    if not sizes.min() or size * sizes.size > 10 * len(body):
        return None
    cells = sliding_window_view(np.frombuffer(body + bytes(size), np.uint8), size)[starts]
    if sizes.min() < size:
        cells *= np.arange(size) < sizes[:, None]
    return cells.tobytes(), size


@lru_cache(1)
def _index(cells: bytes, size: int) -> pd.Index:
    """Each sample's file repeats the ids, and making them anew would take more time and memory than the values."""
    return pd.Index([cell.decode() for cell in np.frombuffer(cells, f"S{size}").tolist()])


def _as_saved(file: File, line: int, titles: Sequence[str], numeric: Sequence[str]) -> pd.DataFrame:
    """By the reader of any table, which knows what spreadsheets do and names the line of a fault."""
    filled = (
        at for row_line, row in file.head if row_line >= line - 1 for at, cell in enumerate(row) if cell
    )
    margin = min(filled, default=0)
    names = ["-"] * margin + [title if title in numeric else "id" for title in titles]
    table = file.table_from(line, names)
    columns = {title: at for at, title in enumerate(titles, margin) if title}
    table.refuse_text([columns[title] for title in numeric])
    ids = table.strings[columns.pop("id")]
    if (ids == "").any():
        raise InputError(f"There is no id on {table.text.place(table.lines[(ids == '').argmax()])}.")
    return pd.DataFrame(
        {title: table.values[at] if title in numeric else table.strings[at] for title, at in columns.items()},
        pd.Index(ids),
    )
