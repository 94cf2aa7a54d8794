"""Least squares for all genes at once.

Genes with the same weights and the same samples missing share one *pattern*, which holds the covariance of their
estimates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from debridge.design.model import Design
from debridge.fit.least_squares import Errors, fit_block
from debridge.fit.weighting import UNWEIGHTED, Weighting
from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments
from debridge.stats.arrays import FloatArray, IntArray

_CANCELLATION = 1e-6
_UNSEEN = 1e-9


@dataclass(frozen=True)
class Solution:
    means: FloatArray
    """The design's targets x genes, such as adjusted group means. Only estimable contrasts of them have a meaning."""
    rss: FloatArray
    df: FloatArray
    pattern: IntArray
    """Each gene's position in `covariance` and `blind`."""
    covariance: FloatArray
    """Patterns x targets x targets: the covariance of `means` over the gene's variance."""
    blind: FloatArray
    """Patterns x targets x targets. A contrast c is estimable where c' blind c = 0."""

    def of_genes(self, genes: IntArray) -> Solution:
        return Solution(
            self.means[:, genes],
            self.rss[genes],
            self.df[genes],
            self.pattern[genes],
            self.covariance,
            self.blind,
        )

    def patched(self, genes: IntArray, other: Solution) -> Solution:
        """With `other` as the solution of these genes."""
        order = np.arange(self.rss.size)
        order[genes] = self.rss.size + np.arange(genes.size)
        return joined([self, other]).of_genes(order)

    def visible(self, rows: FloatArray) -> FloatArray:
        """Patterns x rows x rows: the projection on the part of the orthonormal `rows` that each can estimate."""
        blind = _sandwich(rows, self.blind)
        result = np.tile(np.eye(len(rows)), (len(blind), 1, 1))
        impaired = np.flatnonzero(np.trace(blind, axis1=1, axis2=2) >= _UNSEEN)
        eigenvalues, vectors = np.linalg.eigh(blind[impaired])
        result[impaired] = (vectors * (eigenvalues < _UNSEEN)[:, None, :]) @ vectors.swapaxes(1, 2)
        return result

    def precision(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each pattern, the inverse covariance of what is `visible` of the `rows`, and its rank."""
        visible = self.visible(rows)
        covariance = visible @ _sandwich(rows, self.covariance) @ visible
        size = np.trace(covariance, axis1=1, axis2=2)[:, None, None]
        inverse = np.linalg.inv(covariance + (np.eye(len(rows)) - visible) * np.where(size > 0, size, 1))
        return visible @ inverse @ visible, np.rint(np.trace(visible, axis1=1, axis2=2))

    def times(self, matrices: FloatArray, columns: FloatArray) -> FloatArray:
        """Each gene's pattern's matrix times its own column."""
        if len(matrices) == 1:
            return matrices[0] @ columns
        return np.stack(
            [np.einsum("gj,jg->g", matrices[self.pattern, row], columns) for row in range(len(columns))]
        )

    def quadratic(self, matrices: FloatArray, weights: FloatArray) -> FloatArray:
        """w' M w for each gene, where genes of one pattern have the same `weights` (targets x genes)."""
        if len(matrices) == 1:
            return np.full(self.pattern.size, weights[:, 0] @ matrices[0] @ weights[:, 0])
        of_pattern = np.zeros(matrices.shape[:2])
        of_pattern[self.pattern] = weights.T
        return np.einsum("pi,pij,pj->p", of_pattern, matrices, of_pattern)[self.pattern]


def solve(matrix: Matrix, design: Design, moments: Moments) -> Solution:
    """Without weights. Only genes with gaps, beside covariates, are read again."""
    within_ss = moments.ss.sum(axis=0)
    gappy = moments.n.sum(axis=0) < design.rows.size
    if design.additive and not design.covariates.size:
        if gappy.any():
            sizes, pattern = np.unique(moments.n.T, axis=0, return_inverse=True)
        else:
            sizes, pattern = design.sizes[None, :].astype(float), np.zeros(within_ss.size, np.intp)
        identity, pattern = np.eye(len(design.levels)), pattern.ravel()
        df = np.maximum(sizes - 1.0, 0).sum(axis=1).take(pattern)
        diagonal = identity / np.maximum(sizes, 1)[:, :, None]
        return Solution(moments.mean, within_ss, df, pattern, diagonal, identity * (sizes == 0)[:, :, None])

    rss = within_ss - np.einsum("ig,ig->g", moments.cross, moments.cross)
    if design.additive:
        means = moments.mean + design.targets[:, len(design.levels) :] @ moments.cross
    else:
        known = np.vstack([moments.mean * np.sqrt(design.sizes)[:, None], moments.cross])
        turn = design.basis.T @ design.moment_basis
        means = design.targets @ turn @ known
        rss += np.square(np.linalg.svd(turn)[2][len(turn) :] @ known).sum(axis=0)
    df, pattern = np.full(rss.size, float(design.residual_df)), np.zeros(rss.size, np.intp)
    solution = Solution(
        means, rss, df, pattern, (design.targets @ design.targets.T)[None], _blind(design)[None]
    )
    # Gaps give a gene its own model, and a near-perfect fit leaves the subtraction above without digits.
    again = np.flatnonzero(gappy | (rss < _CANCELLATION * within_ss))
    if not again.size:
        return solution
    return solution.patched(again, solve_weighted(matrix, design, moments.mean[:, again], again, UNWEIGHTED))


def solve_weighted(
    matrix: Matrix, design: Design, group_means: FloatArray, genes: IntArray, weighting: Weighting
) -> Solution:
    """These genes, each fitted by itself."""
    parts = []
    for part, values, errors in weighting.chunks(matrix, design, genes):
        baseline, targets = design.baseline(group_means[:, part])
        solution = solve_chunk(design, values - baseline, errors)
        parts.append(replace(solution, means=solution.means + targets))
    whole = joined(parts)
    weighting.discount_empty(matrix, design, genes, whole.rss, whole.df)
    return whole


def solve_chunk(design: Design, values: FloatArray, errors: Errors) -> Solution:
    fitted, targets = fit_block(design.basis, values, errors), design.targets
    covariance = _sandwich(targets, fitted.inverse)
    blind = np.broadcast_to(_blind(design), covariance.shape)
    if fitted.lost.any():
        # Squaring the lost part of a target leaves rounding far below any tolerance.
        lost = targets @ fitted.lost
        blind = blind + lost @ lost.swapaxes(1, 2) * design.rows.size
    return Solution(targets @ fitted.coefficients, fitted.rss, fitted.df, fitted.pattern, covariance, blind)


def joined(parts: list[Solution]) -> Solution:
    """The solutions of consecutive chunks of genes as one."""
    starts = np.cumsum([0, *(len(part.covariance) for part in parts)])
    pattern = [part.pattern + start for part, start in zip(parts, starts, strict=False)]
    return Solution(
        np.hstack([part.means for part in parts]),
        np.concatenate([part.rss for part in parts]),
        np.concatenate([part.df for part in parts]),
        np.concatenate(pattern),
        np.concatenate([part.covariance for part in parts]),
        np.concatenate([part.blind for part in parts]),
    )


def _blind(design: Design) -> FloatArray:
    return design.aliased @ design.aliased.T * design.rows.size


def _sandwich(rows: FloatArray, matrices: FloatArray) -> FloatArray:
    """`rows` times each of the symmetric `matrices` times `rows`, as two large products instead of many small ones."""
    for _ in range(2):
        matrices = (
            (matrices.reshape(-1, rows.shape[1]) @ rows.T)
            .reshape(len(matrices), -1, len(rows))
            .swapaxes(1, 2)
        )
    return matrices
