"""Excel workbooks. A worksheet becomes delimited text, so that it is read like any other table."""

from __future__ import annotations

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from debridge.errors import InputError, listing, quoted, warn
from debridge.io import limits
from debridge.io.options import Options
from debridge.io.text import decoding
from debridge.io.text.delimited import Text
from debridge.io.text.numbers import is_ambiguous
from debridge.io.text.source import Source, reading

_FILLED_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,9})(\d{1,12})["'][^<>]{0,200}+(?<!/)>""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,30})""")
_WRITTEN_BY_SAM = re.compile(r"SAM (Plot|Output|Work|Imputed)\b.*", re.I)
_SPACES = str.maketrans("\t\n\r", "   ")


def matrix_worksheet(source: Source, options: Options) -> Text:
    with _workbook(source) as book:
        sheets = _candidates(book, source, options.worksheet, "worksheet")
        sheets = [sheet for sheet in sheets if not _WRITTEN_BY_SAM.fullmatch(sheet.name)] or sheets
        sheets.sort(key=lambda sheet: -sheet.height * sheet.width)
        if len(sheets) > 1:
            names = [sheet.name for sheet in sheets]
            if sheets[0].height * sheets[0].width < 5 * sheets[1].height * sheets[1].width:
                raise InputError(
                    f"{source.name} has the worksheets {listing(names)}. Give the one that holds the matrix, "
                    f"as in worksheet={quoted(names[0])}."
                )
            warn(
                f"Read {quoted(names[0])}, by far the largest worksheet of {source.name}. For another, give "
                f"worksheet={quoted(names[1])}."
            )
        return _as_text(source, sheets[0])


def sample_worksheet(source: Source, options: Options, holds_matrix: bool) -> Text:
    with _workbook(source) as book:
        sheets = _candidates(book, source, options.samples_worksheet, "samples_worksheet")
        if holds_matrix and options.samples_worksheet is None and len(sheets) > 1:
            matrix = options.worksheet or max(sheets, key=lambda sheet: sheet.height * sheet.width).name
            sheets = [sheet for sheet in sheets if sheet.name != matrix]
        tables = [sheet for sheet in sheets if sheet.width > 1 and sheet.height > 2] or sheets
        if len(tables) > 1:
            raise InputError(
                f"{source.name} has the worksheets {listing(sheet.name for sheet in tables)}. Give the one that "
                f"lists the samples, as in samples_worksheet={quoted(tables[0].name)}."
            )
        return _as_text(source, tables[0])


@contextmanager
def _workbook(source: Source) -> Iterator[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    with reading(source.name):
        _check_size(source)
    try:
        with source.path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            yield book
    except BaseException as error:
        # A panic in the Rust library arrives as a BaseException of a class that cannot be imported.
        damaged = isinstance(error, CalamineError | OverflowError | OSError | ValueError)
        if isinstance(error, InputError) or not (damaged or type(error).__name__ == "PanicException"):
            raise
        raise InputError(f"{source.name} is a damaged workbook ({error}). Save it again.") from None


def _check_size(source: Source) -> None:
    """calamine lays out every cell up to the farthest, and ends the process if memory does not allow that."""
    with zipfile.ZipFile(source.path) as archive:
        entries = archive.infolist()
        limits.check(
            source.name,
            sum(entry.file_size for entry in entries),
            limits.WORKBOOK_BYTES,
            "bytes once unpacked",
        )
        for entry in entries:
            rows, columns, tail = 0, 0, b""
            with archive.open(entry) as file:
                while chunk := file.read(2**22):
                    chunk = tail + chunk
                    for count in _STRING_COUNT.findall(chunk):
                        limits.check(source.name, int(count), limits.WORKSHEET_CELLS, "different texts")
                    if found := _FILLED_CELL.findall(chunk):
                        letters, numbers = map(set, zip(*found, strict=True))
                        rows, columns = (
                            max(rows, *map(int, numbers)),
                            max(columns, *map(_column_number, letters)),
                        )
                    limits.check(
                        source.name, rows * columns, limits.WORKSHEET_CELLS, "cells in one worksheet"
                    )
                    tail = chunk[-256:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _candidates(book: Any, source: Source, wanted: str | None, option: str) -> list[Any]:
    """The worksheet asked for, or all that are visible and not empty."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    if wanted is not None and wanted not in book.sheet_names:
        raise InputError(
            f"{option}={quoted(wanted)} is not in {source.name}, which has {listing(book.sheet_names)}."
        )
    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    sheets, size = [], 0
    for name in visible if wanted is None else [wanted]:
        sheet = book.get_sheet_by_name(name)
        size += sheet.height * sheet.width
        limits.check(source.name, size, 2 * limits.WORKSHEET_CELLS, "cells")
        if sheet.height:
            sheets.append(sheet)
    if not sheets:
        raise InputError(f"{source.name if wanted is None else f'The worksheet {quoted(wanted)}'} is empty.")
    return sheets


def _as_text(source: Source, sheet: Any) -> Text:
    rows = sheet.to_python(skip_empty_area=False)
    first = sheet.start[0]
    # A label that is merged over several rows is stored in the first only.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if (
            left == right
            and bottom < len(rows)
            and left < len(rows[top])
            and isinstance(rows[top][left], str)
        ):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    data = "".join("\t".join(map(_cell, row[sheet.start[1] :])) + "\n" for row in rows[first:]).encode()
    name = f"{source.name} (worksheet {quoted(sheet.name)})"
    typed = not any(
        isinstance(value, str) and is_ambiguous(value) for row in rows[first:][:2000] for value in row
    )
    return Text(name, decoding.to_utf8(data, name, None), "\t", first + 1, worksheet=True, typed=typed)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str):
        value = value.translate(_SPACES)
        return '"' + value.replace('"', '""') + '"' if '"' in value else value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value).upper() if isinstance(value, bool) else str(value)
