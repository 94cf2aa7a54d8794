"""Which call read the matrix for a stored result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from anndata import AnnData

from debridge import store


def design_of(adata: AnnData, result: store.Result) -> Mapping[str, Any]:
    """The arguments that named the groups, also where `result` screened the p-values of another."""
    unseen = set(store.stored_keys(adata))
    while isinstance(source := result.params.get("pvalues"), str) and source in unseen:
        unseen.remove(source)
        result = store.read(adata, source)
    return result.params
