"""Least squares for all genes at once, from their moments.

Genes with the same samples missing share one *pattern*, which holds the covariance of their group means.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.design.model import Design
from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_CANCELLATION = 1e-6
_NULL_EIGENVALUE = 1e-10
_BATCH_VALUES = 2**22


@dataclass(frozen=True)
class Solution:
    means: FloatArray
    """Groups x genes, adjusted for the covariates. Only estimable contrasts of them have a meaning."""
    rss: FloatArray
    df: FloatArray
    pattern: IntArray
    """Each gene's position in `covariance` and `blind`."""
    covariance: FloatArray
    """Patterns x groups x groups: the covariance of `means` over the gene's variance."""
    blind: FloatArray
    """Patterns x groups x groups. A contrast c is estimable where c' blind c = 0."""

    def of_genes(self, genes: IntArray) -> Solution:
        return Solution(
            self.means[:, genes],
            self.rss[genes],
            self.df[genes],
            self.pattern[genes],
            self.covariance,
            self.blind,
        )

    def quadratic(self, matrices: FloatArray, weights: FloatArray) -> FloatArray:
        """w' M w for each gene, where genes of one pattern have the same `weights` (groups x genes)."""
        if len(matrices) == 1:
            return np.full(self.pattern.size, weights[:, 0] @ matrices[0] @ weights[:, 0])
        of_pattern = np.zeros(matrices.shape[:2])
        of_pattern[self.pattern] = weights.T
        return np.einsum("pi,pij,pj->p", of_pattern, matrices, of_pattern)[self.pattern]


def solve(matrix: Matrix, design: Design, moments: Moments) -> Solution:
    within_ss = moments.ss.sum(axis=0)
    gappy = moments.n.sum(axis=0) < design.rows.size
    if not design.covariates.size:
        if gappy.any():
            sizes, pattern = np.unique(moments.n.T, axis=0, return_inverse=True)
        else:
            sizes, pattern = design.sizes[None, :].astype(float), np.zeros(within_ss.size, np.intp)
        identity, pattern = np.eye(len(design.levels)), pattern.ravel()
        df = np.maximum(sizes - 1.0, 0).sum(axis=1).take(pattern)
        diagonal = identity / np.maximum(sizes, 1)[:, :, None]
        return Solution(moments.mean, within_ss, df, pattern, diagonal, identity * (sizes == 0)[:, :, None])

    imbalance = design.covariate_means @ design.covariate_directions
    means = moments.mean - imbalance @ moments.cross
    rss = within_ss - np.square(moments.cross).sum(axis=0)
    df, pattern = np.full(rss.size, float(design.residual_df)), np.zeros(rss.size, np.intp)
    covariance = [(np.diag(1 / design.sizes) + imbalance @ imbalance.T)[None]]
    blind = [(design.aliased @ design.aliased.T * design.rows.size)[None]]

    # Gaps give a gene its own model, and a near-perfect fit leaves the subtraction above without digits.
    again = np.flatnonzero(gappy | (rss < _CANCELLATION * within_ss))
    model = np.hstack([design.indicators / np.sqrt(design.sizes), design.covariates])
    batch = max(1, _BATCH_VALUES // (model.shape[0] * model.shape[1]))
    for part, values in matrix.gene_blocks(design.rows, again):
        for start in range(0, values.shape[1], batch):
            genes = again[part][start : start + batch]
            centred = values[:, start : start + batch] - moments.mean[design.codes][:, genes]
            refit = _refit(model, design.sizes, centred)
            means[:, genes], rss[genes], df[genes] = moments.mean[:, genes] + refit.means, refit.rss, refit.df
            pattern[genes] = refit.pattern + sum(map(len, covariance))
            covariance.append(refit.covariance)
            blind.append(refit.blind)
    return Solution(means, rss, df, pattern, np.concatenate(covariance), np.concatenate(blind))


def _refit(model: FloatArray, sizes: IntArray, values: FloatArray) -> Solution:
    """Fit each gene on the samples that it has. The model's first columns are the groups, of unit length."""
    seen: BoolArray = ~np.isnan(values)
    values = np.where(seen, values, 0)
    _, first, pattern = np.unique(np.packbits(seen.T, axis=1), axis=0, return_index=True, return_inverse=True)
    pattern = pattern.ravel()
    eigenvalues, vectors = np.linalg.eigh((model.T * seen.T[first][:, None, :]) @ model)
    kept = eigenvalues > _NULL_EIGENVALUE
    inverse = (
        vectors * np.where(kept, 1 / np.where(kept, eigenvalues, 1), 0)[:, None, :]
    ) @ vectors.swapaxes(1, 2)
    coefficients = np.einsum("gij,jg->ig", inverse[pattern], model.T @ values)
    rss = np.square(np.where(seen, values - model @ coefficients, 0)).sum(axis=0)
    df = (seen.sum(axis=0) - kept.sum(axis=1)[pattern]).astype(float)
    groups, lengths = slice(sizes.size), np.sqrt(sizes)
    lost = vectors[:, groups] * ~kept[:, None, :] / lengths[:, None]
    covariance = inverse[:, groups, groups] / np.outer(lengths, lengths)
    blind = lost @ lost.swapaxes(1, 2) * sizes.sum()
    return Solution(coefficients[groups] / lengths[:, None], rss, df, pattern, covariance, blind)
