"""Stored results as tables."""

from __future__ import annotations

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.design import arguments
from debridge.design.lookup import find_level
from debridge.errors import InputError, listing, quoted

__all__ = ["design", "fitted", "keys", "results", "summary"]


def keys(adata: AnnData) -> list[str]:
    """The keys of the results that `adata` holds."""
    return store.stored_keys(adata)


def results(
    adata: AnnData, key: str, *, group: Any = None, reference: Any = None, within: Any = None
) -> pd.DataFrame:
    """One row per comparison and gene: each comparison in turn, best gene first, untested genes last.

    The columns are ``gene``, ``group``, ``reference``, ``within`` where there are strata, ``comparison`` with a
    formula, then the result's fields. `group`, `reference` and `within` keep only the comparisons with those labels.
    """
    tables = []
    for part in choose(store.read(adata, key), key, group=group, reference=reference, within=within):
        order = part.ranking()
        fields = {name: values[order] for name, values in part.fields.items()}
        tables.append(pd.DataFrame({"gene": adata.var_names.to_numpy()[order], **_labels(part), **fields}))
    return pd.concat(tables, ignore_index=True)


def summary(adata: AnnData, key: str | None = None) -> pd.DataFrame:
    """How many genes each comparison tested and selected, and under which error rate. By default for all keys.

    `false_share` is the estimated share of the selected genes whose mean does not differ, whatever rate the method
    states. It is NaN for an empty list, and for a result that was stored without it.
    """
    rows = []
    for name in keys(adata) if key is None else [key]:
        result = store.read(adata, name)
        for part in result.parts:
            tested, selected = (~np.isnan(part.fields["score"])).sum(), part.fields["selected"].sum()
            counts = name, result.method, str(part.comparison), int(tested), int(selected)
            rows.append((*counts, result.error_rate, part.fitted.get("false_share", np.nan)))
    columns = ["key", "method", "comparison", "tested", "selected", "error_rate", "false_share"]
    return pd.DataFrame(rows, columns=columns)


def fitted(
    adata: AnnData, key: str, *, group: Any = None, reference: Any = None, within: Any = None
) -> dict[str, Any]:
    """The hyperparameters and diagnostics of one comparison, which the labels pick where there are several."""
    return deepcopy(dict(choose_one(adata, key, group=group, reference=reference, within=within).fitted))


def design(adata: AnnData, formula: str) -> pd.DataFrame:
    """The model matrix of a formula, whose columns are the coefficients that `contrast` can name.

    Samples that lack a value in one of the formula's columns are left out, with a warning.
    """
    from debridge.design.formula import parsing, table

    parsed = parsing.parse(arguments.formula("get.design", formula), adata.obs)
    rows = table.complete(adata.obs, parsed, np.arange(adata.n_obs))
    model = table.model_of(adata.obs, parsed, rows)
    return pd.DataFrame(model.matrix, index=adata.obs_names[rows], columns=model.names)


def choose(result: store.Result, key: str, **labels: Any) -> list[store.Part]:
    parts = result.parts
    for name, wanted in labels.items():
        if wanted is not None:
            levels = [getattr(part.comparison, name) for part in parts]
            found = find_level(levels, wanted)
            if found is None:
                raise InputError(
                    f"The result {quoted(key)} has no comparison with {name}={quoted(wanted)}. "
                    f"It has {listing(str(part.comparison) for part in parts)}."
                )
            parts = [part for part, level in zip(parts, levels, strict=True) if level == levels[found]]
    return parts


def choose_one(adata: AnnData, key: str, **labels: Any) -> store.Part:
    parts = choose(store.read(adata, key), key, **labels)
    if len(parts) > 1:
        raise InputError(
            f"The result {quoted(key)} has several comparisons: {listing(str(part.comparison) for part in parts)}. "
            "Pick one with group, reference or within."
        )
    return parts[0]


def _labels(part: store.Part) -> dict[str, Any]:
    labels = {name: getattr(part.comparison, name) for name in ("group", "reference", "within")}
    labels["comparison"] = None if part.comparison.note is None else str(part.comparison)
    return {name: label for name, label in labels.items() if label is not None}
