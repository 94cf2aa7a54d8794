"""The share of a gene list that is false, estimated from the p-values of all genes.

A gene's local false discovery rate is the null share over the density of the p-values at its own (Efron et al.
2001). The null share is Storey's (2002), and the density is Grenander's decreasing one (Strimmer 2008).
"""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.stats.tails import t_pvalue

_PER_UNIT = 24
_LEAST_PVALUE, _LARGEST_T = 1e-20, 1e4


def false_share(pvalues: FloatArray, selected: BoolArray) -> float:
    """The mean local false discovery rate of the `selected` genes. Genes without a p-value count nowhere."""
    known = ~np.isnan(pvalues)
    if not known.all():
        pvalues, selected = pvalues[known], selected[known]
    if not selected.any():
        return np.nan
    bins = (np.sqrt(-np.log(np.clip(pvalues, _LEAST_PVALUE, 1))) * _PER_UNIT).astype(np.intp)
    return _of_bins(bins, np.exp(-np.square(np.arange(bins.max() + 1) / _PER_UNIT)), selected)


def false_share_of_t(t: FloatArray, df: FloatArray, selected: BoolArray) -> float:
    """The same from t statistics. On equal degrees of freedom, only the bins' edges need a p-value."""
    if df.min() < df.max() or not selected.any():
        return false_share(t_pvalue(t, df), selected)
    bins = (np.log(1 + np.fmin(np.abs(t), _LARGEST_T)) * 2 * _PER_UNIT).astype(np.intp)
    edges = t_pvalue(np.expm1(np.arange(bins.max() + 1) / (2 * _PER_UNIT)), df[0])
    edges = edges[edges >= _LEAST_PVALUE]
    return _of_bins(np.minimum(bins, edges.size - 1), edges, selected)


def _of_bins(bins: IntArray, edges: FloatArray, selected: BoolArray) -> float:
    """`edges` are the bins' largest p-values, falling from 1. Counting the genes in them spares a sort."""
    counts, edges = np.bincount(bins), np.append(edges, 0)
    half = max(int(np.abs(edges - 0.5).argmin()), 1)
    # One gene more, so that a handful of small p-values does not prove that no gene is null.
    null_genes = min((counts[:half].sum() + 1) / (1 - edges[half]), bins.size)
    density = _rising_density(counts, -np.diff(edges))
    return float(np.minimum(null_genes / density[bins[selected]], 1).mean())


def _rising_density(counts: IntArray, widths: FloatArray) -> FloatArray:
    """Genes per unit of p in each bin, with neighbours pooled until it never falls towards p = 0."""
    pools: list[tuple[int, float, int]] = []
    for genes, width in zip(counts.tolist(), widths.tolist(), strict=True):
        bins = 1
        while pools and pools[-1][0] * width >= genes * pools[-1][1]:
            last = pools.pop()
            genes, width, bins = genes + last[0], width + last[1], bins + last[2]
        pools.append((genes, width, bins))
    return np.repeat([genes / width for genes, width, _ in pools], [bins for *_, bins in pools])
