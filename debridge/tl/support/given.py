"""P-values or statistics that come from a stored result or a ``var`` column instead of the matrix."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.design.groups import GIVEN
from debridge.design.lookup import column
from debridge.errors import DesignError, InputError, counted, listing, quoted
from debridge.stats.arrays import FloatArray
from debridge.tl.support.outcome import Outcome


def var_numbers(adata: AnnData, name: Any) -> FloatArray:
    values = column(adata.var, name, "var")
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        raise InputError(f"var[{quoted(name)}] holds values of type {values.dtype}, not numbers.")
    return values.to_numpy(float, na_value=np.nan)


def given_pvalues(adata: AnnData, source: Any) -> Iterator[Outcome]:
    """For each comparison of a stored result, or for a ``var`` column, the genes that have a p-value.

    The fields are all that the source has, and at least `pvalue`.
    """
    keys = store.stored_keys(adata)
    if not isinstance(source, str):
        raise InputError(
            f"pvalues takes the key of a stored result or the name of a var column, not a {type(source).__name__}."
        )
    if source in keys:
        parts = store.read(adata, source).parts
        if "pvalue" not in parts[0].fields:
            raise InputError(f"The result {quoted(source)} has no p-values.")
    elif source in adata.var.columns:
        parts = [store.Part(GIVEN, {"pvalue": var_numbers(adata, source)}, {})]
    else:
        raise InputError(
            f"pvalues={quoted(source)} is neither a stored result (there are: {listing(keys, 30)}) "
            f"nor a column of var (there are: {listing(adata.var.columns, 30)})."
        )
    for part in parts:
        pvalues = part.fields["pvalue"]
        outside = np.flatnonzero((pvalues < 0) | (pvalues > 1))
        if outside.size:
            raise InputError(
                f"{quoted(source)} has {counted(outside.size, 'p-value')} outside [0, 1], such as "
                f"{pvalues[outside[0]]:g} for gene {quoted(adata.var_names[outside[0]])}."
            )
        genes = np.flatnonzero(~np.isnan(pvalues))
        if not genes.size:
            raise DesignError(f"{quoted(source)} has no p-value for any gene.")
        yield Outcome(part.comparison, genes, {name: values[genes] for name, values in part.fields.items()})
