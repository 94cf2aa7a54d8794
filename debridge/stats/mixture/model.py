"""The model (Ji, Lu & Mills 2008, section 2). With D the theoretical null of a statistic f,

    f / null_scale ~ D  for a null gene,   f / alt_scale ~ D  with probability pi,   null_scale < alt_scale
    null_scale ~ Gamma(a0, scale b0),   alt_scale - 1 ~ InvGamma(3, 5),   pi ~ Beta(1, 5.58)

The paper writes 1 + tau0 and 1 + tau1 for the scales. Chi-squared on k degrees of freedom is k F(k, infinity),
so everything here is about F.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.tails import t_pvalue

ALT_SHAPE, ALT_RATE = 3.0, 5.0
PI_BETA = 5.58
LEAST_NULL_SCALE = 0.05
"""Rank statistics are often exactly 0, where the likelihood grows without bound as the null scale falls."""

INFINITE_DF = 1e12
LARGEST_F = 1e60
_BIN_WIDTH = 0.1
_LINEAR_BELOW = 0.05


@dataclass(frozen=True)
class Statistics:
    """F statistics and their degrees of freedom. A bin stands for `count` genes."""

    f: FloatArray
    df1: FloatArray
    df2: FloatArray
    count: FloatArray

    @classmethod
    def of(cls, f: FloatArray, df1: FloatArray | float, df2: FloatArray | float) -> Statistics:
        ones = np.ones(f.size)
        return cls(np.minimum(f, LARGEST_F), ones * df1, ones * np.minimum(df2, INFINITE_DF), ones)

    def __getitem__(self, index: slice | np.ndarray) -> Statistics:
        return Statistics(self.f[index], self.df1[index], self.df2[index], self.count[index])

    @cached_property
    def same_df(self) -> bool:
        return bool(np.ptp(self.df1) == 0 and np.ptp(self.df2) == 0)

    @cached_property
    def _terms(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        df1, df2 = (self.df1[:1], self.df2[:1]) if self.same_df else (self.df1, self.df2)
        return -df1 / 2, (df1 + df2) / 2, self.f * df1 / df2

    def log_kernel(self, scale: ArrayLike) -> FloatArray:
        """Scales x statistics: the log density of f where f / scale ~ F, less the terms without the scale."""
        power, exponent, ratio = self._terms
        column = np.asarray(scale)[..., None]
        return power * np.log(column) - exponent * np.log1p(ratio / column)

    def density(self, scale: float) -> FloatArray:
        a, b = self.df1 / 2, self.df2 / 2
        rest = a * np.log(a / b) + special.xlogy(a - 1, self.f) - special.betaln(a, b)
        return np.exp(self.log_kernel(scale) + rest)

    def tail(self, scale: float) -> FloatArray:
        """Pr(F > f / scale)."""
        if (self.df2 == INFINITE_DF).all():
            return special.chdtrc(self.df1, self.df1 * self.f / scale)
        if (self.df1 == 1).all():
            return t_pvalue(np.sqrt(self.f / scale), self.df2)
        return special.fdtrc(self.df1, self.df2, self.f / scale)

    @cached_property
    def bins(self) -> Statistics:
        """Genes with nearly the same statistic and degrees of freedom, as their means.

        Means make the error in the log likelihood second order in the width of a bin.
        """
        keys = np.log(self.f + _LINEAR_BELOW) // _BIN_WIDTH
        if not self.same_df:
            keys = keys + 1e4 * (np.log(self.df1) // 0.05) + 1e8 * (np.log(1 / self.df2 + 0.02) // 0.2)
        _, member, count = np.unique(keys, return_inverse=True, return_counts=True)
        f, df1, inverse = (np.bincount(member, x) / count for x in (self.f, self.df1, 1 / self.df2))
        return Statistics(f, df1, 1 / inverse, count.astype(float))

    def knots(self) -> tuple[Statistics, IntArray, FloatArray]:
        """Points to interpolate between: the knots, the one below each gene, and the gene's way to the next."""
        width = _BIN_WIDTH / 2
        level = np.log1p(self.f / _LINEAR_BELOW) // width
        pairs = self.df1 + 1j * self.df2
        kinds, kind = (pairs[:1], 0) if self.same_df else np.unique(pairs, return_inverse=True)
        stride = level.max() + 2
        keys = kind * stride + level
        occupied = np.unique(keys)
        nodes = np.union1d(occupied, occupied + 1)
        below, df = np.searchsorted(nodes, keys), kinds[(nodes // stride).astype(np.intp)]
        f = _LINEAR_BELOW * np.expm1(nodes % stride * width)
        way = (self.f - f[below]) / (f[below + 1] - f[below])
        return Statistics(f, df.real, df.imag, np.ones(f.size)), below, way


@dataclass(frozen=True)
class Prior:
    """The gamma prior of the null scale, and the most that pi may be."""

    shape: float
    scale: float
    max_pi: float = 1.0

    def log_density(self, u: FloatArray, v: FloatArray) -> FloatArray:
        """Of the free coordinates of `scales`, up to a constant."""
        null, alt = scales(u, v)
        tau1 = np.maximum(alt - 1, 1e-3)
        gamma = (self.shape - 1) * np.log(null) - null / self.scale
        return gamma - (ALT_SHAPE + 1) * np.log(tau1) - ALT_RATE / tau1 + u + v


def scales(u: FloatArray, v: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The null and alternative scale, from coordinates in which every point keeps them in order."""
    null = LEAST_NULL_SCALE + np.exp(u)
    return null, null + np.exp(v)


def relative_densities(
    statistics: Statistics, null: FloatArray, alt: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Scales x statistics: both densities over the larger one; and the log product of the larger ones."""
    log_null, log_alt = statistics.log_kernel(null), statistics.log_kernel(alt)
    larger = np.maximum(log_null, log_alt)
    # The floor keeps exp off its slow path for results that underflow.
    relative_null, relative_alt = (np.exp(np.maximum(log - larger, -600)) for log in (log_null, log_alt))
    return relative_null, relative_alt, larger @ statistics.count


@dataclass(frozen=True)
class Posterior:
    """What an engine returns."""

    log_odds: FloatArray
    """Each gene's posterior log odds of the alternative."""
    means: FloatArray
    """Of the null scale, the alternative scale and pi."""
    draws: FloatArray
    """The same three as rows, with equally likely values as columns."""
