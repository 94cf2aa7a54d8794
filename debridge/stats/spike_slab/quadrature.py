"""The posterior of the two-group model without sampling.

Given lambda and the noise, genes are independent, and each enters only through |u| and rho. So the posterior
is computed on a lattice of |u|, integrated over both hyperparameters by the trapezoid rule, and interpolated.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.spike_slab.conditional import Conditional, slab_counts
from debridge.stats.spike_slab.model import Genes, Posterior

# Node i lies at |u| = _SCALE sinh(i _STEP): dense where genes pass from spike to slab, sparse in the tail.
_SCALE, _STEP = 4.0, 0.02
_NEGLIGIBLE = 16.0
"""How far below its peak a log density is cut off."""
_POINTS = 41


def integrate(genes: Genes) -> Posterior:
    """The posterior of `genes`, which have one effect each."""
    estimate = genes.capped().estimate[0]
    lattice = _Lattice(np.abs(estimate), genes.rho[0])
    shape, rate = genes.noise_prior
    step = min(1.25 / np.sqrt(shape), 0.5)

    @cache
    def at(index: int) -> _GivenNoise:
        noise = np.exp(index * step)
        moments = np.concatenate([nodes.moments(noise) for nodes in lattice.nodes], axis=-1)
        return _over_lambda(moments, lattice.counts, noise, -shape * np.log(noise) - rate / noise)

    slices = [at(index) for index in _support(lambda index: at(index).log_mass, int(1 / step))]
    weights = special.softmax([given.log_mass for given in slices])
    mean, square = np.tensordot(weights, [given.moments for given in slices], 1)
    return Posterior(
        (np.sign(estimate) * lattice.interpolate(mean))[None],
        lattice.interpolate(square - mean**2)[None],
        float(weights @ [given.slab_share for given in slices]),
        float(weights @ [given.noise for given in slices]),
        {"engine": "quadrature"},
    ).uncapped(genes)


class _Lattice:
    """The nodes that some gene is near, and each gene's weights for cubic interpolation from its four."""

    def __init__(self, size: FloatArray, rho: FloatArray) -> None:
        rhos = np.unique(rho)
        position = np.arcsinh(size / _SCALE) / _STEP
        below = position.astype(np.intp)
        x, width = position - below, below.max() + 4
        a, b, c = x + 1, x - 1, x - 2
        self._weights = np.array([-x * b * c / 6, a * b * c / 2, -a * x * c / 2, a * x * b / 6])
        cells = np.searchsorted(rhos, rho) * width + below + np.arange(4)[:, None]
        used = np.bincount(cells.ravel(), minlength=rhos.size * width) > 0
        self._index = (np.cumsum(used) - 1)[cells]
        # A sum over genes of a smooth function is the sum over nodes with these counts.
        self.counts = np.bincount(self._index.ravel(), self._weights.ravel()).astype(float)
        places = _SCALE * np.sinh((np.arange(width) - 1) * _STEP)
        self.nodes = [
            Conditional(places[row], value) for row, value in zip(used.reshape(-1, width), rhos, strict=True)
        ]

    def interpolate(self, values: FloatArray) -> FloatArray:
        return np.einsum("ig,ig->g", self._weights, values[self._index])


@dataclass(frozen=True)
class _GivenNoise:
    noise: float
    log_mass: float
    slab_share: float
    moments: FloatArray
    """E(mu) and E(mu²) at each node."""


def _over_lambda(moments: FloatArray, counts: FloatArray, noise: float, log_prior: float) -> _GivenNoise:
    def log_density(logits: FloatArray) -> FloatArray:
        prior = slab_counts(special.expit(logits))
        return np.log(prior @ moments[0]) @ counts + np.log(prior[:, 1])

    logits, weights, log_mass = close_in(log_density, -32, 32)
    shares = special.expit(logits)
    weighted = slab_counts(shares) @ moments
    return _GivenNoise(noise, log_prior + log_mass, weights @ shares, weights @ (weighted[1:] / weighted[0]))


def close_in(
    log_density: Callable[[FloatArray], FloatArray], low: float, high: float
) -> tuple[FloatArray, FloatArray, float]:
    """Narrow a grid until the density fills half of it. Returns its points, their weights and the log mass."""
    while True:
        points = np.linspace(low, high, _POINTS)
        values = log_density(points)
        first, last = np.flatnonzero(values > values.max() - _NEGLIGIBLE)[[0, -1]]
        if last - first >= _POINTS // 2:
            weights = np.exp(values - values.max())
            mass = weights.sum() * (points[1] - points[0])
            return points, weights / weights.sum(), values.max() + np.log(mass)
        low, high = points[max(first - 1, 0)], points[min(last + 1, _POINTS - 1)]


def _support(log_mass: Callable[[int], float], longest_jump: int) -> range:
    """The run of integers that holds the mass, about the peak that Newton's method climbs to from 0."""
    peak = 0
    while True:
        left, middle, right = (log_mass(peak + offset) for offset in (-1, 0, 1))
        if not max(left, right) > middle:
            break
        slope, bend = abs(right - left) / 2, 2 * middle - left - right
        jump = longest_jump if slope >= bend * longest_jump else max(round(slope / bend), 1)
        direction = 1 if right > left else -1
        while jump > 1 and log_mass(peak + direction * jump) <= middle:
            jump //= 2
        peak += direction * jump
    first = last = peak
    while log_mass(first) > middle - _NEGLIGIBLE:
        first -= 1
    while log_mass(last) > middle - _NEGLIGIBLE:
        last += 1
    return range(first, last + 1)
