"""Whether a Markov chain has converged: split R-hat and effective sample size (Vehtari et al. 2021).

A trace is one scalar's draws after burn-in, as an array of draws or of chains x draws.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.errors import warn
from debridge.stats.arrays import FloatArray

LEAST_DRAWS = 4
"""Per chain: each half needs two draws for a variance."""

_LARGEST_R_HAT = 1.1
_SMALLEST_ESS = 25


def split_r_hat(trace: ArrayLike) -> float:
    """The spread of all half chains together over the spread within each. Infinite for a stuck chain."""
    within, overall = _variances(_normalised_halves(trace))
    return float(np.sqrt(overall / within)) if within > 0 else np.inf


def effective_size(trace: ArrayLike) -> float:
    """How many independent draws the trace is worth, by Geyer's initial monotone sequence."""
    halves = _normalised_halves(trace)
    within, overall = _variances(halves)
    if within == 0:
        return 1.0
    length = halves.shape[1]
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.square(np.abs(spectrum)))[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - autocovariance) / overall
    pairs = correlation[: length - length % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def check_convergence(traces: Mapping[str, ArrayLike], remedy: str) -> dict[str, dict[str, float]]:
    """``{"r_hat": {name: value}, "ess": {name: value}}``. If any is poor, warn, ending with `remedy`."""
    r_hat = {name: split_r_hat(trace) for name, trace in traces.items()}
    ess = {name: effective_size(trace) for name, trace in traces.items()}
    poor = [
        f"{name} has R-hat {r_hat[name]:.2f} and effective sample size {ess[name]:.0f}"
        for name in traces
        if not (r_hat[name] <= _LARGEST_R_HAT and ess[name] >= _SMALLEST_ESS)
    ]
    if poor:
        warn(
            f"The Gibbs sampler has not converged: {'; '.join(poor)}. R-hat should be at most "
            f"{_LARGEST_R_HAT} and the effective sample size at least {_SMALLEST_ESS}. {remedy}"
        )
    return {"r_hat": r_hat, "ess": ess}


def _normalised_halves(trace: ArrayLike) -> FloatArray:
    """Half chains x draws, as normal scores of the ranks, so that heavy tails cannot hide a drift."""
    chains = np.atleast_2d(np.asarray(trace, float))
    if chains.shape[1] < LEAST_DRAWS:
        raise ValueError(f"A chain needs at least {LEAST_DRAWS} draws.")
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    ordered = np.sort(halves, axis=None)
    ranks = (np.searchsorted(ordered, halves, "left") + np.searchsorted(ordered, halves, "right") + 1) / 2
    return special.ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))


def _variances(halves: FloatArray) -> tuple[float, float]:
    length = halves.shape[1]
    within = (halves - halves[:, :1]).var(axis=1, ddof=1).mean()
    return within, within * (length - 1) / length + halves.mean(axis=1).var(ddof=1)
