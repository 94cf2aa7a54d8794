"""The standard fields of t and F tests."""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray
from debridge.stats.multiple import benjamini_hochberg
from debridge.stats.tails import log_f_sf, t_pvalue


def t_fields(effect: FloatArray, se: FloatArray, df: FloatArray, alpha: float) -> dict[str, np.ndarray]:
    """The standard fields of a t test whose list keeps the false discovery rate `alpha`."""
    t = effect / se
    pvalue = t_pvalue(t, df)
    adjusted = benjamini_hochberg(pvalue)
    return {
        "score": np.abs(t),
        "selected": adjusted <= alpha,
        "t": t,
        "se": se,
        "df": df,
        "pvalue": pvalue,
        "adj_pvalue": adjusted,
    }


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
