"""The semiparametric hierarchical mixture, SHB (Newton et al. 2004).

Intensities are gamma, with one shape per group. A gene's two means are equal, or two independent draws put in
one order or the other, from a distribution that EM estimates on a grid of log means.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from debridge.stats.arrays import FloatArray
from debridge.stats.intensities import Intensities, gamma_shape

_SPACING = 0.7
"""Of the grid, in standard errors of the best-measured log mean."""
_MOST_POINTS = 5000
_NEGLIGIBLE = 15.0
"""A fall in log likelihood beyond which a grid point is ignored."""
_TOLERANCE = 1e-5
"""EM stops when a step gains less log likelihood per gene."""
_MOST_STEPS = 500
_LEAST_MASS = 1e-25
_TINY = 1e-100


def fit_shb(group: Intensities, reference: Intensities) -> tuple[FloatArray, dict[str, float]]:
    """Each gene's log posterior odds of a difference, and the fitted shapes and shares."""
    shapes = gamma_shape(group), gamma_shape(reference)
    precision = np.stack([group.n * shapes[0], reference.n * shapes[1]])
    log_mean = np.stack([group.log_mean, reference.log_mean])
    joint = precision.sum(axis=0)
    log_common = np.logaddexp(*(log_mean + np.log(precision / joint)))
    # The log likelihood ratio of the best two means over the best common one. Bands hold what is left.
    gain = (precision * (log_common - log_mean)).sum(axis=0)
    step = max(_SPACING / np.sqrt(joint.max()), np.ptp(log_mean) / _MOST_POINTS)
    grid = log_mean.min() + step * np.arange(int(np.ptp(log_mean) / step) + 2)
    common = _Band(grid, log_common, joint)
    one, two = (_Band(grid, log_mean[side], precision[side]) for side in (0, 1))
    one_under_two, two_under_one = one.positions_of(two), two.positions_of(one)

    mass, shares, last = np.full(grid.size, 1 / grid.size), np.array([0.9, 0.05, 0.05]), -np.inf
    for _ in range(_MOST_STEPS):
        at_common, at_one, at_two = common.weighted(mass), one.weighted(mass), two.weighted(mass)
        one_lower, two_lower = _below(at_one).take(one_under_two), _below(at_two).take(two_under_one)
        sum_one, sum_two = at_one.sum(axis=0), at_two.sum(axis=0)
        ordered = [np.einsum("kg,kg->g", at_one, two_lower), np.einsum("kg,kg->g", at_two, one_lower)]
        marginals = np.stack([at_common.sum(axis=0), *ordered]) + _TINY
        factors = np.stack([shares[0] * np.exp(-gain), *np.outer(2 * shares[1:], np.ones_like(gain))])
        total = (factors * marginals).sum(axis=0)
        likelihood = np.log(total).mean()
        if likelihood - last < _TOLERANCE:
            break
        same, up, down = factors / total
        counts = (
            common.counts(at_common * same)
            + one.counts(at_one * (down * sum_two + (up - down) * two_lower))
            + two.counts(at_two * (up * sum_one + (down - up) * one_lower))
        )
        mass, last = np.maximum(counts / counts.sum(), _LEAST_MASS), likelihood
        shares = np.maximum((factors * marginals / total).mean(axis=1), _TINY)
    log_odds = gain + np.log(2 * shares[1:] @ marginals[1:]) - np.log(shares[0] * marginals[0])
    return log_odds, {
        "shape_group": shapes[0],
        "shape_reference": shapes[1],
        "share_up": shares[1],
        "share_down": shares[2],
    }


class _Band:
    """Each gene's gamma likelihood, over its maximum, at the grid points near its own mean: points x genes."""

    def __init__(self, grid: FloatArray, log_mean: FloatArray, precision: FloatArray) -> None:
        step, fall = grid[1] - grid[0], _NEGLIGIBLE / precision.min()
        left, right = (
            optimize.brentq(lambda u: u + np.expm1(-u) - fall, 0, end)
            for end in (-1 - np.log1p(fall), 2 + fall)
        )
        self.size, width = grid.size, min(int((right - left) / step) + 3, grid.size)
        self.start = np.clip((log_mean + left - grid[0]) // step, 0, grid.size - width).astype(np.intp)
        self.points = self.start + np.arange(width)[:, None]
        distance = grid[self.points] - log_mean
        self.likelihood = np.exp(-precision * (distance + np.expm1(-distance)))

    def weighted(self, mass: FloatArray) -> FloatArray:
        return self.likelihood * mass.take(self.points)

    def counts(self, weights: FloatArray) -> FloatArray:
        """`weights` summed for each grid point."""
        return np.bincount(self.points.ravel(), weights.ravel(), self.size).astype(float, copy=False)

    def positions_of(self, other: _Band) -> np.ndarray:
        """Where the other band's points lie in the flattened `_below` of this one."""
        width, genes = self.points.shape
        return np.clip(other.points - self.start + 1, 0, width + 1) * genes + np.arange(genes)


def _below(weights: FloatArray) -> FloatArray:
    """The weight below each point of a band, a tie counting half, with a row for before it and one for after."""
    result = np.zeros((len(weights) + 2, weights.shape[1]))
    for row, weight in enumerate(weights, 1):
        result[row + 1] = result[row] + weight
        result[row] += weight / 2
    return result
