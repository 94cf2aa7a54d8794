"""The B statistic (Lönnstedt & Speed 2002).

A gene's variance has an inverse gamma prior, n a / (2 sigma²) ~ Gamma(nu, 1). Its effect is 0 or, with
probability p, drawn from N(0, c sigma²). B is the log posterior odds of the latter. Beyond one complete
sample, the paper's n is the contrast's precision and its n - 1 the residual degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from debridge.errors import DesignError, InputError, warn
from debridge.stats.arrays import FloatArray
from debridge.stats.contrast import Contrast

_BINS = 1024
_LARGEST_NU = 1e8
_LARGEST_ESTIMATED_P = 0.5


@dataclass(frozen=True)
class BPrior:
    p: float
    nu: float
    a: float
    c: float
    n: float
    """The precision that `a` refers to: that of a gene without missing values."""


class _Odds:
    """Eq. 3 with everything worked out that does not depend on p and c."""

    def __init__(self, contrast: Contrast, nu: float, a: float, n: float) -> None:
        precision = contrast.precision
        self.precision = precision[:1] if precision.min() == precision.max() else precision
        # M² / (a + s²), with both multiplied by n so that genes with different n share one prior.
        self.signal = precision * np.square(contrast.effect) / (n * a * _trend(contrast) + contrast.rss)
        self.exponent = nu + (contrast.df + 1) / 2
        self.counts: np.ndarray = np.ones(self.signal.size)

    def prepare_for_fitting(self) -> None:
        if self.signal.size >= 50:
            # A few absurd effects must not set c for all genes: none counts for more than 10 times the fifth t.
            self.signal = np.minimum(self.signal, 100 * np.partition(self.signal, -5)[-5])
        alike = self.precision.size == 1 and self.exponent.min() == self.exponent.max()
        if alike and self.signal.size > _BINS and self.signal.any():
            # Genes then differ only in their signal, and a grid with shared-out counts stands for them.
            place = np.sqrt(np.log1p(self.signal))
            grid = np.linspace(0, place.max(), _BINS)
            place /= grid[1]
            below = np.minimum(place.astype(np.intp), _BINS - 2)
            above = place - below
            self.counts = np.bincount(below, 1 - above, _BINS) + np.bincount(below + 1, above, _BINS)
            self.signal, self.exponent = np.expm1(np.square(grid)), self.exponent[:1]

    def log_bayes_factor(self, c: float) -> FloatArray:
        shrinkage = 1 + self.precision * c
        log_ratio = np.log1p(self.signal * (shrinkage - 1) / (shrinkage + self.signal))
        return self.exponent * log_ratio - np.log(shrinkage) / 2


def log_odds(contrast: Contrast, prior: BPrior) -> FloatArray:
    """Log posterior odds of differential expression (eq. 3)."""
    return special.logit(prior.p) + _Odds(contrast, prior.nu, prior.a, prior.n).log_bayes_factor(prior.c)


def fit_prior(
    contrast: Contrast, p: float | None, nu: float | None, a: float | None, c: float | None
) -> BPrior:
    """Estimate the hyperparameters that are None: nu and a by moments (appendix A.2), c and p by likelihood."""
    variances, n = contrast.gene_var / _trend(contrast), float(contrast.precision.max())
    mean = variances.mean()
    if nu is None:
        if variances.size < 2:
            raise DesignError("One gene is too few to estimate the B statistic's prior. Give nu, a and c.")
        nu = 2 + 1 / max((variances / mean).var(ddof=1), 1 / _LARGEST_NU)
    if a is None:
        if nu <= 1:
            raise InputError(
                f"With nu={nu:g} the variances have no mean to estimate a from. Give a, or nu above 1."
            )
        a = 2 * mean * (nu - 1) / n
    odds = _Odds(contrast, nu, a, n)
    odds.prepare_for_fitting()
    if c is None:
        c = _best_c(odds, p, n)
    if p is None:
        p = _best_p(odds.log_bayes_factor(c), odds.counts)
        if p == _LARGEST_ESTIMATED_P:
            warn(
                "The share of differing genes is estimated at 0.5 or more and is held at 0.5; B > 0 is a lax rule here."
            )
    return BPrior(float(p), float(nu), float(a), float(c), n)


def dominant_variance(contrast: Contrast) -> int | None:
    """The position of a gene whose variance alone makes up much of the mean, and so sets nu and a."""
    variances = contrast.gene_var / _trend(contrast)
    return (
        int(variances.argmax()) if variances.max() > max(0.2, 50 / variances.size) * variances.sum() else None
    )


def with_replicate_spots(
    between: Contrast, spots: FloatArray, within_ss: FloatArray, within_df: FloatArray
) -> tuple[Contrast, float]:
    """The contrast whose B is B' (eq. 8), and k. `between` is that of each slide's mean over a gene's spots."""
    between_ss = spots * between.rss
    replicated = (within_df > 0) & (within_ss > 0)
    if not replicated.any():
        raise DesignError("No gene has replicate spots that differ, so B' has no variance within slides.")
    k = float(
        np.median((between_ss / between.df)[replicated] / (within_ss[replicated] / within_df[replicated]))
    )
    rss, df = between_ss + k * within_ss, between.df + within_df
    return replace(between, unscaled_var=between.unscaled_var / spots, rss=rss, df=df), k


def _trend(contrast: Contrast) -> FloatArray:
    """Each gene's prior variance over the average: 1 unless the prior follows mean expression."""
    return contrast.prior_var / contrast.prior_var.mean()


def _best_c(odds: _Odds, p: float | None, n: float) -> float:
    """Maximise the marginal likelihood over n c >= 1.

    Below that, effects are smaller than their standard errors and the two hypotheses merge.
    """

    def loss(log_nc: float) -> float:
        log_bf = odds.log_bayes_factor(np.exp(log_nc) / n)
        share = _best_p(log_bf, odds.counts) if p is None else p
        b = special.logit(share) + log_bf
        return -float(
            np.sum(odds.counts * (np.log1p(-share) + np.maximum(b, 0) + np.log1p(np.exp(-np.abs(b)))))
        )

    # No gene's own likelihood rises beyond n c = its squared t.
    largest = np.log(2 + np.max(2 * odds.exponent * odds.signal * n / odds.precision))
    best = optimize.minimize_scalar(loss, bounds=(0, largest), method="bounded", options={"xatol": 1e-4})
    return float(np.exp(best.x) / n)


def _best_p(log_bf: FloatArray, counts: FloatArray) -> float:
    """The p at which the posterior probabilities average to p, kept between a tenth of a gene and 0.5."""

    def excess(p: float) -> float:
        return float(np.average(special.expit(special.logit(p) + log_bf), weights=counts)) / p - 1

    least = 0.1 / counts.sum()
    if excess(least) <= 0:
        return least
    if excess(_LARGEST_ESTIMATED_P) >= 0:
        return _LARGEST_ESTIMATED_P
    return optimize.brentq(excess, least, _LARGEST_ESTIMATED_P)
