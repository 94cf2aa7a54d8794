"""Bayes exch (section 5): all effects come from one centred normal distribution."""

from __future__ import annotations

import numpy as np

from debridge.errors import DesignError
from debridge.stats.arrays import FloatArray
from debridge.stats.spike_slab.quadrature import close_in

_SHAPE = _RATE = 1e-4
"""t1 and t2, of the gamma prior on 1/tau0²."""


def effect_variance(effect: FloatArray, se: FloatArray) -> float:
    """E(tau0² | Y), where each effect is normal(0, se² + tau0²)."""
    if effect.size < 3:
        raise DesignError(
            "Bayes exch needs at least 3 testable genes to estimate the variance of the effects."
        )
    errors, kind, genes = np.unique(np.square(se), return_inverse=True, return_counts=True)
    squares = np.bincount(kind, np.square(effect))

    def log_density(log_variance: FloatArray) -> FloatArray:
        total = np.exp(log_variance)[:, None] + errors
        prior = -_SHAPE * log_variance - _RATE * np.exp(-log_variance)
        return prior - (np.log(total) @ genes + (1 / total) @ squares) / 2

    logs, weights, _ = close_in(
        log_density, np.log(_RATE) - 10, np.log(squares.sum() + errors[-1] + _RATE) + 15
    )
    return float(weights @ np.exp(logs))
