"""Removing genes with too few counts to test (Chen, Lun & Smyth 2016)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from anndata import AnnData

from debridge.errors import InputError, as_tuple, check_number, listing, warn
from debridge.matrix.marks import FILTER_KEY, LOG_CPM_KEY, holds_log_cpm
from debridge.pp.counts import read_counts
from debridge.pp.editing import check_adata, combinations, strata, target
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_LARGE_GROUP = 10
_SHARE_BEYOND = 0.7
"""Of a group's samples beyond the first `_LARGE_GROUP`, this share must express a gene."""


def filter_genes(
    adata: AnnData,
    groupby: str | Sequence[str] | None = None,
    *,
    within: str | None = None,
    layer: str | None = None,
    min_count: float = 10,
    min_total_count: float = 15,
    copy: bool = False,
) -> AnnData | None:
    """Keep the genes that are expressed in as many samples as the smallest group has, as edgeR's ``filterByExpr``.

    Which samples express a gene plays no part, so the filter does not bias a test.

    Parameters
    ----------
    groupby
        The ``obs`` column of the groups, or several, whose combinations are the groups. Without it all samples
        are one group, which removes genes that only one condition expresses.
    within
        A column, such as the cell type, whose levels are each filtered by themselves. A gene stays if any stratum
        keeps it, and `log_cpm` makes it missing in the others.
    layer
        The layer that holds the counts, if X does not. After `log_cpm`, its counts are used.
    min_count
        The count that makes a gene expressed in a library of median size; other libraries need it in proportion.
    min_total_count
        The count that a gene needs over all samples.

    Returns
    -------
    A copy if `copy`, otherwise None. The other genes are removed from the AnnData. With `within`,
    ``layers["filter_genes"]`` is True where a sample's stratum kept the gene.
    """
    check_adata("filter_genes", adata)
    for name, value in (("min_count", min_count), ("min_total_count", min_total_count)):
        if value != 0:
            check_number(f"{name}, unless 0,", value)
    logged = holds_log_cpm(adata)
    if layer is None and logged:
        layer = adata.uns[LOG_CPM_KEY].get("layer")
    counts = read_counts("filter_genes", adata, layer)
    groups = combinations(adata.obs, as_tuple(groupby))
    if groups.max() < 0:
        raise InputError(f"No sample has a label in {listing(as_tuple(groupby))}.")
    passed, emptied = np.zeros(counts.shape, bool), []
    for level, rows in strata(adata.obs, within):
        own = _expressed(counts[rows], groups[rows], min_count, min_total_count)
        passed[rows] = own
        emptied += [] if own.any() or level is None else [level]
    kept = passed.any(axis=0)
    if not kept.any():
        raise InputError(
            f"No gene has about {min_count:g} counts in each of {np.ceil(_needed(groups)):g} samples. Lower "
            "min_count or, if the samples are cells, first sum them with debridge.pp.pseudobulk(adata, sample)."
        )
    if emptied:
        warn(f"No gene has enough counts to test within {listing(emptied, last='or')}.")

    if copy:
        adata = adata[:, kept].copy()
    else:
        target(adata, False)._inplace_subset_var(kept)
    if within is not None:
        adata.layers[FILTER_KEY], adata.uns[FILTER_KEY] = passed[:, kept], {"within": within}
        if logged:
            adata.X = np.where(passed[:, kept], adata.X, np.nan)
    return adata if copy else None


def _expressed(counts: FloatArray, groups: IntArray, min_count: float, min_total_count: float) -> BoolArray:
    if groups.max() < 0:
        return np.zeros(counts.shape[1], bool)
    totals = counts.sum(axis=1)
    # As products, whole counts that sit exactly on the threshold are not left to rounding.
    expressed = (counts * np.median(totals) >= min_count * totals[:, None])[totals > 0]
    return (expressed.sum(axis=0) >= _needed(groups) - 1e-9) & (counts.sum(axis=0) >= min_total_count)


def _needed(groups: IntArray) -> float:
    """In how many samples a gene must be expressed."""
    smallest = np.unique(groups[groups >= 0], return_counts=True)[1].min()
    return float(min(smallest, _LARGE_GROUP + _SHARE_BEYOND * (smallest - _LARGE_GROUP)))
