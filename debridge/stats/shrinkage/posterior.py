"""What a prior and its own z say of each gene's standardised effect theta."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.shrinkage.prior import Prior, likelihoods

_KNOTS_PER_UNIT = 200
_HALVINGS = 24


@dataclass(frozen=True)
class Posterior:
    """A point mass at 0 and, for each width s of the prior, N(b z, b) with b = s² / (1 + s²)."""

    prior: Prior
    z: FloatArray

    @cached_property
    def _weights(self) -> FloatArray:
        """Widths x genes."""
        joint = likelihoods(np.square(self.z), self.prior.sd) * self.prior.weights[:, None]
        return joint / joint.sum(axis=0)

    @cached_property
    def _b(self) -> FloatArray:
        variance = np.square(self.prior.sd[1:, None])
        return variance / (1 + variance)

    def kept_share(self) -> FloatArray:
        """E(theta | z) / z."""
        return self._b[:, 0] @ self._weights[1:]

    def lfsr(self) -> FloatArray:
        """The chance that theta is 0 or has the other sign than z."""
        other_sign = special.ndtr(-np.sqrt(self._b) * np.abs(self.z))
        return np.minimum(self._weights[0] + (self._weights[1:] * other_sign).sum(axis=0), 1)

    def interval(self, level: float) -> tuple[FloatArray, FloatArray]:
        """The central interval of theta, interpolated between closely spaced values of z."""
        size = np.abs(self.z)
        knots = np.sinh(np.arange(np.arcsinh(size.max()) * _KNOTS_PER_UNIT + 2) / _KNOTS_PER_UNIT)
        at_knots = Posterior(self.prior, knots)
        near, far = (np.interp(size, knots, at_knots._quantile((1 + side * level) / 2)) for side in (-1, 1))
        return np.where(self.z < 0, -far, near), np.where(self.z < 0, -near, far)

    def _quantile(self, chance: float) -> FloatArray:
        """By bisection, for z of at least 0."""
        null, weights, sd = self._weights[0], self._weights[1:], np.sqrt(self._b)

        def of_normals_below(theta: FloatArray | float) -> FloatArray:
            return (weights * special.ndtr(theta / sd - sd * self.z)).sum(axis=0)

        negative = of_normals_below(0.0)
        wanted = np.where(negative > chance, chance, chance - null)
        low, width = np.full(self.z.size, -8.0), self.z + 16
        for _ in range(_HALVINGS):
            width = width / 2
            low = low + width * (of_normals_below(low + width) < wanted)
        return np.where((negative <= chance) & (chance <= negative + null), 0, low + width / 2)
