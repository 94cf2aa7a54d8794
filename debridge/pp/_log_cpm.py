"""Counts to log2 counts per million, with TMM normalisation (Robinson & Oshlack 2010)."""

from __future__ import annotations

from typing import Literal

import numpy as np
from anndata import AnnData

from debridge.errors import InputError, check_choice, check_number, counted, listing, quoted
from debridge.matrix.marks import FILTER_KEY, LOG2_KEY, LOG_CPM_KEY, holds_log_cpm, log_cpm_values
from debridge.pp.counts import read_counts
from debridge.pp.editing import check_adata, check_free_layer, read_values, strata, target
from debridge.stats.arrays import BoolArray, FloatArray

_RATIO_TRIM = 0.3
_ABUNDANCE_TRIM = 0.05


def log_cpm(
    adata: AnnData,
    *,
    within: str | None = None,
    layer: str | None = None,
    normalization: Literal["tmm", "none"] = "tmm",
    prior_count: float = 2.0,
    copy: bool = False,
) -> AnnData | None:
    """Replace X with log2 counts per million, as edgeR's ``calcNormFactors`` and ``cpm(log = TRUE)`` give them.

    On these values, every method's ``trend=None`` lets the variance prior follow mean expression.

    Parameters
    ----------
    within
        A column, such as the cell type, whose levels are each normalised by themselves. By default the one that
        `filter_genes` was given. A gene is missing in the strata that filtered it out.
    layer
        The layer that holds the counts, if X does not. Estimated counts may be fractional.
    normalization
        ``"tmm"`` corrects the library sizes for composition; ``"none"`` takes each sample's total as it is.
    prior_count
        Added to the counts of a library of average size, and in proportion to the others.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes X (dense), ``obs["lib_size"]``, ``obs["norm_factor"]`` and
    ``uns["log_cpm"]``; with strata also ``obs["mean_lib_size"]``. Counts that were in X move to ``layers["counts"]``.
    """
    check_adata("log_cpm", adata)
    check_choice("normalization", normalization, ("tmm", "none"))
    prior_count = check_number("prior_count", prior_count)
    return take_log_cpm(adata, within, layer, normalization, prior_count, copy)


def take_log_cpm(
    adata: AnnData,
    within: str | None,
    layer: str | None,
    normalization: str = "tmm",
    prior_count: float = 2.0,
    copy: bool = False,
    given: tuple[FloatArray, FloatArray] | None = None,
) -> AnnData | None:
    """`given` library sizes and factors replace those that would be computed."""
    if layer is None and holds_log_cpm(adata):
        source = adata.uns[LOG_CPM_KEY].get("layer", "counts")
        raise InputError(
            f"X already holds the output of log_cpm. To compute it anew from the counts, give layer={quoted(source)}."
        )
    counts = read_counts("log_cpm", adata, layer)
    totals = counts.sum(axis=1)
    if not totals.all():
        empty = adata.obs_names[totals == 0]
        raise InputError(
            f"{counted(len(empty), 'sample')} without any count must go first: {listing(empty, 5)}."
        )
    if layer is None:
        check_free_layer(adata, "counts", counts)
    kept = None
    if FILTER_KEY in adata.layers and FILTER_KEY in adata.uns:
        kept = read_values("log_cpm", adata, FILTER_KEY) > 0
        within = adata.uns[FILTER_KEY]["within"] if within is None else within
        counts *= kept
    used = counts.sum(axis=1) > 0
    totals[used] = counts.sum(axis=1)[used]
    factors, mean_sizes = np.ones(adata.n_obs), totals.copy()
    if given is not None:
        (totals, factors), normalization = given, "given"
    for _, members in strata(adata.obs, within):
        rows = np.arange(adata.n_obs)[members][used[members]]
        if rows.size:
            if normalization == "tmm":
                factors[rows] = _tmm_factors(counts[members][used[members]], totals[rows])
            mean_sizes[rows] = np.mean(totals[rows] * factors[rows])
    values = log_cpm_values(counts, totals * factors, mean_sizes, prior_count)
    if kept is not None:
        values[~(kept & used[:, None])] = np.nan

    adata = target(adata, copy)
    if layer is None:
        adata.layers["counts"] = adata.X
    adata.X = values
    adata.obs["lib_size"], adata.obs["norm_factor"] = totals, factors
    adata.uns.pop(LOG2_KEY, None)
    mark = {
        "layer": "counts" if layer is None else layer,
        "normalization": normalization,
        "prior_count": prior_count,
    }
    if within is None:
        adata.uns[LOG_CPM_KEY] = mark | {"mean_lib_size": float(mean_sizes[0])}
    else:
        adata.uns[LOG_CPM_KEY], adata.obs["mean_lib_size"] = mark | {"within": within}, mean_sizes
    return adata if copy else None


def _tmm_factors(counts: FloatArray, totals: FloatArray) -> FloatArray:
    """Each library's correction, with a geometric mean of 1.

    The reference is the sample with the most typical upper quartile or, where most upper quartiles are zero,
    the one with the largest sum of root counts.
    """
    counts = np.compress(counts.any(axis=0), counts, axis=1)
    quartiles = np.quantile(counts, 0.75, axis=1) / totals
    if np.median(quartiles) > 0:
        base = np.argmin(np.abs(quartiles - quartiles.mean()))
    else:
        base = np.argmax(np.sqrt(counts).sum(axis=1))
    counts = np.compress(counts[base] > 0, counts, axis=1)
    share = counts[base] / totals[base]
    reference = np.array([share, np.log2(share), (1 - share) / counts[base]])
    logs = np.array(
        [_trimmed_log_ratio(own, total, reference) for own, total in zip(counts, totals, strict=True)]
    )
    return np.exp2(logs - logs.mean())


def _trimmed_log_ratio(counts: FloatArray, total: float, reference: FloatArray) -> float:
    """The mean log2 ratio of the genes with middling ratio and abundance, weighted by binomial precision."""
    seen = np.flatnonzero(counts > 0)
    counts, (base_share, base_log, base_variance) = counts[seen], reference.take(seen, axis=1)
    share = counts / total
    ratio = np.log2(share / base_share)
    if np.abs(ratio).max(initial=0) < 1e-6:
        return 0.0
    kept = np.flatnonzero(_middle(ratio, _RATIO_TRIM) & _middle(np.log2(share) + base_log, _ABUNDANCE_TRIM))
    weights = 1 / ((1 - share[kept]) / counts[kept] + base_variance[kept])
    return float(ratio[kept] @ weights / weights.sum()) if kept.size else 0.0


def _middle(values: FloatArray, trim: float) -> BoolArray:
    """Those whose rank is not in either tail, where equal values share the mean of their ranks."""
    cut = int(values.size * trim)
    low, high = np.sort(values)[[cut, values.size - 1 - cut]]
    from_low = np.count_nonzero(values < low) + np.count_nonzero(values <= low) - 1 >= 2 * cut
    to_high = np.count_nonzero(values > high) + np.count_nonzero(values >= high) - 1 >= 2 * cut
    return (values >= low if from_low else values > low) & (values <= high if to_high else values < high)
