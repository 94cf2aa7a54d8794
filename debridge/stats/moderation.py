"""The empirical Bayes prior for gene variances (Smyth 2004, section 6.2).

1/sigma² ~ chi²(d0) / (d0 s0²), so a sample variance on d degrees of freedom is s0² times F(d, d0).
Where all genes have the same d, s0² and d0 follow from the mean and variance of the log sample variances.
Where d differs, limma since 3.62 weights that mean by precision and takes d0 by maximum likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.errors import DesignError, warn
from debridge.stats.arrays import FloatArray
from debridge.stats.lowess import weighted_lowess

# limma searches d0 / (d0 + 2) over this range, to the tolerance of R's `optimize`.
_SHARE_BOUNDS, _SHARE_TOLERANCE = (0.5, 0.9998), np.finfo(float).eps ** 0.25


@dataclass(frozen=True)
class VariancePrior:
    """s0² and d0 for each gene."""

    var: FloatArray
    df: FloatArray


def fit_prior(
    variances: FloatArray, df: FloatArray, trend: FloatArray | None = None, *, legacy: bool = False
) -> VariancePrior:
    """Fit the prior as limma does; with `legacy`, by moments whatever the df. log s0² may follow a `trend`."""
    if takes_likelihood(df, legacy):
        return fit_by_likelihood(variances, df, trend, np.ones(df.size))
    return _fit_by_moments(variances, df, trend)


def takes_likelihood(df: FloatArray, legacy: bool) -> bool:
    return not legacy and bool(df.min() < df.max())


def fit_by_likelihood(
    variances: FloatArray, df: FloatArray, trend: FloatArray | None, weights: FloatArray
) -> VariancePrior:
    """The prior for unequal df, to which each gene contributes by its weight. A trend is a lowess curve."""
    from scipy.optimize import minimize_scalar

    _check_variation(variances)
    floored = np.maximum(variances, 1e-12 * np.median(variances[variances > 0]))
    if variances.size < 3:
        return VariancePrior(floored, np.zeros(variances.size))
    half_dfs, kind = np.unique(df / 2, return_inverse=True)
    half_df, weight_of_kind = df / 2, np.bincount(kind, weights)
    unbiased_logs = np.log(floored) + _log_bias(half_dfs)[kind]
    centre = _weighted_centre(unbiased_logs, weights / special.polygamma(1, half_dfs)[kind], trend)
    relative = half_df * floored / np.exp(centre)

    def deviance(share: float) -> float:
        """Of the scaled F distribution, without the terms that d0 does not enter."""
        half_prior_df = share / (1 - share)
        rate = half_prior_df * np.exp(-_log_bias(half_prior_df))
        by_kind = half_dfs * np.log(rate) + special.betaln(half_dfs, half_prior_df)
        return weights @ ((half_df + half_prior_df) * np.log1p(relative / rate)) + weight_of_kind @ by_kind

    share = minimize_scalar(deviance, bounds=_SHARE_BOUNDS, options={"xatol": _SHARE_TOLERANCE}).x
    half_prior_df = share / (1 - share)
    return VariancePrior(np.exp(centre - _log_bias(half_prior_df)), np.full(df.size, 2 * half_prior_df))


def _log_bias(half_df: FloatArray | float) -> FloatArray:
    """How far the mean log of chi²(d) / d lies below zero."""
    return np.log(half_df) - special.digamma(half_df)


def _weighted_centre(values: FloatArray, weights: FloatArray, trend: FloatArray | None) -> FloatArray:
    if trend is None or np.ptp(trend) == 0:
        return np.full(values.size, np.average(values, weights=weights))
    weights = np.clip(weights / np.quantile(weights, 0.75), 1e-8, 100)
    if values.size < 5:
        return np.polynomial.Polynomial.fit(trend, values, 1, w=np.sqrt(weights))(trend)
    span = min(0.3 + 0.7 * (500 / values.size) ** (1 / 3), 1)
    return weighted_lowess(trend, values, weights, span)(trend)


def _fit_by_moments(variances: FloatArray, df: FloatArray, trend: FloatArray | None) -> VariancePrior:
    """With `trend`, log s0² is a natural spline in it (Law et al. 2014)."""
    genes = variances.size
    floored = floor_variances(variances, 1e-5)
    if genes == 1:
        return VariancePrior(floored, np.zeros(1))
    half_df = df[:1] / 2 if df.min() == df.max() else df / 2
    unbiased_logs = np.log(floored) + _log_bias(half_df)
    centre, parameters = _smooth(unbiased_logs, trend)
    spread = np.square(unbiased_logs - centre).sum() / (genes - parameters)
    excess = spread - special.polygamma(1, half_df).mean()
    if excess <= 0:
        common = np.full(genes, floored.mean()) if parameters == 1 else np.exp(centre)
        return VariancePrior(common, np.full(genes, np.inf))
    half_prior_df = _inverse_trigamma(excess)
    return VariancePrior(np.exp(centre - _log_bias(half_prior_df)), np.full(genes, 2 * half_prior_df))


def floor_variances(variances: FloatArray, share_of_median: float) -> FloatArray:
    """Lift variances off zero, as limma does, so that they have logs."""
    _check_variation(variances)
    median = np.median(variances) or np.median(variances[variances > 0])
    return np.maximum(variances, share_of_median * median)


def _check_variation(variances: FloatArray) -> None:
    varying = np.count_nonzero(variances)
    if not varying:
        raise DesignError(
            "No gene varies within the groups, so there is no variance to test against. "
            "Check whether the replicates are copies of one another."
        )
    if 2 * varying < variances.size:
        warn(
            "More than half of the genes do not vary within the groups, so their variance prior is unreliable."
        )


def _smooth(values: FloatArray, covariate: FloatArray | None) -> tuple[FloatArray, int]:
    """Fitted values and parameter count of a natural cubic spline with up to four knots at quantiles."""
    if covariate is not None and np.ptp(covariate) > 0:
        wanted = min(1 + sum(values.size >= least for least in (3, 6, 30)), np.unique(covariate).size)
        if wanted > 1:
            x = (covariate - covariate.min()) / np.ptp(covariate)
            knots = np.unique(np.quantile(x, np.linspace(0, 1, wanted)))[:-1]
            cubics = [np.maximum(x - knot, 0) ** 3 / (1 - knot) for knot in knots]
            basis = np.column_stack([np.ones_like(x), x, *(cubic - cubics[-1] for cubic in cubics[:-1])])
            coefficients, _, rank, _ = np.linalg.lstsq(basis, values, rcond=None)
            return basis @ coefficients, int(rank)
    return np.full(values.size, values.mean()), 1


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1/trigamma, which is almost linear (Smyth 2004, appendix)."""
    root = 0.5 + 1 / value
    for _ in range(100):
        trigamma = special.zeta(2, root)
        step = trigamma * (1 - trigamma / value) / (-2 * special.zeta(3, root))
        root += step
        if abs(step) < 1e-13 * root:
            break
    return float(root)
