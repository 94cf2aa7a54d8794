"""A table about genes or transcripts, and finding ids in it with or without their versions."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from debridge.errors import InputError, listing
from debridge.io import limits
from debridge.io.genes import gtf
from debridge.io.names import vocabulary
from debridge.io.names.ids import as_names, unique
from debridge.io.options import Options
from debridge.io.text import xlsx
from debridge.io.text.delimited import CELL, Text, cells, usual_width
from debridge.io.text.source import Source
from debridge.stats.arrays import IntArray

_VERSION = re.compile(r"\.\d+(?=(_PAR_Y)?$)")
_VERSIONED = re.compile(r"ENS[A-Z]*\d|[NX][MRP]_\d")
_UNIPROT = re.compile(r"(?:sp|tr)\|([^|]+)")
_PROBED = 2000


@dataclass(frozen=True)
class Lookup:
    name: str
    table: pd.DataFrame
    """All text, with "" for what is missing. Without a header, the columns are "0", "1" and so on."""
    has_header: bool = True

    def find(self, ids: pd.Index, noun: str) -> tuple[str, IntArray]:
        """The column that has most of `ids`, and the row of each, or -1."""
        some = ids[:: max(1, len(ids) // _PROBED)]
        hits = {title: int((_rows(some, self.table[title]) >= 0).sum()) for title in self.table}
        column = max(hits, key=hits.__getitem__)
        rows = _rows(ids, self.table[column])
        if (rows < 0).all():
            raise InputError(
                f"None of the {noun} is in {self.name}. They are called {listing(ids, 3)}, and it has rows such as "
                f"{listing(self.table.iloc[0], 4)}. Give the annotation with which the data were quantified."
            )
        return column, rows


def read_lookup(given: Any, option: str, encoding: str | None) -> Lookup:
    """From a text table with or without a header, a workbook, a GTF, a DataFrame or a mapping."""
    if isinstance(given, Mapping | pd.Series):
        rows = [as_names(pd.Index(side)) for side in (dict(given).keys(), dict(given).values())]
        lookup = Lookup(option, pd.DataFrame(dict(zip("01", rows, strict=True)), dtype=object), False)
    elif isinstance(given, pd.DataFrame):
        frame = given if isinstance(given.index, pd.RangeIndex) else given.reset_index(allow_duplicates=True)
        columns = zip(
            unique([*map(str, frame.columns)]), (as_names(part) for _, part in frame.items()), strict=True
        )
        titled = not pd.api.types.is_integer_dtype(given.columns)
        lookup = Lookup(option, pd.DataFrame(dict(columns), dtype=object), titled)
    elif gtf.is_gtf(source := Source.at(given)):
        lookup = Lookup(source.name, gtf.read_gtf(source))
    elif source.kind == "xlsx":
        lookup = _from_text(xlsx.matrix_worksheet(source, Options()))
    elif source.kind == "text":
        lookup = _from_text(Text.of(source.name, source.text(encoding, limits.SAMPLE_SHEET_BYTES)))
    else:
        raise InputError(f"{option}= must be a table or a GTF file, which {source.name} is not.")
    if lookup.table.shape[1] < 2 or lookup.table.empty:
        raise InputError(f"{lookup.name} must have rows of at least two columns, to serve as {option}=.")
    return lookup


def _from_text(text: Text) -> Lookup:
    lines, records = [], []
    for line, record in text.records():
        if CELL in record.strip(CELL) and not record.startswith(b"# "):
            lines.append(line)
            records.append(record)
    first = [cells(record) for record in records[:300]]
    width = usual_width([len(row) for row in first])
    start = next((at for at, row in enumerate(first[:10]) if any(map(_is_title, row))), None)
    titles = [str(at) for at in range(width)]
    if start is not None:
        titles = unique([""] * (width - len(first[start]) == 1) + first[start])
        lines, records = lines[start + 1 :], records[start + 1 :]
    limits.check(text.name, len(titles) * len(records), limits.WORKSHEET_CELLS, "cells")
    for at, record in enumerate(records):
        if record.count(CELL) + 1 != len(titles):
            record = record.rstrip(CELL)
            if (count := record.count(CELL) + 1) > len(titles):
                raise InputError(
                    f"There are {count:,} cells on {text.place(lines[at])}, but the table has {len(titles):,} columns."
                )
            records[at] = record + CELL * (len(titles) - count)
    values = np.array(cells(CELL.join(records)) if records else [], object).reshape(len(records), len(titles))
    values[values == "NA"] = ""
    return Lookup(text.name, pd.DataFrame(values, columns=titles, dtype=object), start is not None)


def _is_title(cell: str) -> bool:
    return vocabulary.is_id(cell) or vocabulary.names_transcripts(cell)


def _rows(ids: pd.Index, column: pd.Series) -> IntArray:
    """Each id as it is, then as the first name in a FASTA header or a group, then without a version."""
    known = column.tolist()
    first = dict(zip(known[::-1], range(len(known) - 1, -1, -1), strict=True))
    first.pop("", None)
    names = ids.tolist()
    rows = np.array([first.get(name, -1) for name in names], np.intp)
    if (rows >= 0).all():
        return rows
    bare = {_VERSION.sub("", name): row for name, row in first.items() if "." in name}
    for at in np.flatnonzero(rows < 0):
        accession = _UNIPROT.match(names[at])
        name = accession[1] if accession else re.split(r"[|; ]", names[at], maxsplit=1)[0]
        short = _VERSION.sub("", name)
        # F07C3.2 and F07C3.7 are two genes of the worm, so two endings are versions only where that is the custom.
        other_version = bare.get(short, -1) if short == name or _VERSIONED.match(name) else -1
        rows[at] = first.get(name, first.get(short, other_version))
    return rows
