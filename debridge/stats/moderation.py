"""The empirical Bayes prior for gene variances (Smyth 2004, section 6.2).

1/sigma² ~ chi²(d0) / (d0 s0²), so a sample variance on d degrees of freedom is s0² times F(d, d0).
s0² and d0 follow from the mean and variance of the log sample variances.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.errors import DesignError, warn
from debridge.stats.arrays import FloatArray


@dataclass(frozen=True)
class VariancePrior:
    """s0² and d0 for each gene."""

    var: FloatArray
    df: FloatArray


def fit_prior(variances: FloatArray, df: FloatArray, trend: FloatArray | None = None) -> VariancePrior:
    """Fit the prior by moments. With `trend`, log s0² is a natural spline in it (Law et al. 2014)."""
    genes = variances.size
    floored = floor_variances(variances, 1e-5)
    if genes == 1:
        return VariancePrior(floored, np.zeros(1))
    half_df = df[:1] / 2 if df.min() == df.max() else df / 2
    unbiased_logs = np.log(floored) - special.digamma(half_df) + np.log(half_df)
    centre, parameters = _smooth(unbiased_logs, trend)
    spread = np.square(unbiased_logs - centre).sum() / (genes - parameters)
    excess = spread - special.polygamma(1, half_df).mean()
    if excess <= 0:
        common = np.full(genes, floored.mean()) if parameters == 1 else np.exp(centre)
        return VariancePrior(common, np.full(genes, np.inf))
    half_prior_df = _inverse_trigamma(excess)
    scale = np.exp(centre + special.digamma(half_prior_df) - np.log(half_prior_df))
    return VariancePrior(scale, np.full(genes, 2 * half_prior_df))


def floor_variances(variances: FloatArray, share_of_median: float) -> FloatArray:
    """Lift variances off zero, as limma does, so that they have logs."""
    median = np.median(variances)
    if median <= 0:
        if not variances.any():
            raise DesignError(
                "No gene varies within the groups, so there is no variance to test against. "
                "Check whether the replicates are copies of one another."
            )
        warn(
            "More than half of the genes do not vary within the groups, so their variance prior is unreliable."
        )
        median = np.median(variances[variances > 0])
    return np.maximum(variances, share_of_median * median)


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
