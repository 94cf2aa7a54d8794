"""A Matrix Market file with its lists of features and barcodes, as Cell Ranger, STARsolo and kb write them."""

from __future__ import annotations

import io
import re
from typing import Any

import pandas as pd

from debridge.errors import InputError, quoted
from debridge.io import limits
from debridge.io.formats.cells.counts import of_cells
from debridge.io.formats.record import File, Part
from debridge.io.names import vocabulary
from debridge.io.names.words import unpacked
from debridge.io.tables.labels import as_text
from debridge.io.text.delimited import Text, cells
from debridge.io.text.source import Source

_SIZE = re.compile(rb"^[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*$", re.M)
_NOT_A_NUMBER = re.compile(rb"[^\d\s.eE+-]|\d[+-]|\.\d*+\.")


def is_matrix_market(file: File) -> bool:
    return bool(file.head) and file.head[0][1][0].lower().startswith("%%matrixmarket")


def read_matrix_market(file: File) -> Part:
    features_file, features = _beside(file, "features", "features|genes|rows")
    barcodes_file, barcodes = _beside(file, "barcodes", "barcodes|cells|cols")
    size = _SIZE.search(file.data)
    if size is None:
        raise InputError(f"{file.name} does not give its numbers of rows and columns. It may be cut short.")
    shape = int(size[1]), int(size[2])
    features, barcodes = (_without_header(rows, shape) for rows in (features, barcodes))
    if shape not in ((len(features), len(barcodes)), (len(barcodes), len(features))):
        raise InputError(
            f"{file.name} has {shape[0]:,} rows and {shape[1]:,} columns, but {features_file} lists "
            f"{len(features):,} features and {barcodes_file} {len(barcodes):,} barcodes. One of them is cut short, "
            "or belongs to another sample."
        )
    matrix = _values(file, size)
    var = pd.DataFrame(index=pd.Index([row[0] for row in features]))
    for at, title in enumerate(("symbol", "feature_type"), 1):
        if all(len(row) > at for row in features):
            var[title] = as_text(row[at] for row in features) if at == 1 else [row[at] for row in features]
    return of_cells(matrix.T if shape[0] == len(features) else matrix, [row[0] for row in barcodes], var)


def _without_header(rows: list[list[str]], shape: tuple[int, int]) -> list[list[str]]:
    """R titles a written vector x."""
    titled = vocabulary.is_id(rows[0][0]) or rows[0][0] == "x"
    return rows[1:] if titled and len(rows) - 1 in shape else rows


def _values(file: File, size: re.Match[bytes]) -> Any:
    from scipy.io import mmread

    data, entries = file.data, int(size[3] or int(size[1]) * int(size[2]))
    limits.check(file.name, entries, limits.CELLS, "values")
    advice = "Download or save it again."
    # SciPy takes memory for as many entries as are announced, and stops reading a number at its first odd mark.
    if 2 * entries > len(data) or not data.rstrip(b" \t").endswith(b"\n"):
        raise InputError(f"{file.name} is cut short. {advice}")
    marks = data[size.end() :].translate(None, b"0123456789 \t\n")
    if odd := marks and _NOT_A_NUMBER.search(data, size.end()):
        line = data.count(b"\n", 0, odd.start()) + 1
        raise InputError(f"Line {line:,} of {file.name} holds something other than numbers. {advice}")
    if marks:
        data = data.replace(b"integer", b"real", 1)
    try:
        return mmread(io.BytesIO(data), spmatrix=False)
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{file.name} is cut short or damaged ({error}). {advice}") from None


def _beside(file: File, noun: str, words: str) -> tuple[str, list[list[str]]]:
    """The name and rows of the list that lies beside the matrix, and whose name starts as the matrix's does."""
    path = file.source.path
    start = re.sub(r"[_.-]*(matrix|counts)?\.mtx$", "", unpacked(path.name), flags=re.I)
    ending = rf"[_.-]*(mtx_)?({words})(\.(tsv|txt|csv))?"
    others = sorted(path.parent.iterdir())
    only_matrix = sum(".mtx" in other.suffixes for other in others) == 1
    for pattern in (re.escape(start) + ending, *[ending] * only_matrix):
        for other in others:
            if re.fullmatch(pattern, unpacked(other.name), re.I):
                source = Source.at(other, file.name[1:-1].removesuffix(path.name) + other.name)
                return source.name, _rows(source, file.options.encoding)
    raise InputError(
        f"{file.name} is a Matrix Market file, which names neither genes nor cells. Put their list beside it as "
        f"{quoted(f'{start}_{noun}.tsv'.lstrip('_'))}."
    )


def _rows(source: Source, encoding: str | None) -> list[list[str]]:
    data = source.text(encoding)
    separator = next((mark for mark in "\t;," if mark.encode() in data.partition(b"\n")[0]), "\t")
    rows = [cells(record) for _, record in Text.of(source.name, data, separator).records()]
    if not rows:
        raise InputError(f"{source.name} is empty.")
    return rows
