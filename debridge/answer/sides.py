"""Which samples a stored comparison is about. This reads stored names only, and never evaluates a formula."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.design.lookup import column, factorize
from debridge.errors import InputError, as_tuple, quoted
from debridge.matrix.access import Matrix
from debridge.matrix.moments_pass import summarise
from debridge.stats.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Sides:
    members: dict[str, IntArray]
    """The samples of each group, reference first."""
    layer: str | None
    paired_by: Any = None
    subjects: IntArray | None = None
    """With `paired_by`, each sample's subject, or -1."""

    @property
    def rows(self) -> IntArray:
        return np.concatenate(list(self.members.values()))

    def thinned(self, most: int) -> Sides:
        """At most `most` samples of each group, evenly spread."""
        members = {label: rows[spread(rows.size, most)] for label, rows in self.members.items()}
        return Sides(members, self.layer, self.paired_by, self.subjects)

    def means(self, adata: AnnData) -> FloatArray:
        """Groups x genes, over the values that are not missing."""
        codes = np.repeat(np.arange(len(self.members)), [rows.size for rows in self.members.values()])
        order = np.argsort(self.rows)
        groups = SimpleNamespace(
            rows=self.rows[order], codes=codes[order], within_groups=np.empty((order.size, 0))
        )
        moments = summarise(Matrix.of(adata, self.layer), groups)
        return np.where(moments.n > 0, moments.mean, np.nan)


def spread(size: int, most: int) -> IntArray:
    """Up to `most` positions, evenly spread over `size`."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.intp)


def design_of(adata: AnnData, key: str) -> Mapping[str, Any]:
    """The arguments that named the groups, also where `key` screened another result's p-values."""
    params = store.read(adata, key).params
    if params.get("pvalues") in store.stored_keys(adata) and params["pvalues"] != key:
        return store.read(adata, params["pvalues"]).params
    return params


def sides_of(adata: AnnData, key: str, part: store.Part) -> Sides:
    params, comparison, inside = design_of(adata, key), part.comparison, np.ones(adata.n_obs, bool)
    if params.get("groupby") is None and not params.get("one_sample"):
        raise InputError(f"The result {quoted(key)} was not computed from groups of samples.")
    if comparison.within is not None:
        inside = (column(adata.obs, params["within"]).astype(str) == str(comparison.within)).to_numpy()
    masks = {"samples": inside}
    if not params.get("one_sample"):
        codes, levels = factorize(column(adata.obs, params["groupby"]))
        masks = {str(level): inside & (codes == code) for code, level in enumerate(levels)}
    if comparison.kind in ("levels", "rest"):
        nobody = np.zeros(adata.n_obs, bool)
        own = masks.get(str(comparison.group), nobody)
        base = masks.get(str(comparison.reference), nobody)
        base = inside & (codes >= 0) & ~own if comparison.kind == "rest" else base
        masks = {str(comparison.reference): base, str(comparison.group): own}
    members = {label: np.flatnonzero(mask) for label, mask in masks.items() if mask.any()}
    if len(members) < (2 if comparison.kind in ("levels", "rest") else 1):
        raise InputError(f"obs no longer has the samples of {comparison}. Run the method again.")
    return Sides(members, params.get("layer"), *_pairing(adata.obs, params, members))


def _pairing(
    obs: pd.DataFrame, params: Mapping[str, Any], members: dict[str, IntArray]
) -> tuple[Any, IntArray | None]:
    """The first column of the model whose levels have one sample in each of several groups."""
    subjects = [params[name] for name in ("block", "individual") if name in params]
    for name in (*subjects, *as_tuple(params.get("covariates"))):
        if name not in obs.columns:
            continue
        codes, levels = factorize(column(obs, name))
        counts = np.array(
            [np.bincount(codes[rows] + 1, minlength=len(levels) + 1)[1:] for rows in members.values()]
        )
        sizes = counts.sum(axis=0)
        # A measurement such as age ties a few samples by chance.
        least = 0.8 if name not in subjects and pd.api.types.is_numeric_dtype(obs[name]) else 0
        if counts.max(initial=0) == 1 and sizes[sizes > 1].sum() > least * sizes.sum():
            return name, codes
    return None, None
