"""A variance prior that genes with outlying variances cannot distort (Phipson et al. 2016).

The moments of the log variances are taken after winsorising. Where the genes' degrees of freedom differ, the
likelihood is maximised again with outliers discounted. Either way, a gene whose variance is too large for the
fitted F distribution gets fewer prior degrees of freedom, so it keeps more of its own variance.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, special, stats
from statsmodels.nonparametric.smoothers_lowess import lowess

from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.moderation import (
    VariancePrior,
    fit_by_likelihood,
    fit_prior,
    floor_variances,
    takes_likelihood,
)
from debridge.stats.multiple import benjamini_hochberg
from debridge.stats.tails import log_f_sf

_LOWER_TAIL, _UPPER_TAIL = 0.05, 0.1
_OUTLIER_FDR = 0.3
_QUANTILES = (_LOWER_TAIL, 1 - _UPPER_TAIL)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)


def fit_robust_prior(
    variances: FloatArray, df: FloatArray, trend: FloatArray | None = None, *, legacy: bool = False
) -> VariancePrior:
    """The robust counterpart of `fit_prior`."""
    return (_fit_discounted if takes_likelihood(df, legacy) else _fit_winsorised)(variances, df, trend)


def _fit_discounted(variances: FloatArray, df: FloatArray, trend: FloatArray | None) -> VariancePrior:
    """Weight each gene that stands out on either side by its false discovery rate as an outlier."""
    plain = fit_prior(variances, df, trend)
    if variances.size < 3:
        return plain
    ratios = variances / plain.var
    log_tail = log_f_sf(ratios, df, plain.df)
    fdr = benjamini_hochberg(2 * np.minimum(np.exp(log_tail), special.fdtr(df, plain.df, ratios)))
    # With most genes constant, too few would keep any weight to fit to.
    if fdr.min() > _OUTLIER_FDR or np.median(fdr) == 0:
        return plain
    refit = fit_by_likelihood(variances, df, trend, np.where(fdr > _OUTLIER_FDR, 1, fdr))
    ordinary = _chance_of_ordinary(ratios, log_tail)
    if (ordinary == 1).all():
        return refit
    order, prior_df = np.argsort(log_tail, kind="stable"), float(refit.df[0])
    worst, outlier_df = order[0], 0.0
    # limma gives an outlier no prior at all where its tail probability underflows.
    if np.exp(log_tail[worst]) > 0:
        outlier_df = _outlier_df(ratios[worst], df[worst], prior_df, log_tail[worst])
    return VariancePrior(refit.var, _blended_df(ordinary, prior_df, outlier_df, order))


def _fit_winsorised(variances: FloatArray, df: FloatArray, trend: FloatArray | None) -> VariancePrior:
    variances = floor_variances(variances, 1e-12)
    plain = fit_prior(variances, df, trend, legacy=True)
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
    log_tail = log_f_sf(ratios, df, prior_df)
    ordinary = _chance_of_ordinary(ratios, log_tail)
    if (ordinary == 1).all():
        return np.full(ratios.size, prior_df)
    order = np.argsort(-ratios, kind="stable")
    if np.isinf(prior_df):
        return _never_falling(np.where(ordinary < 1, ordinary * ratios.size * df, np.inf), order)
    outlier_df = _outlier_df(ratios[order[0]], df, prior_df, log_tail[order[0]])
    return _blended_df(ordinary, prior_df, outlier_df, order)


def _chance_of_ordinary(ratios: FloatArray, log_tail: FloatArray) -> FloatArray:
    """The share of genes that the model expects beyond each ratio, over the share that lies there."""
    observed_tail = (ratios.size - stats.rankdata(ratios) + 0.5) / ratios.size
    return np.exp(np.minimum(log_tail - np.log(observed_tail), 0))


def _outlier_df(ratio: float, df: float, prior_df: float, log_tail: float) -> float:
    """The prior df that would make the most extreme ratio a median; two proportional steps come close."""
    first = prior_df * np.log(0.5) / log_tail
    return first * np.log(0.5) / log_f_sf(ratio, df, first)[0]


def _blended_df(ordinary: FloatArray, prior_df: float, outlier_df: float, order: IntArray) -> FloatArray:
    """Blend the prior df with an outlier's, by each gene's chance of being one. `order` starts at the worst."""
    blended = ordinary * prior_df + (1 - ordinary) * outlier_df
    running_mean = np.cumsum(blended[order]) / np.arange(1, order.size + 1)
    lowest = running_mean.argmin()
    blended[order[: lowest + 1]] = running_mean[lowest]
    return _never_falling(blended, order)


def _never_falling(values: FloatArray, order: IntArray) -> FloatArray:
    result = np.empty(values.size)
    result[order] = np.maximum.accumulate(values[order])
    return result
