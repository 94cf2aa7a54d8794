"""Tail probabilities of t and F, on the log scale where they would underflow."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.stats.arrays import FloatArray

_PRACTICALLY_INFINITE_DF = 1e10
_UNDERFLOW = 1e-280
_MANY = 3000
_STEP, _STEPS, _DEGREE = 1 / 8, 80, 7


def t_pvalue(t: FloatArray, df: ArrayLike) -> FloatArray:
    """Two-sided p-value of Student's t."""
    if _worth_a_table(t, df):
        return np.exp(log_t_pvalue(t, df))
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
    if _worth_a_table(t, df):
        return _log_t_pvalue_by_table(np.square(t), float(np.max(df)))
    return log_f_sf(np.square(t), 1.0, df)


def t_to_z(t: FloatArray, df: ArrayLike) -> FloatArray:
    """The standard normal value with the same tail probability and sign as t."""
    return np.copysign(special.ndtri_exp(log_t_pvalue(t, df) - np.log(2)), t)


def _worth_a_table(t: FloatArray, df: ArrayLike) -> bool:
    if np.size(t) < _MANY or np.shape(df) not in ((), (1,), np.shape(t)):
        return False
    return bool(1 <= np.min(df) == np.max(df) < _PRACTICALLY_INFINITE_DF)


def _log_t_pvalue_by_table(squares: FloatArray, df: float) -> FloatArray:
    """Many values on the same degrees of freedom, interpolated between a few hundred exact ones.

    As a function of w, where w² = df log(1 + t²/df), the log p-value is -w²/2 plus a term that bends so slowly,
    for any df, that polynomials of degree 7 on steps of 1/8 follow it to 1e-13.
    """
    nodes = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
    w2 = np.square((np.arange(_STEPS) + nodes[:, None]) * _STEP)
    exact = log_f_sf(df * np.expm1(w2 / df), 1.0, df) + w2 / 2
    coefficients = np.linalg.solve(np.vander(nodes), exact)

    w2 = df * np.log1p(squares / df)
    position = np.fmin(np.sqrt(w2) / _STEP, _STEPS - 1)
    step = position.astype(np.intp)
    offset, result = position - step, coefficients[0].take(step)
    for row in coefficients[1:]:
        result *= offset
        result += row.take(step, mode="clip")
    result -= w2 / 2
    # Near t = 0 the log itself is tiny, and only the exact function keeps its relative precision.
    outside = np.flatnonzero((position == _STEPS - 1) | (w2 < 1e-4))
    result[outside] = log_f_sf(squares[outside], 1.0, df)
    return result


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
