"""What genes are called: by their symbols where there are any."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.errors import InputError, listing, quoted
from debridge.io.names import vocabulary
from debridge.stats.arrays import IntArray

_LONGEST_LABEL = 24
_PROBED = 2000


def annotation_columns(adata: AnnData) -> list[str]:
    """The ``var`` columns that belong to no result."""
    results = {name for key in store.stored_keys(adata) for name in store.columns_of(adata, key)}
    return [name for name in adata.var.columns if name not in results]


def symbols(adata: AnnData) -> np.ndarray | None:
    """Each gene's symbol, or "" where it has none. None if ``var`` has no symbols."""
    name = symbol_column(adata)
    return None if name is None else as_text(adata.var[name])


def symbol_column(adata: AnnData) -> str | None:
    """``symbol``, or else the column whose name says that it holds symbols and which is no copy of the ids."""
    names = [name for name in annotation_columns(adata) if adata.var[name].ndim == 1]
    if "symbol" in names:
        return "symbol"
    some = adata.var.iloc[:: max(1, adata.n_vars // _PROBED)]
    for word in ("symbol", "name"):
        for name in names:
            called_so = word in str(name).lower() and vocabulary.is_id(str(name))
            if called_so and np.mean(as_text(some[name]) == some.index.to_numpy()) < 0.5:
                return name
    return None


def as_text(values: pd.Series) -> np.ndarray:
    texts = values.astype(str).to_numpy(object, copy=True)
    texts[values.isna().to_numpy()] = ""
    return texts


def labels(adata: AnnData, genes: IntArray) -> list[str]:
    """Short names for a plot. Genes that share a symbol are told apart by their ids."""
    ids, name = adata.var_names[genes], symbol_column(adata)
    own = list(ids if name is None else as_text(adata.var[name].iloc[genes]))
    return [
        _short(symbol or gene)
        + (f" ({_short(gene)})" if symbol and symbol != gene and own.count(symbol) > 1 else "")
        for symbol, gene in zip(own, ids, strict=True)
    ]


def find(adata: AnnData, gene: str) -> int:
    """The position of a gene, given by its id or its symbol."""
    found, known = np.flatnonzero(adata.var_names == str(gene)), symbols(adata)
    if not found.size and known is not None and gene != "":
        found = np.flatnonzero(known == str(gene))
    if not found.size:
        where = "var_names" if known is None else f"var_names or var[{quoted(symbol_column(adata))}]"
        raise InputError(f"Gene {quoted(gene)} is not in {where}.")
    if found.size > 1:
        raise InputError(
            f"{quoted(gene)} names several genes: {listing(adata.var_names[found])}. Give an id that only one has."
        )
    return int(found[0])


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"
