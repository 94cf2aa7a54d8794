"""A stored result in the form that scanpy's plots and tables read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import get, store
from debridge.errors import InputError, check_number, listing, quoted, warn
from debridge.matrix import scale
from debridge.stats.arrays import FloatArray
from debridge.tl.support.origin import design_of


def as_rank_genes_groups(
    adata: AnnData,
    key: str,
    *,
    reference: Any = None,
    within: Any = None,
    log_base: float | None = None,
    key_added: str = "rank_genes_groups",
) -> None:
    """Store the result `key` for ``sc.pl.rank_genes_groups*`` and ``sc.get.rank_genes_groups_df``.

    Parameters
    ----------
    reference, within
        scanpy holds one list per group, so these pick among a result's references and strata.
    log_base
        The base of the logs that were tested. By default the one that the values show or ``sc.pp.log1p`` recorded,
        and otherwise 2. Effects that are no log ratios give NaN, with a warning.

    Returns
    -------
    None. Writes ``uns[key_added]``, where each group's genes run from the most surely up to the most surely down:
    `names`; `scores`, the method's score with the sign of the effect, after a shift that makes the lowest 0 if it
    was negative; `logfoldchanges`, the effect in log2 units; `pvals` and `pvals_adj`, NaN where the method has
    none; and for marker genes `pts` and `pts_rest`. Untested genes have a score of 0, and NaN otherwise.
    """
    if not isinstance(adata, AnnData):
        raise InputError(f"as_rank_genes_groups takes an AnnData, not a {type(adata).__name__}.")
    result = store.read(adata, key)
    _check_key(adata, key_added)
    parts = _one_per_group(result, key, reference, within)
    params = design_of(adata, result)
    if log_base is None:
        to_log2, doubt = scale.to_log2(adata, params.get("layer"))
        if doubt:
            warn(
                f"{doubt} logfoldchanges is NaN for {quoted(key)}. If the values are plain logs, give log_base."
            )
    else:
        to_log2 = np.log2(check_number("log_base", log_base, 1))

    lists = {str(part.comparison.group): _ranked(adata, part.fields, to_log2) for part in parts}
    first = next(iter(lists.values()))
    entry: dict[str, Any] = {
        name: np.rec.fromarrays(
            [columns[name] for columns in lists.values()], dtype=[(group, values.dtype) for group in lists]
        )
        for name, values in first.items()
    }
    entry["params"] = {
        "groupby": params.get("groupby", ""),
        "reference": str(parts[0].comparison.reference),
        "method": result.method,
        "use_raw": False,
        "layer": params.get("layer"),
    }
    # A table with a slash in a column name could not be written to a file.
    if "share_group" in parts[0].fields and not any("/" in group for group in lists):
        for name, field in (("pts", "share_group"), ("pts_rest", "share_reference")):
            shares = {group: part.fields[field] for group, part in zip(lists, parts, strict=True)}
            entry[name] = pd.DataFrame(shares, index=adata.var_names)
    adata.uns[key_added] = entry


def _check_key(adata: AnnData, key_added: Any) -> None:
    if not isinstance(key_added, str) or not key_added or "/" in key_added:
        raise InputError(f"key_added must be a name without a slash, not {quoted(key_added)}.")
    held = adata.uns.get(key_added)
    if held is not None and not (isinstance(held, Mapping) and "names" in held and "params" in held):
        raise InputError(f"uns[{quoted(key_added)}] holds something else. Give another key_added.")


def _one_per_group(result: store.Result, key: str, reference: Any, within: Any) -> list[store.Part]:
    chosen = get.choose(result, key, reference=reference, within=within)
    parts = [part for part in chosen if not np.isnan(part.fields["effect"]).all()]
    if not parts:
        raise InputError(
            f"The result {quoted(key)} has no effects, so it cannot say which genes are up. scanpy's format needs "
            "a comparison of a group with a reference."
        )
    for name in ("within", "reference"):
        labels = list(dict.fromkeys(getattr(part.comparison, name) for part in parts))
        if len(labels) > 1:
            raise InputError(
                f"scanpy holds one list per group, and the result {quoted(key)} has more. "
                f"Give {name}: {listing(labels, 30, 'or')}."
            )
    return parts


def _ranked(adata: AnnData, fields: Mapping[str, FloatArray], to_log2: float) -> dict[str, np.ndarray]:
    score, missing = fields["score"], np.full(adata.n_vars, np.nan)
    # Log odds and z values go below 0, and their plain product with a sign would put weak genes at the wrong end.
    strength = score - score[np.isfinite(score)].min(initial=0)
    with np.errstate(invalid="ignore"):
        signed = np.sign(fields["effect"]) * np.maximum(strength, 0)
    signed[np.isnan(signed)] = 0
    columns = {
        "names": adata.var_names.to_numpy(object),
        "scores": signed,
        "logfoldchanges": fields["effect"] * to_log2,
        "pvals": fields.get("pvalue", missing),
        "pvals_adj": fields.get("adj_pvalue", missing),
    }
    order = np.lexsort((-np.nan_to_num(fields["effect"]), -signed))
    return {name: values[order] for name, values in columns.items()}
