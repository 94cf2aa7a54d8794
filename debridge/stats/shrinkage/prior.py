"""The prior of the standardised effects: a point mass at 0 and zero-centred normals, fitted to all genes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.stats.arrays import FloatArray

NULL_PENALTY = 9.0
"""Genes' worth of evidence for the point mass, which settles what the data leave open in its favour."""

_NARROWEST, _RATIO = 0.1, np.sqrt(2)
_NODES_PER_UNIT = 200
_GAP = 1e-9


@dataclass(frozen=True)
class Prior:
    sd: FloatArray
    """Rising from 0, the point mass."""
    weights: FloatArray


def fit_prior(z: FloatArray) -> Prior:
    """Maximise the penalised likelihood of z ~ N(theta, 1). Widths that get no weight are left out."""
    sd = widths(z)
    squares, counts = _binned_squares(z)
    likelihood = np.vstack([likelihoods(squares, sd).T, sd == 0])
    weights = _best_weights(likelihood, np.r_[counts, NULL_PENALTY] / (z.size + NULL_PENALTY))
    used = (weights > 1e-7) | (sd == 0)
    return Prior(sd[used], weights[used] / weights[used].sum())


def widths(z: FloatArray) -> FloatArray:
    """0, then a geometric grid from a tenth of the noise to twice the largest signal, as Stephens lays it."""
    excess = float(np.square(z).max()) - 1
    widest = max(2 * np.sqrt(excess), _NARROWEST) if excess > 0 else 8 * _NARROWEST
    steps = np.ceil(np.log(widest / _NARROWEST) / np.log(_RATIO) - 1e-9)
    return np.r_[0, widest * _RATIO ** np.arange(-steps, 1)]


def likelihoods(squares: FloatArray, sd: FloatArray) -> FloatArray:
    """Widths x genes: the density of each z, given as its square, up to a factor for each gene."""
    variance = 1 + np.square(sd)[:, None]
    return np.exp((1 / variance[-1] - 1 / variance) / 2 * squares) / np.sqrt(variance)


def _binned_squares(z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean z² and the number of genes in each narrow bin of |z|. The bins widen where z is large."""
    bins = (np.arcsinh(np.abs(z)) * _NODES_PER_UNIT).astype(np.intp)
    counts = np.bincount(bins)
    filled = counts > 0
    return np.bincount(bins, np.square(z))[filled] / counts[filled], counts[filled].astype(float)


def _best_weights(likelihood: FloatArray, shares: FloatArray) -> FloatArray:
    """Maximise sum(shares log(likelihood w)) - sum(w) over w >= 0, whose solution sums to 1.

    A primal-dual interior point method: neighbouring widths are so alike that EM takes many thousands of steps.
    """
    count = likelihood.shape[1]
    weights, slack = np.full(count, 1 / count), np.ones(count)
    for _ in range(200):
        scaled = likelihood / (likelihood @ weights)[:, None]
        gradient, gap = 1 - shares @ scaled, weights @ slack / count
        if gap < _GAP**1.5 and np.abs(gradient - slack).max() < _GAP:
            break
        aim = max(gap, _GAP**1.5) / 5 / weights
        step = np.linalg.solve((scaled.T * shares) @ scaled + np.diag(slack / weights), aim - gradient)
        slack_step = aim - slack - slack / weights * step
        length = 1 / max(1, -(step / weights).min() / 0.9, -(slack_step / slack).min() / 0.9)
        weights, slack = weights + length * step, slack + length * slack_step
    return weights
