"""The posterior by Markov chain Monte Carlo, on every gene's own statistic.

A sweep moves the scales and pi by Metropolis steps with the indicators J summed out, draws J, and draws pi given
J. Moving the scales given J instead would take thousands of sweeps to cross the posterior of a whole genome.

A point of the chain is (log null scale, log alternative scale, log odds of pi).
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from debridge.progress import progress_bar
from debridge.stats.arrays import FloatArray
from debridge.stats.jit import jit
from debridge.stats.mixture.model import (
    ALT_RATE,
    ALT_SHAPE,
    LEAST_NULL_SCALE,
    PI_BETA,
    Posterior,
    Prior,
    Statistics,
)

_STEPS_PER_SWEEP = 12
_LEAP_SHARE = 0.1
"""Of the proposals, those that can carry the chain from one mode to another."""
_GENES_PER_BATCH = 2**20
"""Compiled code ignores Ctrl-C, so it returns to Python after about this much work."""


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
    genes, bins = _table(statistics), _table(statistics.bins)
    hyper = (float(prior.shape), float(prior.scale), float(prior.max_pi))
    cloud = np.column_stack([*np.log(guide[:2]), special.logit(np.clip(guide[2], 1e-12, 1 - 1e-9))])
    point = rng.choice(cloud)
    draws, sums = np.empty((n_sweeps, 3)), np.zeros((2, len(genes)))
    batch = int(np.clip(_GENES_PER_BATCH // len(genes), 1, 200))
    with progress_bar("Sampling the mixture", n_sweeps) as advance:
        for start in range(0, n_sweeps, batch):
            out = draws[start : start + batch]
            jumps = _jumps(cloud, (len(out), _STEPS_PER_SWEEP), rng)
            _sweeps(genes, bins, hyper, point, jumps, burn_in - start, out, sums, rng)
            point = out[-1].copy()
            advance(len(out))
    kept = np.vstack([np.exp(draws[burn_in:, :2].T), special.expit(draws[burn_in:, 2])])
    return Posterior(np.log(sums[1]) - np.log(sums[0]), kept.mean(axis=1), kept)


def _table(statistics: Statistics) -> FloatArray:
    df1, df2 = statistics.df1, statistics.df2
    return np.column_stack([df1 / 2, (df1 + df2) / 2, statistics.f * df1 / df2, statistics.count])


def _jumps(cloud: FloatArray, shape: tuple[int, int], rng: np.random.Generator) -> FloatArray:
    """Symmetric proposals from the differences between points of the cloud, as in differential evolution."""
    first, second = rng.integers(len(cloud), size=(2, *shape))
    length = np.where(rng.random(shape) < _LEAP_SHARE, 1, rng.uniform(0.1, 1.2, shape))
    return length[..., None] * (cloud[first] - cloud[second]) + rng.normal(0, 1e-4, (*shape, 3))


@jit
def _sweeps(
    genes: FloatArray,
    bins: FloatArray,
    hyper: tuple[float, float, float],
    point: FloatArray,
    jumps: FloatArray,
    burn_in: int,
    out: FloatArray,
    sums: FloatArray,
    rng: np.random.Generator,
) -> None:
    current, proposed = np.empty((2, len(genes))), np.empty((2, len(genes)))
    shared = _densities(genes, point, current)
    for sweep in range(len(out)):
        # Cheap steps on the bins make one proposal. The genes themselves accept it or not, which undoes the binning.
        proposal, rough_gain = _walk(bins, hyper, point, jumps[sweep], rng)
        proposed_shared = _densities(genes, proposal, proposed)
        gain = proposed_shared + _log_mixture(proposed, proposal) - shared - _log_mixture(current, point)
        if gain - rough_gain > math.log(rng.random()):
            point, shared, current, proposed = proposal, proposed_shared, proposed, current

        pi, different = _pi(point), 0
        for gene in range(len(genes)):
            null, alt = (1 - pi) * current[0, gene], pi * current[1, gene]
            inverse = 1 / (null + alt)
            different += rng.random() < alt * inverse
            if sweep >= burn_in:
                sums[0, gene] += null * inverse
                sums[1, gene] += alt * inverse
        drawn = rng.beta(1.0 + different, PI_BETA + len(genes) - different)
        if drawn < hyper[2]:
            point[2] = math.log(drawn / (1 - drawn))
        out[sweep, 0], out[sweep, 1], out[sweep, 2] = point[0], point[1], point[2]


@jit
def _walk(
    bins: FloatArray,
    hyper: tuple[float, float, float],
    point: FloatArray,
    jumps: FloatArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, float]:
    """One Metropolis step on the bins for each of `jumps`. Returns the end and its gain in log likelihood."""
    log_prior = _log_prior(hyper, point)
    likelihood = start = _binned_likelihood(bins, point)
    for step in range(len(jumps)):
        moved = point + jumps[step]
        moved_prior, moved_likelihood = _log_prior(hyper, moved), _binned_likelihood(bins, moved)
        if moved_prior + moved_likelihood - log_prior - likelihood > math.log(rng.random()):
            point, log_prior, likelihood = moved, moved_prior, moved_likelihood
    return point, likelihood - start


@jit
def _pi(point: FloatArray) -> float:
    return 1 / (1 + math.exp(-point[2]))


@jit
def _log_prior(hyper: tuple[float, float, float], point: FloatArray) -> float:
    (shape, scale, max_pi), null, tau1, pi = hyper, math.exp(point[0]), math.expm1(point[1]), _pi(point)
    if not (LEAST_NULL_SCALE < null < 1 + tau1 and tau1 > 0 and 0 < pi < max_pi):
        return -math.inf
    gamma = shape * point[0] - null / scale
    inverse_gamma = point[1] - (ALT_SHAPE + 1) * math.log(tau1) - ALT_RATE / tau1
    return gamma + inverse_gamma + math.log(pi) + PI_BETA * math.log1p(-pi)


@jit
def _densities(table: FloatArray, point: FloatArray, out: FloatArray) -> float:
    """As `model.relative_densities`, with the two relative densities written to `out`."""
    shrink_null, shrink_alt, shared = math.exp(-point[0]), math.exp(-point[1]), 0.0
    for row in range(len(table)):
        power, exponent, ratio = table[row, 0], table[row, 1], table[row, 2]
        null = -power * point[0] - exponent * _log1p(ratio * shrink_null)
        alt = -power * point[1] - exponent * _log1p(ratio * shrink_alt)
        smaller = math.exp(max(-abs(null - alt), -600.0))
        out[0, row], out[1, row] = (1.0, smaller) if null > alt else (smaller, 1.0)
        shared += table[row, 3] * max(null, alt)
    return shared


@jit
def _log1p(x: float) -> float:
    """Twice as fast as the C library's, and good to twelve digits."""
    return math.log(1 + x) if x > 1e-4 else x * (1 - x * (0.5 - x / 3))


@jit
def _log_mixture(densities: FloatArray, point: FloatArray) -> float:
    """The sum over genes of the log mixture, as a product, which needs few logs."""
    pi, total, product = _pi(point), 0.0, 1.0
    for gene in range(densities.shape[1]):
        product *= (1 - pi) * densities[0, gene] + pi * densities[1, gene]
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@jit
def _binned_likelihood(bins: FloatArray, point: FloatArray) -> float:
    densities, pi = np.empty((2, len(bins))), _pi(point)
    total = _densities(bins, point, densities)
    for row in range(len(bins)):
        total += bins[row, 3] * math.log((1 - pi) * densities[0, row] + pi * densities[1, row])
    return total
