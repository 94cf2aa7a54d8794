"""The share of a gene list that is false, estimated from the p-values of all genes.

A gene's local false discovery rate is the null share over the density of the p-values at its own (Efron et al.
2001). The null share is Storey's (2002), and the density is Grenander's decreasing one (Strimmer 2008).
"""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_PER_UNIT, _BINS = 24, 168
_EDGES = np.r_[np.exp(-np.square(np.arange(_BINS) / _PER_UNIT)), 0]
"""Falling from 1, evenly in sqrt(-log p): counting the genes between them spares a sort."""
_NULL_ABOVE = 20
"""The edge at p = 0.4994, above which nearly all genes are null."""


def false_share(pvalues: FloatArray, selected: BoolArray) -> float:
    """The mean local false discovery rate of the `selected` genes. Genes without a p-value count nowhere."""
    known = ~np.isnan(pvalues)
    if not known.all():
        pvalues, selected = pvalues[known], selected[known]
    if not selected.any():
        return np.nan
    bins = (np.sqrt(-np.log(np.clip(pvalues, _EDGES[-2] * 0.9, 1))) * _PER_UNIT).astype(np.intp)
    counts = np.bincount(bins, minlength=_BINS)
    # One gene more, so that a handful of small p-values does not prove that no gene is null.
    null_genes = min((counts[:_NULL_ABOVE].sum() + 1) / (1 - _EDGES[_NULL_ABOVE]), pvalues.size)
    return float(np.minimum(null_genes / _rising_density(counts)[bins[selected]], 1).mean())


def _rising_density(counts: IntArray) -> FloatArray:
    """Genes per unit of p in each bin, with neighbours pooled until it never falls towards p = 0."""
    pools: list[tuple[int, float, int]] = []
    for genes, width in zip(counts.tolist(), (-np.diff(_EDGES)).tolist(), strict=True):
        bins = 1
        while pools and pools[-1][0] * width >= genes * pools[-1][1]:
            last = pools.pop()
            genes, width, bins = genes + last[0], width + last[1], bins + last[2]
        pools.append((genes, width, bins))
    return np.repeat([genes / width for genes, width, _ in pools], [bins for *_, bins in pools])
