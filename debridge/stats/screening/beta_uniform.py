"""BUM: p-values as a mixture of a uniform and a Beta(a, 1) (Pounds & Morris 2003).

    f(p) = w + (1 - w) a p^(a - 1),    0 <= w <= 1,  0 < a <= 1

Everything takes log p, so that p-values too small for a float keep their weight.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from debridge.stats.arrays import FloatArray

_LOGIT_GRID = np.linspace(-14, 6, 21)


@dataclass(frozen=True)
class BetaUniform:
    uniform_weight: float
    shape: float

    @property
    def null_share(self) -> float:
        """The density at 1: the largest share of the genes that can be null."""
        return self.uniform_weight + (1 - self.uniform_weight) * self.shape

    def log_density(self, log_p: FloatArray) -> FloatArray:
        return self._log_mixture(np.log(self.shape) + (self.shape - 1) * log_p)

    def prob(self, log_p: FloatArray) -> FloatArray:
        """The posterior probability of the alternative."""
        return np.maximum(-np.expm1(np.log(self.null_share) - self.log_density(log_p)), 0)

    def fdr(self, log_p: FloatArray) -> FloatArray:
        """The false discovery rate of the list that ends at p: null_share p / F(p)."""
        return np.minimum(self.null_share * np.exp(-self._log_mixture((self.shape - 1) * log_p)), 1)

    def _log_mixture(self, log_beta: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log(self.uniform_weight), np.log1p(-self.uniform_weight) + log_beta)


def fit_beta_uniform(log_p: FloatArray) -> BetaUniform:
    """Maximum likelihood. It is concave in the weight but not in the shape, so a grid of shapes comes first."""

    def best_at(logit: float) -> BetaUniform:
        shape = float(1 / (1 + np.exp(-logit)))
        return BetaUniform(_best_weight(np.log(shape) + (shape - 1) * log_p), shape)

    def loss(logit: float) -> float:
        return -float(best_at(logit).log_density(log_p).sum())

    start = min(_LOGIT_GRID, key=loss)
    refined = optimize.minimize_scalar(loss, bounds=(start - 1, start + 1), options={"xatol": 1e-7}).x
    best = best_at(min(start, refined, key=loss))
    return BetaUniform(1.0, 1.0) if best.uniform_weight == 1 else best


def _best_weight(log_beta: FloatArray) -> float:
    beta = np.exp(np.minimum(log_beta, 300))

    def derivative(weight: float) -> float:
        return float(((1 - beta) / (weight + (1 - weight) * beta)).sum())

    if derivative(1) >= 0:
        return 1.0
    return 0.0 if derivative(0) <= 0 else optimize.brentq(derivative, 0, 1)
