"""Random numbers that all cases of a calibration share, so that similar cases have the same Monte Carlo error."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.stats.arrays import FloatArray

_DIMENSIONS = 7
_SCORES = np.linspace(-7, 7, 449)
_KEPT_VALUES = 2**21


class Draws:
    """`size` points of independent normal coordinates, from which every other variable is made."""

    def __init__(self, size: int, seed: int) -> None:
        self.size = size
        self.normal = np.random.default_rng(seed).standard_normal((_DIMENSIONS, size))
        self._chi2 = lru_cache(maxsize=max(8, _KEPT_VALUES // size))(self._quantiles)

    def chi2(self, dimension: int, df: ArrayLike) -> FloatArray:
        """The chi² values with the same tail probabilities as one coordinate."""
        return self._chi2(dimension, np.asarray(df).item())

    def _quantiles(self, dimension: int, df: float) -> FloatArray:
        """The log quantile is nearly linear in the normal score, so a table stands in for the slow inverse."""
        if df == 0:
            return np.zeros(self.size)
        table = np.log(np.maximum(2 * special.gammaincinv(df / 2, special.ndtr(_SCORES)), 1e-60))
        place = (self.normal[dimension] - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        cell = np.clip(place.astype(np.intp), 0, _SCORES.size - 2)
        return np.exp(table[cell] + np.diff(table)[cell] * (place - cell))
