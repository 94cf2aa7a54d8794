"""The posterior by numerical integration: a lattice over the two scales, and at each point a rule for pi."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.mixture.lattice import Lattice, cover
from debridge.stats.mixture.model import (
    LEAST_NULL_SCALE,
    PI_BETA,
    Posterior,
    Prior,
    Statistics,
    relative_densities,
    scales,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_WINDOW = 14.0
"""The fall in log density at the ends of the rule for pi."""
_DRAWS = 4096
_BLOCK_VALUES = 2**16
_LOW_DISCREPANCY = np.array([0.8191725134, 0.6710436067, 0.5497004779])


class _GivenScales:
    """The posterior of pi at each of several pairs of scales.

    It is integrated over the angle arcsin(sqrt(pi)), in which it has one mode and is close to normal even
    where pi is near 0.
    """

    def __init__(self, bins: Statistics, prior: Prior, u: FloatArray, v: FloatArray) -> None:
        self.null, alt, shared = relative_densities(bins, *scales(u, v))
        self.gap, self.count, self.constant = alt - self.null, bins.count, shared + prior.log_density(u, v)
        pi, slope, curvature = self._mode(min(prior.max_pi, 1 - 1e-12))
        stretch = 2 * np.sqrt(pi * (1 - pi))
        slope, curvature = np.maximum(slope, 0) * stretch, curvature * np.square(stretch)
        reach = 2 * _WINDOW / (slope + np.sqrt(np.square(slope) + 2 * _WINDOW * curvature))
        self.mode = np.arcsin(np.sqrt(pi))
        self.low = np.maximum(self.mode - reach, 0)
        self.width = np.minimum(self.mode + reach, np.arcsin(np.sqrt(prior.max_pi))) - self.low
        self.spread = np.minimum(reach, np.pi / 2)

    def _mode(self, most: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Newton's method on the log odds, with steps cut short far from the mode."""
        pi, limit, last = np.full(len(self.gap), 0.1), np.full(len(self.gap), 2.5), 0.0
        for _ in range(60):
            ratio = self.gap / (self.null + pi[:, None] * self.gap)
            slope = ratio @ self.count + 0.5 / pi - (PI_BETA - 0.5) / (1 - pi)
            curvature = np.square(ratio) @ self.count + 0.5 / pi**2 + (PI_BETA - 0.5) / (1 - pi) ** 2
            settled = (np.square(slope) < 1e-3 * curvature) | ((pi == most) & (slope > 0))
            if settled.all():
                break
            limit, last = np.where(slope * last < 0, limit / 2, limit), slope
            move = np.clip(slope / (curvature * pi * (1 - pi)), -limit, limit)
            pi = np.minimum(special.expit(special.logit(pi) + move), most)
        return pi, slope, curvature

    def log_joint(self, angle: FloatArray) -> FloatArray:
        likelihood = np.log(self.null + np.square(np.sin(angle))[:, None] * self.gap) @ self.count
        return self.constant + likelihood + np.log(np.sin(angle)) + (2 * PI_BETA - 1) * np.log(np.cos(angle))

    def roughly_integrated(self) -> FloatArray:
        return self.log_joint(self.mode) + np.log(self.spread)

    def rule(self) -> FloatArray:
        """The angles, their log weights in the joint posterior, and their cells' widths: 3 x points x nodes."""
        angles = self.low[:, None] + self.width[:, None] * (_NODES + 1) / 2
        widths = self.width[:, None] * _WEIGHTS / 2
        joint = np.column_stack([self.log_joint(angle) for angle in angles.T])
        return np.stack([angles, joint + np.log(widths), widths])


@dataclass(frozen=True)
class Grid:
    """The posterior of the three parameters as weighted points: lattice points x nodes for pi."""

    lattice: Lattice
    angles: FloatArray
    widths: FloatArray
    weights: FloatArray
    max_pi: float

    @cached_property
    def pi(self) -> FloatArray:
        return np.square(np.sin(self.angles))

    @cached_property
    def means(self) -> FloatArray:
        null, alt = scales(self.lattice.x, self.lattice.y)
        mass = self.weights.sum(axis=1)
        return np.array([mass @ null, mass @ alt, (self.weights * self.pi).sum()])

    @cached_property
    def draws(self) -> FloatArray:
        """Evenly spaced quantiles of the points, each spread over its cell, with no randomness."""
        ranks = np.arange(_DRAWS) + 0.5
        point, node = np.divmod(np.searchsorted(self.weights.cumsum(), ranks / _DRAWS), _NODES.size)
        offset = np.outer(_LOW_DISCREPANCY, ranks) % 1 - 0.5
        lattice = self.lattice
        u, v = lattice.x[point] + lattice.step[0] * offset[0], lattice.y[point] + lattice.step[1] * offset[1]
        pi = np.square(np.sin(self.angles[point, node] + self.widths[point, node] * offset[2]))
        return np.stack([*scales(u, v), np.minimum(pi, self.max_pi)])

    def posterior(self, statistics: Statistics) -> Posterior:
        knots, below, way = statistics.knots()
        blocks = _blocks(knots.f.size, self.lattice.x.size)
        at_knots = np.concatenate([self._log_odds(knots[block]) for block in blocks])
        log_odds = at_knots[below] + way * (at_knots[below + 1] - at_knots[below])
        return Posterior(log_odds, self.means, self.draws)

    def _log_odds(self, statistics: Statistics) -> FloatArray:
        null, alt, _ = relative_densities(statistics, *scales(self.lattice.x, self.lattice.y))
        for_null = for_alt = np.zeros(statistics.f.size)
        gap = alt - null
        for pi, weight in zip(self.pi.T, self.weights.T, strict=True):
            inverse = 1 / (null + pi[:, None] * gap)
            for_null = for_null + (weight * (1 - pi)) @ (null * inverse)
            for_alt = for_alt + (weight * pi) @ (alt * inverse)
        return np.log(for_alt) - np.log(for_null)


def integrate(statistics: Statistics, prior: Prior) -> Grid:
    bins = statistics.bins

    def given(u: FloatArray, v: FloatArray) -> list[_GivenScales]:
        return [_GivenScales(bins, prior, u[block], v[block]) for block in _blocks(u.size, bins.f.size)]

    def log_density(u: FloatArray, v: FloatArray) -> FloatArray:
        return np.concatenate([block.roughly_integrated() for block in given(u, v)])

    lattice = cover(log_density, *_search_box(bins))
    angles, log_weights, widths = np.concatenate([g.rule() for g in given(lattice.x, lattice.y)], axis=1)
    return Grid(lattice, angles, widths, special.softmax(log_weights), prior.max_pi)


def _search_box(bins: Statistics) -> tuple[FloatArray, FloatArray]:
    """The corners, in the coordinates of `scales`, between which to start looking for the posterior."""
    order = np.argsort(bins.f)
    median = bins.f[order][np.searchsorted(bins.count[order].cumsum(), bins.count.sum() / 2)]
    high = [np.log(max(median, 1.0)) + 2, max(np.log1p(bins.f.max()), 4.0)]
    return np.array([np.log(LEAST_NULL_SCALE), -1.5]), np.array(high)


def _blocks(rows: int, columns: int) -> list[slice]:
    height = max(1, _BLOCK_VALUES // columns)
    return [slice(start, start + height) for start in range(0, rows, height)]
