"""What `prepare` does to values of each scale. A recipe that fails changes nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from debridge.errors import counted, listing, quoted, silenced, warn
from debridge.matrix.access import Matrix, layer_names
from debridge.matrix.marks import LOG2_KEY, LOG_CPM_KEY, input_mark
from debridge.matrix.scale import Verdict
from debridge.matrix.tiles import in_memory
from debridge.pp._filter_genes import filter_genes
from debridge.pp._intensities import log2, normalize
from debridge.pp._log_cpm import take_log_cpm
from debridge.pp.counts import Survey, check_counts
from debridge.pp.editing import check_changeable, combinations, read_values, strata, target
from debridge.stats.arrays import FloatArray

_UNEQUAL_LIBRARIES = 3


@dataclass(frozen=True)
class Request:
    groups: tuple[Any, ...] = ()
    """The columns whose combinations are the groups."""
    within: Any = None
    layer: str | None = None
    min_count: float | None = None
    """0 for no filter."""
    normalization: str | None = None
    """For all but counts and cells. None leaves the choice to the recipe."""
    choose_weights: bool = True


Record = dict[str, Any]
"""`steps` in words and, where they apply, `layer`, which keeps the input, and `weights`."""


def _counts(adata: AnnData, request: Request, verdict: Verdict) -> Record:
    steps, layer, stated = [], request.layer, input_mark(adata, request.layer)
    with _draft(adata) as draft:
        if verdict.logged is not None:
            layer = _keep(draft, "counts", verdict.logged.undo(read_values("prepare", draft, layer)))
            steps.append(f"Went back from {verdict.logged} to the counts.")
        _drop_gaps(draft, layer)
        genes, apart = (
            draft.n_vars,
            "" if request.within is None else f" within each {quoted(request.within)}",
        )
        if request.min_count != 0:
            least: dict[str, Any] = {} if request.min_count is None else {"min_count": request.min_count}
            filter_genes(draft, request.groups, within=request.within, layer=layer, **least)
            steps.append(f"Kept the {draft.n_vars:,} of {counted(genes, 'gene')} with enough counts to test.")
        given = _given_sizes(draft, stated) if request.within is None else None
        take_log_cpm(draft, request.within, layer, given=given)
        how = (
            f"TMM normalisation{apart}"
            if given is None
            else f"the {stated['format']}'s own normalisation factors"
        )
        steps.append(f"Took log2 counts per million, with {how}.")
    record = {"steps": steps, "layer": adata.uns[LOG_CPM_KEY]["layer"]}
    if request.choose_weights and (ratio := _library_ratio(adata, request)) > _UNEQUAL_LIBRARIES:
        steps.append(
            f"The largest library is {ratio:,.1f} times the smallest{' of its stratum' if apart else ''}, so the "
            "methods will use voom's precision weights, unless given weights=False."
        )
        record["weights"] = "voom"
    return record


def _drop_gaps(adata: AnnData, layer: str | None) -> None:
    values = Matrix.of(adata, layer).data
    if isinstance(values, np.ndarray) and 0 < (gaps := np.isnan(values).any(axis=0)).mean() < 0.5:
        warn(
            f"Left out {counted(gaps.sum(), 'gene')} with a missing count: {listing(adata.var_names[gaps], 5)}."
        )
        adata._inplace_subset_var(~gaps)


def _given_sizes(adata: AnnData, stated: Mapping[str, Any]) -> tuple[FloatArray, FloatArray] | None:
    """The library sizes and normalisation factors that came with the file."""
    sizes, factors = stated.get("lib_size"), stated.get("norm_factor")
    if sizes not in adata.obs.columns or factors not in adata.obs.columns:
        return None
    return adata.obs[sizes].to_numpy(float), adata.obs[factors].to_numpy(float)


def _library_ratio(adata: AnnData, request: Request) -> float:
    labelled = combinations(adata.obs, (*request.groups, *filter(None, [request.within]))) >= 0
    sizes = adata.obs["lib_size"].to_numpy()
    parts = [sizes[rows][labelled[rows]] for _, rows in strata(adata.obs, request.within)]
    return max((part.max() / part.min() for part in parts if part.size), default=1)


def _cells(adata: AnnData, request: Request, verdict: Verdict) -> Record:
    """Zeros stay zeros, so a matrix of cells stays sparse."""
    check_changeable("prepare", adata)
    steps, counts = [], Matrix.of(adata, request.layer).data
    counts = counts if in_memory(counts) else counts.compute()
    if verdict.logged is not None:
        steps.append(f"Went back from {verdict.logged} to the counts.")
        if sparse.issparse(counts):
            counts = counts.copy()
            counts.data = verdict.logged.undo(counts.data)
        else:
            counts = verdict.logged.undo(counts)
    values = sparse.csr_matrix(counts, dtype=np.float32, copy=True)
    totals, data = np.asarray(values.sum(axis=1, dtype=float)).ravel(), values.data
    # Scaled counts do no harm, since each cell is scaled anyway.
    check_counts("prepare", adata, request.layer, Survey(bool((data < 0).any()), False, 0, totals))
    if not verdict.name and verdict.logged is None:
        check_counts(
            "prepare", adata, request.layer, Survey(False, bool((data % 1).any()), data.max(), totals[:1])
        )
    data *= np.repeat((1e4 / np.where(totals > 0, totals, 1)).astype(np.float32), np.diff(values.indptr))
    np.log2(data + 1, out=data)
    adata, layer = target(adata, False), request.layer
    if layer is None or verdict.logged is not None:
        layer = _keep(adata, "counts", counts)
    _replace_x(adata, values)
    adata.uns["log1p"] = {"base": 2}
    return {"steps": [*steps, "Took log2(1 + counts per 10,000)."], "layer": layer}


def _intensities(adata: AnnData, request: Request, verdict: Verdict) -> Record:
    with _draft(adata) as draft:
        values = read_values("prepare", draft, request.layer)
        # That a zero has no log is no news here.
        with nullcontext() if (values < 0).any() else silenced():
            log2(draft, layer=request.layer)
        zeros = (values == 0).sum()
        steps = [f"Took {counted(zeros, 'zero')} as missing."] if zeros else []
        method, why = request.normalization or "quantile", ""
        if request.normalization is None and _missing_when_weak(draft.X):
            method, why = "ratio", ", because weak values are the missing ones"
        steps.append(f"Took log2, {_normalize(draft, method)}{why}.")
    return {"steps": steps, "layer": adata.uns[LOG2_KEY]["layer"]}


def _missing_when_weak(logs: FloatArray) -> bool:
    seen = np.count_nonzero(~np.isnan(logs), axis=0)
    mean, gaps = np.nansum(logs, axis=0)[seen > 0] / seen[seen > 0], len(logs) - seen[seen > 0]
    if gaps.sum() < 0.002 * len(logs) * mean.size or not gaps.any():
        return False
    return bool(np.average(mean, weights=gaps) < mean.mean() - 0.1 * mean.std())


def _tpm(adata: AnnData, request: Request, verdict: Verdict) -> Record:
    with _draft(adata) as draft:
        log2(draft, layer=request.layer, offset=1)
        # Quantiles would move the zeros of each sample to a different value.
        step = f"Took log2(value + 1), {_normalize(draft, request.normalization or 'none')}."
    return {"steps": [step], "layer": adata.uns[LOG2_KEY]["layer"]}


def _logs(adata: AnnData, request: Request, verdict: Verdict) -> Record:
    steps, stated = [], input_mark(adata, request.layer)
    normalizing = request.normalization not in (None, "none")
    if verdict.zero_is_missing or normalizing or request.layer is not None:
        with _draft(adata) as draft:
            if request.layer is not None:
                _replace_x(draft, draft.layers[request.layer].copy())
            if verdict.zero_is_missing:
                values = read_values("prepare", draft, None)
                steps.append(f"Took {counted((values == 0).sum(), 'zero')} as missing.")
                draft.X = np.where(values == 0, np.nan, values)
            if normalizing:
                steps.append(f"Took the values as logs, {_normalize(draft, request.normalization)}.")
    steps = steps or ["They are used as they are."]
    record: Record = {"steps": steps} if request.layer is None else {"steps": steps, "layer": request.layer}
    if request.choose_weights and stated.get("weights") in layer_names(adata):
        steps.append(
            f"The methods will use the {stated['format']}'s own weights, unless given weights=False."
        )
        record["weights"] = stated["weights"]
    return record


def _normalize(adata: AnnData, method: Any) -> str:
    if method == "none":
        return "without normalising between samples"
    normalize(adata, method)
    return f"with {method} normalisation between samples"


@contextmanager
def _draft(adata: AnnData) -> Iterator[AnnData]:
    """A copy to work on, which replaces the content of `adata` once all steps have succeeded."""
    check_changeable("prepare", adata)
    draft = adata.copy()
    yield draft
    adata._init_as_actual(draft)


def _keep(adata: AnnData, name: str, values: Any) -> str:
    """Put `values` in the layer `name` or, if that holds others, in a new one. Returns its name."""
    free, number = name, 1
    while free in adata.layers and not _same(adata.layers[free], values):
        number += 1
        free = f"{name}_{number}"
    if free not in adata.layers:
        adata.layers[free] = values
    return free


def _same(held: Any, values: Any) -> bool:
    return in_memory(held) and not (sparse.csr_matrix(held) != sparse.csr_matrix(values)).nnz


def _replace_x(adata: AnnData, values: Any) -> None:
    adata.X = values
    for stale in (LOG_CPM_KEY, LOG2_KEY):
        adata.uns.pop(stale, None)


RECIPES: dict[str, Callable[[AnnData, Request, Verdict], Record]] = {
    "counts": _counts,
    "cells": _cells,
    "intensities": _intensities,
    "tpm": _tpm,
    "logs": _logs,
}
