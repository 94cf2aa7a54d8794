"""The posterior by Markov chain Monte Carlo, on every gene's own statistic.

A sweep moves the scales and pi by Metropolis steps with the indicators J summed out, draws J, and draws pi given
J. Moving the scales given J instead would take thousands of sweeps to cross the posterior of a whole genome.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from debridge.progress import progress_bar
from debridge.stats.arrays import FloatArray
from debridge.stats.mixture.model import (
    LEAST_NULL_SCALE,
    PI_BETA,
    Posterior,
    Prior,
    Statistics,
    relative_densities,
    scales,
)

_STEPS_PER_SWEEP = 6
_LEAP_SHARE = 0.1
"""Of the proposals, those that can carry the chain from one mode to another."""


class _Target:
    """The posterior of points (u, v, w): the coordinates of `scales`, and the log odds of pi over its limit."""

    def __init__(self, statistics: Statistics, prior: Prior) -> None:
        self.statistics, self.prior = statistics, prior

    def pi(self, point: FloatArray) -> FloatArray:
        return self.prior.max_pi * special.expit(point[2])

    def log_prior(self, point: FloatArray) -> FloatArray:
        jacobian = special.log_expit(point[2]) + special.log_expit(-point[2])
        beta = special.xlog1py(PI_BETA - 1, -self.pi(point))
        return self.prior.log_density(point[0], point[1]) + beta + jacobian

    def densities(self, point: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        return relative_densities(self.statistics, *scales(point[0], point[1]))

    def log_likelihood(
        self, point: FloatArray, densities: tuple[FloatArray, ...] | None = None
    ) -> FloatArray:
        null, alt, shared = densities or self.densities(point)
        pi = self.pi(point)
        return shared + np.log((1 - pi) * null + pi * alt) @ self.statistics.count

    def log_posterior(self, point: FloatArray) -> FloatArray:
        return self.log_prior(point) + self.log_likelihood(point)


def sample(
    statistics: Statistics,
    prior: Prior,
    guide: FloatArray,
    n_sweeps: int,
    burn_in: int,
    rng: np.random.Generator,
) -> Posterior:
    """Run one chain. Of the genes, only running sums of Pr(J = 1 | parameters) are kept.

    `guide` holds rough draws of the three parameters. They give the chain its start and the shape of its steps,
    which keeps it from settling in a minor mode, and have no bearing on the distribution that it converges to.
    """
    exact, binned = _Target(statistics, prior), _Target(statistics.bins, prior)
    gaps = np.maximum([guide[0] - LEAST_NULL_SCALE, guide[1] - guide[0]], 1e-12)
    cloud = np.vstack([np.log(gaps), special.logit(np.clip(guide[2] / prior.max_pi, 1e-12, 1 - 1e-9))])
    point = rng.choice(cloud, axis=1)
    densities = exact.densities(point)
    draws, sums = np.empty((3, n_sweeps)), np.zeros((2, statistics.f.size))
    with progress_bar("Sampling the mixture", n_sweeps) as advance:
        for sweep in range(n_sweeps):
            # Cheap steps on the bins make one proposal, and the genes themselves accept it or not (Liu 2001, 9.4.3).
            proposal = _walk(binned.log_posterior, point, _jumps(cloud, _STEPS_PER_SWEEP, rng).T, rng)
            proposed = exact.densities(proposal)
            gain = exact.log_likelihood(proposal, proposed) - exact.log_likelihood(point, densities)
            if gain - binned.log_likelihood(proposal) + binned.log_likelihood(point) > -rng.exponential():
                point, densities = proposal, proposed

            pi = exact.pi(point)
            null, alt = (1 - pi) * densities[0], pi * densities[1]
            total = null + alt
            null, alt = null / total, alt / total
            different = np.count_nonzero(rng.random(alt.size) < alt)
            drawn = rng.beta(1 + different, PI_BETA + alt.size - different)
            if drawn < prior.max_pi:
                point = np.array([point[0], point[1], special.logit(drawn / prior.max_pi)])

            draws[:, sweep] = *scales(point[0], point[1]), exact.pi(point)
            if sweep >= burn_in:
                sums[0] += null
                sums[1] += alt
            advance(1)
    kept = draws[:, burn_in:]
    return Posterior(np.log(sums[1]) - np.log(sums[0]), kept.mean(axis=1), kept)


def _jumps(cloud: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Symmetric proposals from the differences between points of the cloud (ter Braak 2006)."""
    first, second = rng.integers(cloud.shape[1], size=(2, count))
    length = np.where(rng.random(count) < _LEAP_SHARE, 1, rng.uniform(0.1, 1.2, count))
    return length * (cloud[:, first] - cloud[:, second]) + rng.normal(0, 1e-4, (3, count))


def _walk(
    log_density: Callable[[FloatArray], FloatArray],
    point: FloatArray,
    jumps: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """One Metropolis step for each of `jumps`."""
    height = log_density(point)
    for jump, slack in zip(jumps, rng.exponential(size=len(jumps)), strict=True):
        new_height = log_density(point + jump)
        if new_height - height > -slack:
            point, height = point + jump, new_height
    return point
