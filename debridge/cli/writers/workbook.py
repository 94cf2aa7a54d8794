"""Tables as the worksheets of one xlsx file.

XlsxWriter makes the workbook with its styles and headers. The rows are put in here, a block at a time, since a call
for each cell would take several times as long as all the methods together.
"""

from __future__ import annotations

import io
import math
import numbers
import re
import zipfile
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range

from debridge.cli.writers.cells import MISSING, blocks, digits, spelled

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767
# A worksheet of more cells may pass the 2 GB that a plain zip file can hold.
_ZIP64_CELLS = 2e7
_ROW = b"\x00"
"""Stands for the row's number. No text in XML can hold it."""
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_BOOLEANS = np.array([b"0", b"1"], object)
# The second format that the workbook uses, after the header's: text, so that Excel never makes a date of a gene.
_AS_TEXT = ' s="2" t="inlineStr"'
_PLAIN_TEXT = f"{_AS_TEXT}><is><t>%b</t></is>".encode()


@dataclass(frozen=True)
class Worksheet:
    name: str
    table: pd.DataFrame
    order: np.ndarray | None = None
    """The rows' positions, if they are not to be written as they stand."""

    @property
    def fits(self) -> bool:
        return len(self.table) <= _MOST_ROWS and self.table.shape[1] <= _MOST_COLUMNS


def write_xlsx(sheets: Sequence[Worksheet], active: str, path: Path) -> Generator[int, None, None]:
    """Writes as it is iterated, and yields the number of cells of each step."""
    places = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(sheets, 1)}
    with (
        zipfile.ZipFile(_without_rows(sheets, active)) as empty,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in empty.namelist():
            if name not in places:
                book.writestr(name, empty.read(name))
                continue
            sheet, row = places[name], 2
            extent = xl_range(0, 0, len(sheet.table), sheet.table.shape[1] - 1)
            xml = re.sub(rb'(?<=<dimension ref=")[^"]*', extent.encode(), empty.read(name))
            head, tail = xml[: xml.index(b"</row>") + len(b"</row>")], xml[xml.index(b"</sheetData>") :]
            with book.open(name, "w", force_zip64=sheet.table.size > _ZIP64_CELLS) as file:
                file.write(head)
                for columns in blocks(sheet.table, sheet.order):
                    file.write(_rows(columns, row))
                    row += len(columns[0])
                    yield len(columns[0]) * len(columns)
                file.write(tail)


def _without_rows(sheets: Sequence[Worksheet], active: str) -> io.BytesIO:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for sheet in sheets:
            page = book.add_worksheet(sheet.name)
            page.freeze_panes(1, 1)
            page.autofilter(0, 0, len(sheet.table), sheet.table.shape[1] - 1)
            for column, title in enumerate(map(str, sheet.table.columns)):
                page.set_column(column, column, min(max(len(title) + 4, 18), 50))
                page.write_string(0, column, title, bold)
            # This row is replaced. It makes the workbook keep the text format.
            page.write_blank(1, 0, None, text)
            if sheet.name == active:
                page.activate()
    return content


def _rows(columns: list[np.ndarray], first: int) -> bytes:
    template, cells, has_gaps = [b'<row r="' + _ROW + b'">'], [], False
    for number, values in enumerate(columns):
        start = b'<c r="' + xl_col_to_name(number).encode() + _ROW + b'"'
        if values.dtype.kind == "b":
            template.append(start + b' t="b"><v>%b</v></c>')
            cells.append(_BOOLEANS[values.astype(np.intp)].tolist())
        elif values.dtype.kind == "O" or np.isinf(values).any():
            template.append(start + b"%b</c>")
            cells.append([cell or b">" for cell in spelled(values, _content, _PLAIN_TEXT)])
        else:
            template.append(start + b"><v>%b</v></c>")
            cells.append(digits(values).split(b","))
            has_gaps |= bool(np.isnan(values).any())
    pieces = b"".join([*template, b"</row>"]).split(_ROW)
    rows = enumerate(zip(*cells, strict=True), first)
    xml = b"".join([(b"%d" % number).join(pieces) % row for number, row in rows])
    return xml.replace(b"<v>" + MISSING + b"</v>", b"") if has_gaps else xml


def _content(value: Any) -> bytes:
    """A cell, from after its address up to its closing tag."""
    if not isinstance(value, str):
        if isinstance(value, bool | np.bool_):
            return b' t="b"><v>%d</v>' % value
        if isinstance(value, numbers.Real) and math.isfinite(value):
            return b"><v>%r</v>" % float(value)
    text = _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value)[:_MOST_CHARACTERS])
    if not text:
        return b""
    space = ' xml:space="preserve"' if text != text.strip() else ""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f"{_AS_TEXT}><is><t{space}>{text}</t></is>".encode(errors="replace")
