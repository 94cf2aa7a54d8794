"""One gene of a two-group model, given lambda and the noise: eq. 6, averaged over its two prior variances."""

from __future__ import annotations

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.spike_slab.model import SPIKE, TAU_RATE, TAU_SHAPE

# The trapezoid rule in log v² is then exact to about 1e-5.
_LOG_STEP = 0.5
_SMALLEST_VARIANCE = SPIKE * TAU_RATE / 30


class Conditional:
    """Genes with the estimates u and one `rho`, on a grid of prior variances for theta and mu."""

    def __init__(self, estimate: FloatArray, rho: float) -> None:
        self.estimate, self.rho = estimate, rho
        largest = max(20 * TAU_RATE, 4 * np.square(estimate).max())
        grid = np.exp(np.arange(np.log(_SMALLEST_VARIANCE), np.log(largest) + _LOG_STEP, _LOG_STEP))
        spike, slab = _prior_mass(grid / SPIKE), _prior_mass(grid)
        pairs = np.outer(spike, spike), np.outer(spike, slab) + np.outer(slab, spike), np.outer(slab, slab)
        self._mass = np.reshape(pairs, (3, -1))
        self._theta_var, self._mu_var = np.repeat(grid, grid.size), np.tile(grid, grid.size)

    def moments(self, noise: float) -> FloatArray:
        """The integrals of 1, mu and mu² over likelihood times prior: powers x slab counts x genes.

        The slab count is how many of theta and mu are in the slab. The likelihood lacks its power of `noise`.
        """
        # Integrating theta leaves u ~ N(mu, spread).
        theta_precision = 1 / self._theta_var + (1 - self.rho**2) / noise
        spread = noise + self.rho**2 / theta_precision
        total = spread + self._mu_var
        kept = self._mu_var / total
        mass = self._mass * np.sqrt(noise / (total * theta_precision * self._theta_var))
        weights = np.concatenate([mass, mass * kept, mass * kept**2, mass * kept * spread])
        square = np.square(self.estimate)
        # The floor keeps the exponential clear of subnormal numbers, which are slow.
        kernel = np.exp(np.maximum(np.outer(-0.5 / total, square), -300))
        evidence, first, second, variance = (weights @ kernel).reshape(4, 3, -1)
        return np.array([evidence, first * self.estimate, second * square + variance])

    def posterior(self, slab_share: float, noise: float) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of mu."""
        evidence, first, second = slab_counts(np.array(slab_share)) @ self.moments(noise)
        mean = first / evidence
        return mean, second / evidence - mean**2


def slab_counts(slab_share: FloatArray) -> FloatArray:
    """The prior weight of one way to have 0, 1 or 2 coefficients in the slab, along a new last axis."""
    return np.stack([(1 - slab_share) ** 2, slab_share * (1 - slab_share), slab_share**2], axis=-1)


def _prior_mass(tau_squared: FloatArray) -> FloatArray:
    scaled = TAU_RATE / tau_squared
    return _LOG_STEP * np.exp(TAU_SHAPE * np.log(scaled) - scaled - special.gammaln(TAU_SHAPE))
