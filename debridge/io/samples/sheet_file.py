"""The file of a sample sheet as a header and columns of text."""

from __future__ import annotations

from debridge.errors import InputError, listing, quoted, warn
from debridge.io import limits
from debridge.io.names import vocabulary
from debridge.io.options import Options
from debridge.io.text import xlsx
from debridge.io.text.delimited import Text, cells, usual_width
from debridge.io.text.source import Source

_MOST_COLUMNS = 2000


def sheet_text(source: Source, options: Options, matrix: Source) -> Text:
    if source.kind == "xlsx":
        return xlsx.sample_worksheet(source, options, source.path.samefile(matrix.path))
    if source.kind != "text":
        raise InputError(f"The sample sheet {source.name} must be a text table or an xlsx workbook.")
    if options.samples_worksheet is not None:
        raise InputError(f"The option 'samples_worksheet' has no meaning for {source.name}, a text file.")
    return Text.of(source.name, source.text(options.encoding, limits.SAMPLE_SHEET_BYTES))


def sheet_columns(text: Text) -> tuple[list[str], list[tuple[str, ...]]]:
    """The header, which is the first row that fills the table's width, and the columns under it."""
    rows = [(line, record, cells(record)) for line, record in text.records()]
    plain = [row for _, _, row in rows if not row[0].startswith("#")]
    if len(rows) < 2 or not plain:
        raise InputError(f"There are no samples in {text.name}. It should have a header and a row for each.")
    filled = usual_width([sum(map(bool, row)) for row in plain])
    width = usual_width([len(row) for row in plain])
    limits.check(text.name, width, _MOST_COLUMNS, "columns, for a sample sheet")
    rows = [entry for entry in rows if not entry[2][0].startswith("#") or len(entry[2]) == width > 1]
    start = next(
        (at for at, (_, _, row) in enumerate(rows[:-1]) if _is_header(row, rows[at + 1][2], filled)), 0
    )
    header, body = rows[start][2], [entry for entry in rows[start + 1 :] if not entry[2][0].startswith("# ")]
    header = [header[0].lstrip("# "), *header[1:]]
    if len(header) == width - 1 and any(len(row) == width and row[-1] for _, _, row in body):
        header = ["", *header]
    limits.check(text.name, len(header), _MOST_COLUMNS, "columns, for a sample sheet")
    limits.check(text.name, len(header) * len(body), limits.WORKSHEET_CELLS, "cells")
    for line, _, row in body:
        if any(row[len(header) :]):
            raise InputError(
                f"There are {len(row):,} cells on {text.place(line)}, but the header has {len(header):,}. "
                "Name every column, and put text that holds the separator in quotes."
            )
    if not body:
        raise InputError(f"There are no samples in {text.name}. It should have a header and a row for each.")
    if short := [line for line, _, row in body if 1 < len(row) < width]:
        warn(f"Cells are missing on {text.place(short[0])}. They are taken to be the last ones, and empty.")
    padded = [(record.decode().split("\x1f") + [""] * len(header))[: len(header)] for _, record, _ in body]
    columns = list(zip(*padded, strict=True))
    for title, column in zip(header, columns, strict=True):
        _point_out_spaces(text, title, column)
    return header, [tuple(cell.strip() for cell in column) for column in columns]


def _is_header(row: list[str], following: list[str], filled: int) -> bool:
    """A title has fewer cells than the rows. So has R's header, which leaves the names' column unnamed."""
    distinct = len(set(row) - {""})
    if distinct >= filled:
        return True
    unnamed_first = not row[0] or len(row) == len(following) - 1
    next_is_header = any(vocabulary.is_id(cell) for cell in following)
    return (
        distinct == filled - 1
        and unnamed_first
        and sum(map(bool, following)) >= filled
        and not next_is_header
    )


def _point_out_spaces(text: Text, title: str, column: tuple[str, ...]) -> None:
    distinct = set(column)
    if padded := sorted(cell for cell in distinct if cell.strip() and cell != cell.strip() in distinct):
        warn(
            f"Column {quoted(title)} of {text.name} has labels with stray spaces, which were removed: "
            f"{listing(padded, 5)}."
        )
