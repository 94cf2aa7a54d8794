"""Each sample's precision (Ritchie et al. 2006): the variance of gene g in sample i is sigma_g² exp(gamma_i).

The gammas sum to 0 and are found by Fisher scoring of the restricted likelihood, under a prior worth ten genes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from debridge.design.model import Design
from debridge.errors import DesignError, counted
from debridge.fit.least_squares import Errors, fit_block
from debridge.fit.weighting import Weighting
from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray, IntArray

MOST_SAMPLES = 2000
_PRIOR_GENES = 10
_GROWTH = 0.1
_NO_VARIANCE = 1e-15


def sample_weights(
    matrix: Matrix, design: Design, genes: IntArray, weighting: Weighting, gappy: bool
) -> FloatArray:
    """The weights beyond those of `weighting`, with a geometric mean of 1. Blocks are ignored, as limma does."""
    if design.residual_df < 2 or design.rows.size > MOST_SAMPLES:
        raise DesignError(
            f"sample_weights takes at least 2 residual degrees of freedom and at most {MOST_SAMPLES:,} samples, and "
            f"the design has {design.residual_df} and {counted(design.rows.size, 'sample')}."
        )
    weighting = replace(weighting, correlation=0.0)
    if gappy or weighting.of_values is not None or weighting.of_samples is not None:
        return _in_one_pass(matrix, design, genes, weighting)
    return _to_convergence(matrix, design, genes)


def _to_convergence(matrix: Matrix, design: Design, genes: IntArray) -> FloatArray:
    """For genes that all share one model."""
    samples = design.rows.size
    gamma = np.zeros(samples)
    for _ in range(50):
        root = np.exp(-gamma / 2)[:, None]
        basis = np.linalg.qr(design.basis * root)[0]
        leftover, shares, count = np.eye(samples) - basis @ basis.T, np.zeros(samples), 0
        for _, values in matrix.gene_blocks(design.rows, genes):
            values *= root
            squares = np.square(values - basis @ (basis.T @ values))
            variances = squares.sum(axis=0) / design.residual_df
            varies = variances >= _NO_VARIANCE
            shares += squares @ np.divide(1, variances, out=np.zeros(variances.size), where=varies)
            count += int(varies.sum())
        free = np.diag(leftover)
        score = shares - count * free + _PRIOR_GENES * (np.exp(-gamma) - 1)
        information = count * (np.square(leftover) - np.outer(free, free) / design.residual_df)
        step = np.linalg.solve(information + _PRIOR_GENES * np.eye(samples), score - score.mean())
        gamma += step / max(1, np.abs(step).max() / 2)
        if np.abs(step).max() < 1e-4:
            break
    return np.exp(-gamma)


def _in_one_pass(matrix: Matrix, design: Design, genes: IntArray, weighting: Weighting) -> FloatArray:
    """The paper's gene-by-gene update, in batches that grow with the genes seen so far and so change it little."""
    samples = design.rows.size
    gamma, information, done = np.zeros(samples), _PRIOR_GENES * np.eye(samples), 0
    for part, values, errors in weighting.chunks(matrix, design, genes, informative=True):
        while done < part.stop:
            batch = np.arange(done, min(done + max(1, int(_GROWTH * done)), part.stop)) - part.start
            own = errors.of_genes(batch)
            weights = np.exp(-gamma)[:, None] * (1 if own.weights is None else own.weights)
            score, free = _score(design.basis, values[:, batch], replace(own, weights=weights))
            information += np.diag(free.sum(axis=1)) - (free / free.sum(axis=0)) @ free.T
            gamma += np.linalg.solve(information, score)
            done += batch.size
    return np.exp(-gamma)


def _score(basis: FloatArray, values: FloatArray, errors: Errors) -> tuple[FloatArray, FloatArray]:
    """The score of these genes, and 1 less the leverages of those that have a say."""
    fitted = fit_block(basis, values, errors)
    used = (fitted.df >= 2) & (fitted.rss >= _NO_VARIANCE * fitted.df)
    spread = np.einsum("pij,ij->ip", basis @ fitted.inverse, basis)[:, fitted.pattern]
    free = (errors.seen - np.square(errors.root) * spread)[:, used]
    squares = np.square(errors.whitened(fitted.residuals)[:, used])
    return squares @ (fitted.df[used] / fitted.rss[used]) - free.sum(axis=1), free
