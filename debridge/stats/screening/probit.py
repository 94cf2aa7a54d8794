"""P-values on the normal scale: z = Phi^-1(p), always finite."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.tails import log_f_sf

UNDERFLOW = 1e-280
"""Below this a p-value has lost digits, or soon will, and z is better taken from the statistic."""

_SMALLEST, _LARGEST = np.nextafter(0.0, 1.0), np.nextafter(1.0, 0.0)
_SPLINE_NODES, _SPLINE_SPAN = 400, (1e-6, 1e3)


def probit(pvalues: FloatArray) -> FloatArray:
    """0 and 1 count as the nearest floats inside the interval, which gives z = -38.5 and 8.2."""
    return special.ndtri(np.clip(pvalues, _SMALLEST, _LARGEST))


def f_probit(f: FloatArray, df_num: ArrayLike, df_den: ArrayLike) -> FloatArray:
    """z of an F statistic, or of a squared t, however far in the tail it lies."""
    return special.ndtri_exp(np.minimum(log_f_sf(f, df_num, df_den), np.log(_LARGEST)))


def quick_f_probit(f: FloatArray, df_num: FloatArray, df_den: FloatArray) -> FloatArray:
    """`f_probit` to 1e-7, by a spline for the genes that have the most usual degrees of freedom."""
    if f.size < 4 * _SPLINE_NODES:
        return f_probit(f, df_num, df_den)
    from scipy.interpolate import CubicSpline

    usual = df_num.max(), df_den.max()
    # With many groups a small F has p = 1 to rounding, and a spline would ring at that corner.
    low, high = max(_SPLINE_SPAN[0], special.fdtri(usual[0], min(usual[1], 1e6), 1e-4)), _SPLINE_SPAN[1]
    nodes = np.linspace(np.log(low), np.log(high), _SPLINE_NODES)
    cubic, square, linear, constant = CubicSpline(nodes, f_probit(np.exp(nodes), *usual)).c
    above, step = np.log(np.clip(f, low, high)) - nodes[0], nodes[1] - nodes[0]
    piece = np.clip((above / step).astype(np.intp), 0, _SPLINE_NODES - 2)
    x = above - piece * step
    z = ((cubic[piece] * x + square[piece]) * x + linear[piece]) * x + constant[piece]
    other = np.flatnonzero((f < low) | (f > high) | (df_num != usual[0]) | (df_den != usual[1]))
    z[other] = f_probit(f[other], df_num[other], df_den[other])
    return z
