"""The standard fields of t and F tests."""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray
from debridge.stats.multiple import benjamini_hochberg
from debridge.stats.tails import log_f_sf, log_t_pvalue, t_pvalue


def t_fields(
    effect: FloatArray, se: FloatArray, df: FloatArray, alpha: float, threshold: float = 0
) -> dict[str, np.ndarray]:
    """The standard fields of a t test whose list keeps the false discovery rate `alpha`.

    Against a `threshold` (McCarthy & Smyth 2009), p is the chance of so large an effect if the true one is at it.
    """
    if threshold:
        near, far = (np.abs(effect) - threshold) / se, (np.abs(effect) + threshold) / se
        log_p = np.minimum(np.logaddexp(_log_t_sf(near, df), _log_t_sf(far, df)), 0)
        t, pvalue, score = np.sign(effect) * np.maximum(near, 0) + 0.0, np.exp(log_p), -log_p / np.log(10)
    else:
        t = effect / se
        pvalue, score = t_pvalue(t, df), np.abs(t)
    adjusted = benjamini_hochberg(pvalue)
    return {
        "score": score,
        "selected": adjusted <= alpha,
        "t": t,
        "se": se,
        "df": df,
        "pvalue": pvalue,
        "adj_pvalue": adjusted,
    }


def _log_t_sf(t: FloatArray, df: FloatArray) -> FloatArray:
    tail = log_t_pvalue(t, df) - np.log(2)
    return np.where(t > 0, tail, np.log1p(-np.exp(tail)))


def f_fields(f: FloatArray, df_num: FloatArray, df: FloatArray, alpha: float) -> dict[str, np.ndarray]:
    """`t_fields` for an F test, with -log10 p as the score."""
    log_p = log_f_sf(f, df_num, df)
    adjusted = benjamini_hochberg(np.exp(log_p))
    return {
        "score": -log_p / np.log(10),
        "selected": adjusted <= alpha,
        "f": f,
        "df_num": df_num,
        "df": df,
        "pvalue": np.exp(log_p),
        "adj_pvalue": adjusted,
    }
