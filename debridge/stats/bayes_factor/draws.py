"""Random numbers that all cases of a calibration share, so that similar cases have the same Monte Carlo error."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.stats.arrays import FloatArray

_STEPS = np.sqrt([2, 3, 5, 7, 11, 13, 17]) % 1
_SCORES = np.linspace(-6, 6, 385)


class Draws:
    """Points of a randomly shifted Kronecker sequence, which fill the cube more evenly than independent ones."""

    def __init__(self, size: int, shift: FloatArray) -> None:
        self.size = size
        steps = shift[:, None] + _STEPS[:, None] * np.arange(size)
        self.uniform = np.clip(steps - np.floor(steps), 1e-9, 1 - 1e-9)
        self.normal = special.ndtri(self.uniform)
        place = (self.normal - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        self._cell = place.astype(np.intp)
        self._fraction = place - self._cell
        self._chi2 = lru_cache(maxsize=max(8, 2**21 // size))(self._interpolate)

    @staticmethod
    def shift(rng: np.random.Generator) -> FloatArray:
        return rng.random(_STEPS.size)

    def chi2(self, dimension: int, df: ArrayLike) -> FloatArray:
        """The chi² quantiles of one coordinate."""
        return self._chi2(dimension, np.asarray(df).item())

    def _interpolate(self, dimension: int, df: float) -> FloatArray:
        """The log quantile is nearly linear in the normal score, and a table of it is 100 times as fast."""
        if df == 0:
            return np.zeros(self.size)
        table = np.log(np.maximum(2 * special.gammaincinv(df / 2, special.ndtr(_SCORES)), 1e-60))
        cell = self._cell[dimension]
        return np.exp(table[cell] + np.diff(table)[cell] * self._fraction[dimension])
