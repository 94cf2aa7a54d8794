"""Rank tests as chi-squared statistics, from the matrix a block of genes at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.design.groups import Comparison
from debridge.errors import DesignError, counted, quoted, warn
from debridge.fit.result import Fit
from debridge.matrix.ranks import centred_ranks
from debridge.stats.arrays import BoolArray, FloatArray

LEAST_GROUP = 5
"""Below this many samples in a group, a rank statistic is far from chi-squared."""
_COMFORTABLE_GROUP = 8
_MOST_SKEWNESS = 0.2
"""Of a rank sum under the null. It is 0 without ties, and with two groups of equal size."""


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
        if fit.design.one_sample:
            results[0, :, part] = _signed_rank(values.T)
            continue
        ranks = None
        for result, members in zip(results, classes, strict=True):
            rows = members.sum(axis=1) > 0
            if ranks is None or (rows != ranks.rows).any():
                ranks = _Ranks(values, rows)
            result[:, part] = ranks.kruskal_wallis(members[rows])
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


class _Ranks:
    """Genes x some samples as centred ranks, shared by all comparisons of those samples."""

    def __init__(self, values: FloatArray, rows: BoolArray) -> None:
        ranks = centred_ranks(values.T[:, rows])
        present = ~np.isnan(ranks)
        ranks[~present] = 0
        self.rows, self.ranks, self.present = rows, ranks, present.astype(float)
        self.total = np.maximum(present.sum(axis=1, keepdims=True), 2)
        squares = np.square(ranks)
        variance = squares.sum(axis=1, keepdims=True) / (self.total - 1)
        self.variance = np.where(variance > 0, variance, np.nan)
        self.skewness = np.einsum("gi,gi->g", squares, ranks)[:, None] / self.total / self.variance**1.5

    def kruskal_wallis(self, members: FloatArray) -> FloatArray:
        """H and its degrees of freedom, for samples x classes of 0 and 1. An empty class drops out."""
        sums, n = self.ranks @ members, self.present @ members
        df = np.count_nonzero(n, axis=1) - 1
        usable = (df > 0) & ((n == 0) | (n >= LEAST_GROUP)).all(axis=1)
        share = n / self.total
        spread = np.sqrt(np.maximum(n * (1 - share), 1))
        z, skewness = sums / (spread * np.sqrt(self.variance)), self.skewness * (1 - 2 * share) / spread
        terms = np.square(sums) / (np.maximum(n, 1) * self.variance) * _tail_discount(z, skewness)
        return np.stack([np.where(usable, terms.sum(axis=1), np.nan), df])


def _tail_discount(z: FloatArray, skewness: FloatArray) -> FloatArray:
    """What z² is worth in the long tail of a skewed rank sum: the deviance of a Poisson of that skewness, over z².

    Where nearly all values tie, as the zeros of single cells do, one stray count in a small group would
    otherwise give a statistic of 30 or more.
    """
    skewed = (np.abs(skewness) > _MOST_SKEWNESS) & (skewness * z > 1e-6)
    x = np.where(skewed, skewness * z, 1)
    return np.where(skewed, 2 * ((1 + x) * np.log1p(x) - x) / np.square(x), 1)


def _signed_rank(values: FloatArray) -> FloatArray:
    """Zeros are dropped, as Wilcoxon did."""
    sizes = np.where(values == 0, np.nan, np.abs(values))
    n = np.count_nonzero(~np.isnan(sizes), axis=1)
    signed = np.sign(values) * (centred_ranks(sizes) + (n[:, None] + 1) / 2)
    variance = np.where(n >= LEAST_GROUP, np.nansum(np.square(signed), axis=1), np.nan)
    return np.stack([np.square(np.nansum(signed, axis=1)) / variance, np.ones(n.size)])
