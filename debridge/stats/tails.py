"""Tail probabilities of t and F, on the log scale where they would underflow."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.stats.arrays import FloatArray

_PRACTICALLY_INFINITE_DF = 1e10
_UNDERFLOW = 1e-280


def t_pvalue(t: FloatArray, df: ArrayLike) -> FloatArray:
    """Two-sided p-value of Student's t."""
    return 2 * special.stdtr(df, -np.abs(t))


def log_f_sf(f: ArrayLike, df_num: ArrayLike, df_den: ArrayLike) -> FloatArray:
    """log Pr(F > f), finite and falling however large f is. `df_den` may be infinite."""
    f, d1, d2 = np.broadcast_arrays(
        np.atleast_1d(np.asarray(f, float)), df_num, np.minimum(df_den, _PRACTICALLY_INFINITE_DF)
    )
    sf = special.fdtrc(d1, d2, f)
    with np.errstate(divide="ignore"):
        result = np.log(sf)
    far = (sf < _UNDERFLOW) & np.isfinite(f)
    if far.any():
        result[far] = _log_beta_lower_tail(d2[far] / 2, d1[far] / 2, f[far] * d1[far] / d2[far])
    return result


def log_t_pvalue(t: FloatArray, df: ArrayLike) -> FloatArray:
    """Log of the two-sided p-value of Student's t."""
    return log_f_sf(np.square(t), 1.0, df)


def t_to_z(t: FloatArray, df: ArrayLike) -> FloatArray:
    """The standard normal value with the same tail probability and sign as t."""
    return np.copysign(special.ndtri_exp(log_t_pvalue(t, df) - np.log(2)), t)


def _log_beta_lower_tail(a: FloatArray, b: FloatArray, odds: FloatArray) -> FloatArray:
    """log I_x(a, b) at x = 1 / (1 + odds), far below the mean, by the continued fraction DLMF 8.17.22."""
    x = 1 / (1 + odds)
    fraction = np.ones_like(x)
    for m in range(40, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    leading = -a * np.log1p(odds) - b * np.log1p(1 / odds) - np.log(a) - special.betaln(a, b)
    return leading - np.log(fraction)
