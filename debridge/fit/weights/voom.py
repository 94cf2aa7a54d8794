"""Precision weights from the trend of spread against count (Law et al. 2014), as edgeR's ``voomLmFit`` has them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from debridge.design.model import Design
from debridge.errors import DesignError
from debridge.fit.least_squares import Errors, Gaps, fit_block, patterns
from debridge.fit.weighting import Weighting
from debridge.matrix.access import Matrix
from debridge.stats.arrays import BoolArray, FloatArray, IntArray, thinned
from debridge.stats.lowess import lowess, weighted_lowess

_SPAN = 0.5
_PRACTICALLY_ZERO = 1e-4
_NEWTON_STEPS = 20


@dataclass(frozen=True)
class Voom:
    matrix: Matrix
    design: Design
    genes: IntArray
    log_sizes: FloatArray
    """What turns each sample's log counts per million into log counts."""
    log_counts: FloatArray
    """Each gene's mean."""
    empty: BoolArray | None

    @classmethod
    def of(
        cls, matrix: Matrix, design: Design, genes: IntArray, sizes: FloatArray, floors: FloatArray
    ) -> Voom:
        values, log_sizes = matrix.dense(design.rows, genes), np.log2((sizes[design.rows] + 1) / 1e6)
        own, empty = _fitted_zeros(design.basis, values < floors[design.rows, None]), None
        if own.any():
            empty = np.zeros((design.rows.size, matrix.shape[1]), bool)
            empty[:, genes] = own
        mean = values.mean(axis=0, where=~(own | np.isnan(values)))
        return cls(matrix, design, genes, log_sizes, mean + log_sizes.mean(), empty)

    def weigh(self, weighting: Weighting) -> tuple[Weighting, dict[str, Any]]:
        """`weighting` with the weights that a fit under its sample weights and correlation gives, and the trend."""
        design, plain = self.design, replace(weighting, of_values=None, empty=self.empty)
        expected = np.empty((design.rows.size, self.genes.size))
        rss, df = np.empty((2, self.genes.size))
        for part, values, errors in plain.chunks(self.matrix, design, self.genes):
            fitted = fit_block(design.basis, values, errors)
            expected[:, part], rss[part], df[part] = design.basis @ fitted.coefficients, fitted.rss, fitted.df
        plain.discount_empty(self.matrix, design, self.genes, rss, df)
        if np.count_nonzero(df) < 2:
            raise DesignError("voom needs at least two genes with replicated counts to fit its trend.")
        x, y = self.log_counts[df > 0], (rss[df > 0] / df[df > 0]) ** 0.25
        curve = lowess(x, y, _SPAN) if self.empty is None else weighted_lowess(x, y, df[df > 0], _SPAN, 4)
        if curve.heights.min() <= 0:
            raise DesignError("voom's trend reaches a variance of 0. Filter out the genes that do not vary.")
        weights = np.ones((design.rows.size, self.matrix.shape[1]))
        weights[:, self.genes] = 1 / np.square(np.square(curve(expected + self.log_sizes[:, None])))
        shown = thinned(x.size)
        trend = {
            "log_count": curve.anchors,
            "sqrt_sd": curve.heights,
            "gene_log_count": x[shown],
            "gene_sqrt_sd": y[shown],
            "offset": self.log_sizes.mean(),
        }
        return replace(plain, of_values=Matrix(weights), rows=np.arange(design.rows.size)), trend


def _fitted_zeros(basis: FloatArray, zeros: BoolArray) -> BoolArray:
    """The zeros whose expected count a Poisson model puts at 0, as in a group that has no other value.

    That depends on where a gene's zeros are, and not on its other counts, so each pattern is fitted once.
    """
    least = max(2, 1 / np.square(basis).sum(axis=1).max()) - _PRACTICALLY_ZERO
    genes, result = np.flatnonzero(zeros.sum(axis=0) > least), np.zeros(zeros.shape, bool)
    if not genes.size:
        return result
    first, pattern = patterns(zeros[:, genes])
    distinct = zeros[:, genes[first]]
    found, width = np.zeros(distinct.shape, bool), max(1, 2**22 // basis.size)
    for start in range(0, first.size, width):
        some = distinct[:, start : start + width]
        gaps = Gaps.of(basis, ~some, some.shape[1])
        # Where the other samples pin the model down, no expected count can run off to 0.
        loose = np.flatnonzero(np.trace(gaps.lost, axis1=1, axis2=2)[gaps.pattern] > 0.5)
        if loose.size:
            found[:, start + loose] = some[:, loose] & (
                _poisson_fit(basis, ~some[:, loose]) < _PRACTICALLY_ZERO
            )
    result[:, genes] = found[:, pattern]
    return result


def _poisson_fit(basis: FloatArray, counts: BoolArray) -> FloatArray:
    """Expected counts. Each step of Newton's method divides those that tend to 0 by about e."""
    logs, everywhere = np.zeros(counts.shape), np.ones((len(basis), 1), bool)
    for _ in range(_NEWTON_STEPS):
        expected = np.exp(logs)
        gram = Errors(everywhere, expected).gram(basis) + 1e-12 * np.eye(basis.shape[1])
        logs += basis @ np.linalg.solve(gram, ((counts - expected).T @ basis)[:, :, None])[:, :, 0].T
    return np.exp(logs)
