"""The file that htseq-count writes for one sample, and lists of counts that look like it."""

from __future__ import annotations

import re

from anndata import AnnData

from debridge.io.formats.record import File, Format, InFolder, Part, mark
from debridge.io.formats.rnaseq.sample_file import (
    counted_rows,
    is_count,
    one_sample,
    read_rows,
    without_tallies,
)
from debridge.io.names import vocabulary
from debridge.io.options import NOTATION, Options
from debridge.io.text.numbers import looks_numeric

_LAST_TALLY = re.compile(rb"alignment[_. ]not[_. ]unique", re.I)


def _rows(file: File) -> list[tuple[int, list[str]]]:
    """Without a header, if there is one. Empty unless each row is an id, perhaps some names, and one count."""
    rows = counted_rows(file)
    if rows and not is_count(rows[0][1][-1]) and (vocabulary.is_id(rows[0][1][0]) or not rows[0][1][0]):
        rows = rows[1:]
    some = [row for _, row in rows[:5]]
    plain = all(is_count(row[-1]) and not any(map(looks_numeric, row[1:-1])) for row in some)
    return rows if plain and len(set(map(len, some))) == 1 else []


def _read(file: File) -> Part:
    line, row = _rows(file)[0]
    # --additional-attr puts columns such as gene_name between the id and the count.
    between = ["name", *[""] * len(row)][: len(row) - 2]
    frame = read_rows(file, line, ["id", *between, "count"], ["count"])
    return one_sample(without_tallies(frame, file), "count")


def _finish(adata: AnnData, options: Options, tool: str) -> AnnData:
    options.choice(["counts"], "files of counts")
    mark(adata, tool, "counts", "counts")
    return adata


HTSEQ = Format(
    "a file of HTSeq",
    lambda file: bool(_rows(file)) and _LAST_TALLY.search(file.data) is not None,
    _read,
    (*NOTATION, "values"),
    InFolder(alone=False, marks_end=True),
    lambda adata, options: _finish(adata, options, "HTSeq"),
)
COUNTS = Format(
    "a list of counts",
    lambda file: bool(_rows(file)),
    _read,
    (*NOTATION, "values"),
    InFolder(alone=False, last_resort=True),
    lambda adata, options: _finish(adata, options, "lists of counts"),
)
