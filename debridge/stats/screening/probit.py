"""P-values on the normal scale: z = Phi^-1(p), always finite."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.tails import log_f_sf, log_t_pvalue

UNDERFLOW = 1e-280
"""Below this a p-value has lost digits, or soon will, and z is better taken from the statistic."""

_SMALLEST, _LARGEST = np.nextafter(0.0, 1.0), np.nextafter(1.0, 0.0)


def probit(pvalues: FloatArray) -> FloatArray:
    """0 and 1 count as the nearest floats inside the interval, which gives z = -38.5 and 8.2."""
    return special.ndtri(np.clip(pvalues, _SMALLEST, _LARGEST))


def f_probit(f: FloatArray, df_num: ArrayLike, df_den: ArrayLike) -> FloatArray:
    """z of an F statistic, or of a squared t, however far in the tail it lies."""
    log_p = log_t_pvalue(np.sqrt(f), df_den) if np.all(np.equal(df_num, 1)) else log_f_sf(f, df_num, df_den)
    return special.ndtri_exp(np.minimum(log_p, np.log(_LARGEST)))
