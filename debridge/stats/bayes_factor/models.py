"""From a contrast and whatever is given of the prior to each model's calibration. The rest is fitted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from debridge.errors import InputError, counted, warn
from debridge.stats.arrays import BoolArray, FloatArray
from debridge.stats.bayes_factor import exact, two_variance
from debridge.stats.bayes_factor.calibration import Calibration
from debridge.stats.bayes_factor.gamma import gamma_ratio
from debridge.stats.bayes_factor.same_mean import SAME_MEAN
from debridge.stats.bayes_factor.simulated import Simulated
from debridge.stats.bayes_factor.two_variance import SAME_DISTRIBUTION, Belief, Data, Sample
from debridge.stats.contrast import Contrast, GroupSummary
from debridge.stats.moderation import fit_prior

Given: TypeAlias = Mapping[str, FloatArray]
"""Fields of the prior over the tested genes, NaN where they are to be fitted. Those of a `TwoVariancePrior`
have a row for each of `sides`."""

DEFAULT_A0 = 0.05
_PRIOR_DF_RANGE = (1, 4)
"""A prior that is sure of the variance under H1 could not find a change of spread."""
_SURE_DF = 1e4
_TOP_SHARE = 0.05
_CONSTANT = 1e-8
_CLEAR_T = 10


@dataclass(frozen=True)
class Settings:
    model: str
    two_sided: bool
    trend: bool
    legacy: bool
    n_draws: int | None
    seed: int
    mostly_zero: bool
    """Whether many genes are 0 in most samples, as in single cells."""


def sides(contrast: Contrast) -> list[GroupSummary]:
    return [contrast.group] if contrast.reference is None else [contrast.reference, contrast.group]


def calibrate(contrast: Contrast, given: Given, settings: Settings) -> tuple[Calibration, dict[str, Any]]:
    """The calibration, and what to record of it. Where a recorded value differs between genes, it is the median."""
    if settings.model == "gamma":
        return _gamma(contrast, given, settings)
    if settings.model == "equal_variance":
        return _equal_variance(contrast, given)
    if contrast.adjusted or contrast.reference is None:
        return _common_variance(contrast, given)
    # One variance could honour neither x0 nor n_draws.
    if settings.mostly_zero and "x0" not in given and settings.n_draws is None:
        warn(
            "Many genes are 0 in most samples, where a stray count would pass for a change of spread. "
            "So both groups share one variance, and only the means are tested."
        )
        return _common_variance(contrast, given)
    return _two_variances(contrast, given, settings)


def _filled(given: Given, name: str, default: FloatArray | float) -> FloatArray:
    return (
        np.where(np.isnan(given[name]), default, given[name]) if name in given else np.asarray(default, float)
    )


def _medians(**values: FloatArray) -> dict[str, Any]:
    return {name: float(np.median(entry)) for name, entry in values.items()}


def _typical_size(effect: FloatArray, se: FloatArray) -> float:
    """The median absolute effect of the clearest genes, and at least a typical standard error."""
    clearness = np.abs(effect) / se
    clearest = clearness >= np.quantile(clearness, 1 - _TOP_SHARE)
    return float(max(np.median(np.abs(effect[clearest])), np.median(se)))


def _equal_variance(contrast: Contrast, given: Given) -> tuple[Calibration, dict[str, Any]]:
    sigma2, mu_delta = _filled(given, "sigma2", contrast.moderated_var), _filled(given, "mu_delta", 0)
    se = np.sqrt(sigma2 * contrast.unscaled_var)
    lambda2 = _filled(given, "lambda2", _typical_size(contrast.effect, se) ** 2)
    recorded = {"variance": "known"} | _medians(sigma2=sigma2, lambda2=lambda2, mu_delta=mu_delta)
    calibration = exact.known_variance(contrast.effect, se, lambda2, mu_delta)
    return _where_fitted(calibration, given, "sigma2", contrast.moderated_df), recorded


def _where_fitted(calibration: exact.Exact, given: Given, name: str, df: FloatArray) -> exact.Exact:
    """Let the p-values allow for the error of `name` in the genes for which it was not given."""
    fitted = np.isnan(_filled(given, name, np.nan))
    return replace(calibration, variance_df=np.where(fitted, df, np.inf)) if fitted.any() else calibration


def _conjugate(
    contrast: Contrast, given: Given, fitted_df: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Eq. 2.2 as the `n`, `df` and `ss` of a `Sample`, each sides x genes."""
    n0 = _filled(given, "n0", np.array([side.n for side in sides(contrast)]))
    weight, s0 = _filled(given, "a0", DEFAULT_A0) * n0, _filled(given, "s0", np.nan)
    ss = weight * np.square(np.nan_to_num(s0))
    if "alpha" not in given:
        return weight, fitted_df + weight * ~np.isnan(s0), ss + fitted_df * contrast.prior_var
    df, ss = 2 * given["alpha"] + weight - 1, ss + 2 * given["beta"]
    if df.min() <= 0:
        raise InputError(
            f"The prior is improper: 2 * alpha + a0 * n0 must be above 1, and is as low as {df.min() + 1:g}. "
            "Raise alpha or a0."
        )
    if ss.min() <= 0:
        raise InputError("The prior is improper: beta and s0 are both 0. Raise one of them.")
    return weight, df, ss


def _repeated(given: Given) -> tuple[FloatArray, FloatArray]:
    """The paper's initial prior holds for one variance as for two, so a single variance counts it once.

    A fitted prior counts twice. With fewer degrees of freedom under H0 than in both groups of H1 together,
    H0 would be the better explanation of a huge difference.
    """
    if "alpha" not in given:
        return np.zeros(()), np.zeros(())
    return given["alpha"].sum(axis=0), given["beta"].sum(axis=0)


def _common_variance(contrast: Contrast, given: Given) -> tuple[Calibration, dict[str, Any]]:
    """The groups' priors for the variance are pooled. Fitted, that gives the moderated t's."""
    fitted_df = (contrast.moderated_df - contrast.df) / len(sides(contrast))
    weight, dfs, sums = _conjugate(contrast, given, fitted_df)
    prior_df, prior_ss = dfs.sum(axis=0), sums.sum(axis=0)
    if "alpha" in given and contrast.reference is not None:
        repeated_df, repeated_ss = _repeated(given)
        prior_df, prior_ss = prior_df + 1 - repeated_df, prior_ss - repeated_ss
    variance = contrast.moderated_var
    if given.keys() & {"alpha", "s0"}:
        variance = (prior_ss + contrast.rss) / (prior_df + contrast.df)
    t = contrast.effect / np.sqrt(variance * contrast.unscaled_var)
    ratio = (1 / weight).sum(axis=0) * contrast.precision * contrast.unit
    recorded = _medians(a0=_filled(given, "a0", DEFAULT_A0), prior_df=prior_df)
    return exact.common_variance(t, prior_df + contrast.df, ratio), {"variance": "common"} | recorded


def _two_variances(
    contrast: Contrast, given: Given, settings: Settings
) -> tuple[Calibration, dict[str, Any]]:
    weight, df, ss = _conjugate(contrast, given, np.clip(contrast.prior_df, *_PRIOR_DF_RANGE))
    x0 = np.broadcast_to(_filled(given, "x0", np.nan), weight.shape)
    centre = np.isnan(x0[0] + x0[1])
    reference, group = (_sample(side, contrast.prior_var) for side in sides(contrast))
    data, both = (reference, group), two_variance.pool(reference, group)
    x0 = np.where(centre, both.mean, x0)
    if not centre.all():
        _warn_of_conflict(both, x0.mean(axis=0), weight.sum(axis=0), ss.sum(axis=0))
    a, b = (Sample(*values) for values in zip(weight, df, x0, ss, strict=True))
    prior, null = Belief(a, b, *_repeated(given)), SAME_MEAN
    if settings.model == "distribution":
        null = SAME_DISTRIBUTION
        if "alpha" in given:
            _warn_of_reversal(prior, data, both.mean, np.abs(contrast.moderated_t) > _CLEAR_T)
    noise = None
    if not given.keys() & {"alpha", "s0"}:
        noise_df = np.minimum(np.maximum(contrast.prior_df, _PRIOR_DF_RANGE[0]), _SURE_DF)
        noise = two_variance.with_null_variance(prior, noise_df, noise_df * contrast.prior_var)
    calibration = Simulated(null, prior, data, centre, noise, settings.n_draws, settings.seed)
    if settings.model == "distribution":
        _warn_of_spread(calibration.log_pvalue, contrast.moderated_t)
    recorded = _medians(a0=_filled(given, "a0", DEFAULT_A0), prior_df=df, prior_var=ss / df)
    counts = {"n_cases": calibration.n_cases, "n_draws": calibration.n_draws}
    return calibration, {"variance": "per group"} | recorded | counts


def _sample(side: GroupSummary, typical_var: FloatArray) -> Sample:
    """Equal values, such as the logs of zero counts, sit at a floor and say nothing about the group's spread."""
    varies = side.ss > _CONSTANT * (side.n - 1) * typical_var
    return Sample(side.n, (side.n - 1) * varies, side.mean, side.ss * varies)


def _warn_of_conflict(both: Sample, x0: FloatArray, weight: FloatArray, prior_ss: FloatArray) -> None:
    conflict = both.n * weight / (both.n + weight) * np.square(both.mean - x0)
    if np.median(conflict / (both.ss + prior_ss)) > 1:
        warn(
            "Most genes lie so far from the prior's x0 that the gap outweighs their variance and hides "
            "differences. Leave x0 out to centre each gene, lower a0, or bring the historical data to this scale."
        )


def _warn_of_reversal(prior: Belief, data: Data, mean: FloatArray, clear: BoolArray) -> None:
    gap = data[1].mean - data[0].mean
    as_is, doubled = (
        two_variance.log_bf(SAME_DISTRIBUTION, prior, two_variance.with_gap(data, mean, factor * gap))
        for factor in (1, 2)
    )
    reversed_ = int(np.sum(clear & (doubled > as_is)))
    if reversed_:
        warn(
            f"In {counted(reversed_, 'gene')} the difference is so far beyond what the prior expects that a larger "
            "one would count as weaker evidence. Leave alpha and beta out of the prior, or lower a0."
        )


def _warn_of_spread(log_pvalue: FloatArray, t: FloatArray) -> None:
    """Normal noise gives such genes at a rate below 1%."""
    spread_only = int(np.sum((log_pvalue < np.log(0.01)) & (np.abs(t) < 2)))
    if spread_only > max(0.03 * t.size, 10):
        warn(
            f"{counted(spread_only, 'gene')} of {t.size:,} stand out by their spread alone, which outlying samples "
            "and low counts also cause. See sd_ratio, or test the means only with model='unequal_variance'."
        )


def _gamma(contrast: Contrast, given: Given, settings: Settings) -> tuple[Calibration, dict[str, Any]]:
    reference, group = sides(contrast)
    log_ratio = np.log(group.mean) - np.log(reference.mean)
    shape, df = _filled(given, "shape", np.nan), np.array(np.inf)
    if np.isnan(shape).any():
        fitted, df = gamma_shape([reference, group], settings.trend, settings.legacy)
        shape = _filled(given, "shape", fitted)
    se = np.sqrt(contrast.unscaled_var / shape)
    kappa = _filled(given, "kappa", np.exp(_typical_size(log_ratio, se)))
    alpha0, beta0 = _filled(given, "alpha0", 0), _filled(given, "beta0", 0)
    own, other = shape * group.n, shape * reference.n
    y = np.log(own * group.mean) - np.log(beta0 + other * reference.mean)
    log_kappa = np.broadcast_to(np.log(kappa), y.shape)
    calibration = gamma_ratio(y, own, alpha0 + other, log_kappa, two_sided=settings.two_sided)
    return _where_fitted(calibration, given, "shape", df), _medians(shape=shape, kappa=kappa)


def gamma_shape(groups: list[GroupSummary], trend: bool, legacy: bool) -> tuple[FloatArray, FloatArray]:
    """One over the squared coefficient of variation, moderated as a variance is, and its degrees of freedom."""
    df = np.sum([group.n - 1 for group in groups], axis=0)
    ss = np.sum([group.ss / np.square(group.mean) for group in groups], axis=0)
    level, known = np.mean([np.log(group.mean) for group in groups], axis=0), df > 0
    prior = fit_prior(ss[known] / df[known], df[known], level[known] if trend else None, legacy=legacy)
    prior_var, prior_df = np.full(df.size, np.median(prior.var)), np.clip(prior.df[0], 1e-3, 1e12)
    prior_var[known] = prior.var
    return (df + prior_df) / (ss + prior_df * prior_var), df + prior_df
