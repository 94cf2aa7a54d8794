"""Rank tests as chi-squared statistics, from the matrix a block of genes at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.design.fit import Fit
from debridge.design.groups import Comparison
from debridge.errors import DesignError, counted, quoted, warn
from debridge.stats.arrays import FloatArray, IntArray

LEAST_GROUP = 5
"""Below this many samples in a group, a rank statistic is far from chi-squared."""
_COMFORTABLE_GROUP = 8


@dataclass(frozen=True)
class RankTest:
    """NaN for a gene with too few values, or with the same value in all the samples compared."""

    chi2: FloatArray
    df: FloatArray


def rank_tests(fit: Fit, comparisons: list[Comparison]) -> list[RankTest]:
    """Kruskal and Wallis' H with ties corrected, for each comparison and each of `fit.genes`.

    For two groups H is the squared standardised Mann-Whitney U. One sample gets the same of Wilcoxon's signed
    ranks. A comparison of two levels ranks their samples alone.
    """
    classes = [_classes(fit, comparison) for comparison in comparisons]
    results = np.empty((len(comparisons), 2, fit.genes.size))
    for part, values in fit.values(fit.genes):
        ranked, ranks = None, values
        for result, members in zip(results, classes, strict=True):
            if fit.design.one_sample:
                result[:, part] = _signed_rank(values.T)
                continue
            rows = members.any(axis=1)
            if ranked is None or (rows != ranked).any():
                ranked, ranks = rows, _centred_ranks(values.T[:, rows])
                present = ~np.isnan(ranks)
                ranks[~present] = 0
                variance = np.einsum("gi,gi->g", ranks, ranks) / np.maximum(present.sum(axis=1) - 1, 1)
                counts = present.astype(float)
            result[:, part] = _kruskal_wallis(ranks @ members[rows], counts @ members[rows], variance)
    return [RankTest(*result) for result in results]


def _classes(fit: Fit, comparison: Comparison) -> FloatArray:
    """Samples x the classes that a comparison sets against each other, as 0 and 1."""
    design = fit.design
    if design.one_sample:
        members, names = design.indicators, ["the data have"]
    elif comparison.kind == "overall":
        members, names = design.indicators, [f"{quoted(level)} has" for level in design.levels]
    else:
        group, reference = design.sides(comparison)
        members = np.column_stack([design.codes == group, reference[design.codes]]).astype(float)
        names = [f"{quoted(level)} has" for level in (comparison.group, comparison.reference)]
    sizes = members.sum(axis=0)
    smallest = f"{names[sizes.argmin()]} only {counted(int(sizes.min()), 'sample')}"
    if sizes.min() < LEAST_GROUP:
        raise DesignError(
            f"statistic='chi2' needs at least {LEAST_GROUP} samples in each group for ranks to be near "
            f"chi-squared, and {smallest}. Use statistic='moderated_f'."
        )
    if sizes.min() < _COMFORTABLE_GROUP:
        warn(
            f"Rank statistics are coarse and only roughly chi-squared in small groups, and {smallest}. "
            "statistic='moderated_f' has more power."
        )
    return members


def _kruskal_wallis(sums: FloatArray, n: FloatArray, variance: FloatArray) -> FloatArray:
    """H and its degrees of freedom, from genes x classes of centred rank sums. An empty class drops out."""
    df = np.count_nonzero(n, axis=1) - 1
    usable = (variance > 0) & (df > 0) & ((n == 0) | (n >= LEAST_GROUP)).all(axis=1)
    between = (np.square(sums) / np.maximum(n, 1)).sum(axis=1)
    return np.stack([between / np.where(usable, variance, np.nan), df])


def _signed_rank(values: FloatArray) -> FloatArray:
    """Zeros are dropped, as Wilcoxon did."""
    sizes = np.where(values == 0, np.nan, np.abs(values))
    n = np.count_nonzero(~np.isnan(sizes), axis=1)
    signed = np.sign(values) * (_centred_ranks(sizes) + (n[:, None] + 1) / 2)
    variance = np.where(n >= LEAST_GROUP, np.nansum(np.square(signed), axis=1), np.nan)
    return np.stack([np.square(np.nansum(signed, axis=1)) / variance, np.ones(n.size)])


def _centred_ranks(values: FloatArray) -> FloatArray:
    """Each row's mid-ranks less their mean. NaN stays NaN."""
    values = np.ascontiguousarray(values)
    order: IntArray = np.argsort(values, axis=1) + values.shape[1] * np.arange(len(values))[:, None]
    ordered = values.take(order)
    first = np.ones(values.shape, bool)
    first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=values.size)
    ranks = np.empty(values.shape)
    ranks.put(order, np.repeat(starts % values.shape[1] + (lengths + 1) / 2, lengths))
    missing = np.isnan(values)
    ranks[missing] = np.nan
    return ranks - (values.shape[1] - missing.sum(axis=1, keepdims=True) + 1) / 2
