"""A parametric null in which the genes of a cluster share a random effect (Datta & Datta 2005, Discussion).

error of gene i = sigma_i (sqrt(rho_c) e_c + sqrt(1 - rho_c) e_i),    c the cluster of gene i
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from debridge.errors import DesignError
from debridge.fit.anova.interaction import Variance
from debridge.fit.resampling.refit import residuals, with_solution
from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray, IntArray

_MOST_DIRECTIONS = 200
_LEAST_DF_TO_CLUSTER = 4
_SWEEPS = 20


@dataclass(frozen=True)
class Clusters:
    codes: IntArray
    """Each tested gene's position in `correlation`."""
    correlation: FloatArray


def estimate_clusters(fit: Fit, clusters: int | IntArray, rng: np.random.Generator) -> Clusters:
    """The mean correlation of the residuals within each cluster.

    `clusters` is a number to find, or a code for each gene in ``var``, with -1 for a gene in none.
    """
    df, least = fit.design.residual_df, _LEAST_DF_TO_CLUSTER if isinstance(clusters, int) else 2
    if df < least:
        raise DesignError(
            f"Estimating these gene clusters and their correlations takes at least {least} residual degrees of "
            f"freedom, and the design has {df}. Use null='normal'."
        )
    coordinates = _residual_coordinates(fit, rng)
    if isinstance(clusters, int):
        # Clusters look far tighter than they are in the data that formed them, so each job gets half.
        half = len(coordinates) // 2
        codes, coordinates = _k_means(_unit(coordinates[:half]), clusters, rng), coordinates[half:]
    else:
        codes = clusters[fit.genes]
    labels, codes, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    directions = _unit(coordinates)
    with_itself = np.bincount(codes, np.square(directions).sum(axis=0))
    of_pairs = np.square(_sums(directions, codes)).sum(axis=0) - with_itself
    return Clusters(codes, np.clip(of_pairs / np.maximum(sizes * (sizes - 1), 1), 0, 0.999) * (labels >= 0))


def clustered_fits(
    fit: Fit, clusters: Clusters, variance: Variance, count: int, rng: np.random.Generator
) -> Iterator[Fit]:
    """Fits to normal data from the model. Their means and sums of squares are drawn directly."""
    old, codes, rho = fit.solution, clusters.codes, clusters.correlation[clusters.codes]
    eigenvalues, vectors = np.linalg.eigh(old.covariance)
    roots = (vectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]) @ vectors.swapaxes(1, 2)
    df = np.maximum(old.df, 1e-9)
    dfs, df_code = np.unique(df, return_inverse=True)
    shape = (len(old.means), clusters.correlation.size)
    # Normal data have no zeros.
    dense = replace(fit, moments=replace(fit.moments, nonzero=fit.moments.n))
    for _ in range(count):
        noise = np.sqrt(rho) * rng.standard_normal(shape)[:, codes]
        noise += np.sqrt(1 - rho) * rng.standard_normal(old.means.shape)
        means = old.times(roots, noise)
        # A gene with gaps shares only as many of its cluster's residuals as it has degrees of freedom.
        shared = np.cumsum(rng.chisquare(np.diff(dfs, prepend=0), (shape[1], dfs.size)), axis=1)
        rss = (1 - rho) * rng.noncentral_chisquare(df, shared[codes, df_code] * rho / (1 - rho))
        var = _variances(fit, variance, rng)
        yield with_solution(dense, replace(old, means=means * np.sqrt(var), rss=rss * var))


def _variances(fit: Fit, variance: Variance, rng: np.random.Generator) -> FloatArray | float:
    """One for all genes, or a draw from each gene's posterior, which has the spread that estimates lack."""
    if variance == "pooled":
        return fit.residuals.pooled_var
    df = fit.residuals.moderated_df
    return fit.residuals.moderated_var * df / rng.chisquare(df)


def _residual_coordinates(fit: Fit, rng: np.random.Generator) -> FloatArray:
    """Directions x genes: the residuals along random orthonormal directions, which makes them independent."""
    basis = fit.design.basis
    wanted = min(fit.design.residual_df, _MOST_DIRECTIONS)
    directions = np.linalg.qr(residuals(basis, rng.standard_normal((len(basis), wanted))))[0]
    blocks = (block for _, block in fit.whitened_residuals(np.arange(fit.genes.size)))
    return np.hstack([directions.T @ block for block in blocks]) * (fit.solution.rss > 0)


def _unit(columns: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 0, lengths, 1)


def _sums(columns: FloatArray, codes: IntArray) -> FloatArray:
    return np.stack([np.bincount(codes, row) for row in columns])


def _k_means(directions: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """k-means on the sphere, where nearness is correlation."""
    genes = directions.shape[1]
    centres = directions[:, rng.choice(genes, min(count, genes), replace=False)]
    for _ in range(_SWEEPS):
        codes = (directions.T @ centres).argmax(axis=1)
        centres = _unit(_sums(directions, codes))
    return codes
