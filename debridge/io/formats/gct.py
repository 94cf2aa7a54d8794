"""GCT 1.2 and 1.3, as GenePattern, GSEA, GTEx and the Connectivity Map write them."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from anndata import AnnData

from debridge.errors import InputError
from debridge.io.formats.record import File, Format
from debridge.io.options import NOTATION
from debridge.io.tables.assembly import assemble
from debridge.io.tables.table import Table, read_table
from debridge.io.text.delimited import Text
from debridge.io.text.numbers import Notation

_NULL = -666
_VERSION = re.compile(rb'\s{0,100}"?#1\.([23])"?[\t,; ]*\n')


def _read(file: File) -> AnnData:
    name, data, options = file.name, file.data, file.options
    text = Text.of(name, data)
    records = text.records()
    version, (line, record), (header_row, _) = (next(records, (0, b"")) for _ in range(3))
    stated = [int(number) for number in re.findall(rb"\d{1,12}", record[:200])]
    if b"1.2" in version[1]:
        stated = [*stated[:2], 1, 0] if len(stated) >= 2 else []
    if len(stated) != 4 or not header_row:
        raise InputError(
            f"{name} starts as a GCT file, but lacks the numbers of rows and columns on its second line, or the "
            "header on its third. It may be cut short."
        )
    genes, samples, about_genes, about_samples = stated
    table = read_table(text, replace(options, header_row=header_row), label_rows=about_samples, ragged=True)
    found = table.lines.size, len(table.names) - 1 - about_genes
    if found != (genes, samples) or not samples:
        raise InputError(
            f"Line {line} of {name} announces {genes:,} genes x {samples:,} samples, but the table has "
            f"{found[0]:,} x {max(found[1], 0):,}. If the file is not cut short, correct that line."
        )
    last = data[data.rfind(b"\n") + 1 :]
    if last.strip() and last.count(text.separator.encode()) < len(table.names) - 1:
        raise InputError(f"{name} is cut short: its last line is not complete. Download or save it again.")
    if b"1.3" in version[1]:
        table = _without_null_marks(table, range(1, 1 + about_genes))
    return assemble(table, 0, range(1, 1 + about_genes), list(range(1 + about_genes, len(table.names))))


def _without_null_marks(table: Table, about_genes: range) -> Table:
    """GCT 1.3 writes -666 for annotation that is missing."""
    for at in about_genes:
        null = table.values[at] == _NULL
        table.values[at, null] = np.nan
        if at in table.strings:
            table.strings[at][null] = ""
    notation = Notation()
    return replace(
        table,
        labels=[["" if notation.number(cell) == _NULL else cell for cell in row] for row in table.labels],
    )


GCT = Format("a GCT file", lambda file: _VERSION.match(file.data) is not None, _read, NOTATION)
