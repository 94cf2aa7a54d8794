"""``var["symbol"]``, from a column, a FASTA header or a file of annotation."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from debridge.errors import InputError, counted, listing, warn
from debridge.io.genes.lookup import Lookup, read_lookup
from debridge.io.names.ids import as_names
from debridge.io.names.vocabulary import key
from debridge.io.tables.labels import as_text

_CERTAIN = re.compile(r"(pr|hgnc|mgi|official|approved|feature)?(gene)?symbols?")
_LIKELY = re.compile(r"(external|associated|pg)?(gene|feature)names?|(pg)?genes")
_POSSIBLE = re.compile(r"gene|identifier|name|description")
_NO_SYMBOL = re.compile(r"ENS[A-Z]*\d{6}.*|[NX][MRP]_\d.*|[\d.]+|.*\w \w.*|.*_at")
_IN_HEADER = re.compile(r"(?:\bGN=|\bgene_symbol:)([^\s;]+)")
_GENCODE = re.compile(r"ENS[^|]*\|ENS[^|]*\|(?:[^|]*\|){3}([^|]+)\|")
_PROBED = 500


def add_symbols(var: pd.DataFrame) -> None:
    """From what `var` already holds."""
    if "symbol" in var:
        return
    column = symbol_column(var)
    symbols = [""] * len(var) if column is None else as_names(var[column])
    for headers in (
        var.index,
        *(var[title] for title in var if re.search("fasta|description", str(title), re.I)),
    ):
        if not all(symbols) and any(map(_from_header, _some(headers))):
            symbols = [
                own or _from_header(header) for own, header in zip(symbols, as_names(headers), strict=True)
            ]
    if any(symbols):
        var["symbol"] = as_text(symbols)


def annotate(var: pd.DataFrame, given: Any, encoding: str | None) -> None:
    """From a table or a GTF. Genes that it lacks keep the symbols that they had."""
    lookup = read_lookup(given, "annotation_file", encoding)
    ids, rows = lookup.find(var.index, "genes")
    column = symbols_of(lookup, [ids])
    if column is None and lookup.table.shape[1] == 2:
        column = lookup.table.columns.drop(ids)[0]
    if column is None or not lookup.table[column].any():
        raise InputError(
            f"{lookup.name} has no symbols, only {listing(lookup.table.columns)}. They should be in a column "
            "or attribute called symbol or gene_name."
        )
    found = np.append(lookup.table[column].to_numpy(), "")[rows]
    own = as_names(var["symbol"]) if "symbol" in var else [""] * len(var)
    var["symbol"] = as_text(new or old for new, old in zip(found, own, strict=True))
    if (rows < 0).mean() > 0.1:
        warn(
            f"{lookup.name} lacks {counted(int((rows < 0).sum()), 'gene')} of {len(var):,}, such as "
            f"{listing(var.index[rows < 0][:3])}."
        )


def symbols_of(lookup: Lookup, ids: list[str]) -> str | None:
    """The column of symbols, where `ids` are those of the ids. Without a header, their looks decide."""
    if lookup.has_header:
        return symbol_column(lookup.table.drop(columns=ids[0]))
    after = lookup.table.columns[max(map(lookup.table.columns.get_loc, ids)) + 1 :]
    genes = lookup.table.drop_duplicates(ids[-1])
    return next((title for title in after if _look_like_symbols(genes[title])), None)


def symbol_column(table: pd.DataFrame) -> str | None:
    texts = [
        title
        for title in table.columns.drop_duplicates(keep=False)
        if not pd.api.types.is_numeric_dtype(table[title])
    ]
    for pattern, fits in (
        (_CERTAIN, lambda column: True),
        (_LIKELY, lambda column: _mostly(_some(column), lambda name: not re.search(r"\w \w", name))),
        (_POSSIBLE, _look_like_symbols),
    ):
        for title in texts:
            if pattern.fullmatch(key(str(title))) and fits(table[title]):
                return title
    return None


def _look_like_symbols(column: pd.Series) -> bool:
    names = _some(column)
    varied = len(set(names)) > max(1, len(names) / 2)
    copy = np.mean(column.to_numpy(object, na_value="") == column.index.to_numpy(object)) > 0.9
    return varied and not copy and _mostly(names, lambda name: not _NO_SYMBOL.fullmatch(name[:100]))


def _mostly(names: list[str], test: Any) -> bool:
    return sum(map(test, names)) > len(names) / 2


def _some(column: pd.Series | pd.Index) -> list[str]:
    return list(
        filter(None, as_names(column.take(np.arange(0, len(column), max(1, len(column) // _PROBED)))))
    )


def _from_header(header: str) -> str:
    gencode = _GENCODE.match(header)
    return gencode[1] if gencode else ";".join(dict.fromkeys(_IN_HEADER.findall(header)))
