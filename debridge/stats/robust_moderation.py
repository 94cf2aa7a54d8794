"""A variance prior that genes with outlying variances cannot distort (Phipson et al. 2016).

The moments of the log variances are taken after winsorising, and a gene whose variance is too large for
the fitted F distribution gets fewer prior degrees of freedom, so it keeps more of its own variance.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, stats
from statsmodels.nonparametric.smoothers_lowess import lowess

from debridge.stats.arrays import FloatArray
from debridge.stats.moderation import VariancePrior, fit_prior, floor_variances
from debridge.stats.tails import log_f_sf

_LOWER_TAIL, _UPPER_TAIL = 0.05, 0.1
_QUANTILES = (_LOWER_TAIL, 1 - _UPPER_TAIL)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)


def fit_robust_prior(variances: FloatArray, df: FloatArray, trend: FloatArray | None = None) -> VariancePrior:
    """The robust counterpart of `fit_prior`."""
    variances = floor_variances(variances, 1e-12)
    plain = fit_prior(variances, df, trend)
    if variances.size * _UPPER_TAIL < 1:
        return plain
    full_df, plain_df = float(df.max()), float(plain.df[0])
    logs = np.log(plain.var * _on_equal_df(variances / plain.var, df, plain_df))
    if trend is None or np.ptp(trend) == 0:
        centre = np.full(logs.size, stats.trim_mean(logs, _UPPER_TAIL))
    else:
        centre = lowess(logs, trend, frac=0.4, it=3, delta=0.01 * np.ptp(trend), return_sorted=False)
    winsorised = np.clip(logs - centre, *np.quantile(logs - centre, _QUANTILES))

    def surplus(inverse_df: float) -> float:
        expected = _winsorised_moments(full_df, 1 / inverse_df if inverse_df else np.inf)[1]
        return float(winsorised.var(ddof=1) - expected)

    if surplus(0) <= 0:
        prior_df = np.inf
    elif np.isinf(plain_df):
        return plain
    elif surplus(1 / plain_df) >= 0:
        prior_df = plain_df
    else:
        prior_df = 1 / optimize.brentq(surplus, 0, 1 / plain_df)
    log_scale = centre + winsorised.mean() - _winsorised_moments(full_df, prior_df)[0]
    return VariancePrior(np.exp(log_scale), _df_of_each_gene(np.exp(logs - log_scale), full_df, prior_df))


def _f_distribution(df: float | FloatArray, prior_df: float) -> stats.distributions.rv_frozen:
    return stats.chi2(df, scale=1 / df) if np.isinf(prior_df) else stats.f(df, prior_df)


def _on_equal_df(ratios: FloatArray, df: FloatArray, prior_df: float) -> FloatArray:
    """Move each ratio to the same quantile of the F distribution with the largest df."""
    short = df < df.max()
    own, full = _f_distribution(df[short], prior_df), _f_distribution(df.max(), prior_df)
    tiny = np.finfo(float).tiny
    lower, upper = np.maximum(own.cdf(ratios[short]), tiny), np.maximum(own.sf(ratios[short]), tiny)
    # 1/F is F with the degrees of freedom swapped; its lower quantiles stay exact far into the tail.
    high = full.isf(upper) if np.isinf(prior_df) else 1 / stats.f.ppf(upper, prior_df, df.max())
    moved = ratios.copy()
    moved[short] = np.where(upper < lower, high, full.ppf(lower))
    return moved


def _winsorised_moments(df: float, prior_df: float) -> tuple[float, float]:
    """Mean and variance of winsorised log F."""
    f = _f_distribution(df, prior_df)
    low, high = np.log(f.ppf(_QUANTILES))
    inner = low + (high - low) * (_NODES + 1) / 2
    mass = _WEIGHTS * (high - low) / 2 * f.pdf(np.exp(inner)) * np.exp(inner)
    points, mass = np.r_[low, inner, high], np.r_[_LOWER_TAIL, mass, _UPPER_TAIL]
    mean = mass @ points
    return mean, mass @ np.square(points - mean)


def _df_of_each_gene(ratios: FloatArray, df: float, prior_df: float) -> FloatArray:
    """Blend the prior df with an outlier's, by each gene's chance of being an outlier."""
    genes = ratios.size
    log_tail = log_f_sf(ratios, df, prior_df)
    observed_tail = (genes - stats.rankdata(ratios) + 0.5) / genes
    ordinary = np.exp(np.minimum(log_tail - np.log(observed_tail), 0))
    if (ordinary == 1).all():
        return np.full(genes, prior_df)
    order = np.argsort(-ratios, kind="stable")
    if np.isinf(prior_df):
        blended = np.where(ordinary < 1, ordinary * genes * df, np.inf)[order]
    else:
        # An outlier's df would make the largest ratio a median; two proportional steps come close.
        outlier_df = prior_df
        for _ in range(2):
            outlier_df *= np.log(0.5) / log_f_sf(ratios.max(), df, outlier_df)[0]
        blended = (ordinary * prior_df + (1 - ordinary) * outlier_df)[order]
        running_mean = np.cumsum(blended) / np.arange(1, genes + 1)
        lowest = running_mean.argmin()
        blended[: lowest + 1] = running_mean[lowest]
    result = np.empty(genes)
    result[order] = np.maximum.accumulate(blended)
    return result
