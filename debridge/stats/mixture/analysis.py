"""From statistics to a gene list: the choice of prior, the engine, the Bayesian FDR and the warnings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from debridge.errors import warn
from debridge.stats.arrays import BoolArray, FloatArray, Seed, generator
from debridge.stats.bayes_fdr import bayes_fdr
from debridge.stats.chains import check_convergence
from debridge.stats.mixture.check import ClassCheck, check_model
from debridge.stats.mixture.inputs import Settings, read_settings, read_statistics, split_df
from debridge.stats.mixture.model import Prior, Statistics
from debridge.stats.mixture.quadrature import Grid, integrate
from debridge.stats.multiple import benjamini_hochberg

PARAMETERS = ("null_scale", "alt_scale", "pi")

_PAPER_PRIOR = Prior(10, 0.1)
_FALLBACK_PRIOR = Prior(1000, 0.001, max_pi=0.5)
_SPARSE_PRIOR = Prior(10, 0.1, max_pi=0.01)
_PLAUSIBLE_NULL = (0.27, 2.37)
"""The central 99.9% of the paper's prior for the null scale, whose mean is 1."""
_LEAST_SEPARATION = 1.5
_USUAL_FDR = 0.05
_NEARLY_THEORETICAL = 0.85
_POOR_FIT = 0.1
_STRANDED = 1e-4
"""The chance that any gene of the null reaches a statistic, below which that statistic is not of the null."""
_QUANTILES = np.linspace(0.001, 0.999, 200)


@dataclass(frozen=True)
class MixtureResult:
    """What `stat_mixture` returns. Per-gene arrays follow the input, with NaN or False where it is NaN."""

    prob: FloatArray
    """The posterior probability of the alternative."""
    bayes_fdr: FloatArray
    """The mean of 1 - `prob` over the list that ends with this gene."""
    selected: BoolArray
    null_scale: float
    """Posterior mean, as are `alt_scale` and `pi`."""
    alt_scale: float
    pi: float
    intervals: dict[str, FloatArray]
    """The central 95% of each of those three."""
    quantiles: dict[str, FloatArray]
    """Their posterior quantiles, at the levels under "level"."""
    null_prior: tuple[float, float]
    """The prior that was used in the end."""
    max_pi: float
    identified: bool
    """Whether the first prior tried, the user's or the paper's, told the null from the alternative."""
    misfit: float
    """From 0 to 1: the worse class's distance from its distribution, beyond chance. Above 0.1 is poor."""
    null_check: ClassCheck
    alt_check: ClassCheck
    r_hat: dict[str, float] | None = None
    """From the Gibbs engine, as is the effective sample size `ess`."""
    ess: dict[str, float] | None = None


def stat_mixture(
    statistics: ArrayLike,
    df: Any,
    *,
    alpha: float = 0.05,
    rule: Literal["both", "posterior"] = "both",
    null_prior: tuple[float, float] | None = None,
    engine: Literal["quadrature", "gibbs"] = "quadrature",
    n_sweeps: int | None = None,
    burn_in: int | None = None,
    rng: Seed = 0,
) -> MixtureResult:
    """Fit the mixture of Ji, Lu & Mills (2008) to an array of F or chi-squared statistics.

    Parameters
    ----------
    statistics
        One per gene. NaN is left out. Square a t or a z first.
    df
        One number for chi-squared statistics, or (numerator, denominator) for F. Each may be an array with one
        number per gene.

    The other arguments are those of `debridge.tl.stat_mixture`.
    """
    settings = read_settings(alpha, rule, null_prior, engine, n_sweeps, burn_in)
    dfs = split_df(df, np.size(statistics))
    return fit_mixture(*read_statistics(statistics, dfs), len(dfs) == 1, settings, generator(rng))


def fit_mixture(
    statistics: Statistics, present: BoolArray, chi2: bool, settings: Settings, rng: np.random.Generator
) -> MixtureResult:
    prior, grid, identified = _choose_prior(statistics, settings.prior)
    convergence = {}
    if settings.sweeps is None:
        posterior = grid.posterior(statistics)
    else:
        from debridge.stats.mixture.gibbs import sample

        posterior = sample(statistics, prior, grid.draws, *settings.sweeps, rng)
        traces = dict(zip(PARAMETERS, posterior.draws, strict=True))
        convergence = check_convergence(traces, remedy="Raise n_sweeps, or use engine='quadrature'.")

    null_check, alt_check = check_model(statistics, rng.choice(posterior.draws, axis=1), chi2, rng)
    misfit = max(null_check.misfit, alt_check.misfit)
    if misfit > _POOR_FIT:
        warn(
            f"The mixture fits the statistics of the {'null' if null_check.misfit == misfit else 'differing'} genes "
            f"poorly (misfit {misfit:.3f}, where above {_POOR_FIT} is poor). The ranking stands, but the "
            "probabilities and the false discovery rate are rough. debridge.pl.mixture_qq shows where."
        )
    _warn_of_stranded(statistics[posterior.log_odds < 0], posterior.means, statistics.f.size)

    prob, fdr = np.full((2, present.size), np.nan)
    prob[present], fdr[present] = special.expit(posterior.log_odds), bayes_fdr(posterior.log_odds)
    levels = np.quantile(np.sort(posterior.draws), [0.025, 0.975, *_QUANTILES], axis=1).T
    null_scale, alt_scale, pi = posterior.means.tolist()
    selected = fdr <= settings.alpha
    if settings.rule == "both":
        # The fallback means the theoretical null; only its bound on pi has pushed the scale above that.
        scale = (
            1 if prior is _FALLBACK_PRIOR else _safe_null_scale(statistics[~selected[present]], null_scale)
        )
        selected[present] &= _beyond_the_null(statistics, scale, settings.alpha)
    return MixtureResult(
        prob=prob,
        bayes_fdr=fdr,
        selected=selected,
        null_scale=null_scale,
        alt_scale=alt_scale,
        pi=pi,
        intervals=dict(zip(PARAMETERS, levels[:, :2], strict=True)),
        quantiles={"level": _QUANTILES.copy()} | dict(zip(PARAMETERS, levels[:, 2:], strict=True)),
        null_prior=(float(prior.shape), float(prior.scale)),
        max_pi=prior.max_pi,
        identified=identified,
        misfit=misfit,
        null_check=null_check,
        alt_check=alt_check,
        r_hat=convergence.get("r_hat"),
        ess=convergence.get("ess"),
    )


def _choose_prior(statistics: Statistics, given: Prior | None) -> tuple[Prior, Grid, bool]:
    """Both engines go by the integrated posterior, so that chance cannot give them different priors."""
    prior = given or _PAPER_PRIOR
    grid = integrate(statistics, prior)
    symptom = _symptom(grid, prior)
    if symptom is None:
        return prior, grid, True
    # Correlated genes can widen every null statistic at once, but seldom so far that many pass for discoveries.
    few = _beyond_the_null(statistics, 1, _USUAL_FDR).mean() < _SPARSE_PRIOR.max_pi
    cause = (
        "hardly a gene stands out"
        if few
        else "many genes differ, or shared noise happens to follow the groups"
    )
    problem = f"The mixture is not identified, as happens when {cause}: {symptom}."
    if given is not None:
        warn(f"{problem} The list then depends heavily on null_prior; leave that out for a safer default.")
        return prior, grid, False
    if few:
        warn(
            f"{problem} It was fitted again with at most {_SPARSE_PRIOR.max_pi:.0%} of the genes in the alternative."
        )
        return _SPARSE_PRIOR, integrate(statistics, _SPARSE_PRIOR), False
    grid = integrate(statistics, _FALLBACK_PRIOR)
    warn(
        f"{problem} It was fitted again with the null pulled towards the theoretical one (its scale is now "
        f"{grid.means[0]:.3g}) and with at most half of the genes differing."
    )
    return _FALLBACK_PRIOR, grid, False


def _safe_null_scale(unlisted: Statistics, fitted: float) -> float:
    """The fitted scale, but none below the theoretical one where the unlisted genes' median speaks for that.

    If effects are large, the alternative takes over the null's shoulder, and the fitted null comes out too narrow.
    """
    if fitted >= 1 or not unlisted.f.size:
        return fitted
    df = np.median(unlisted.df1), min(np.median(unlisted.df2), 1e6)
    kept = special.fdtr(*df, unlisted.f.max())
    by_median = float(np.median(unlisted.f) / special.fdtri(*df, max(kept, 0.5) / 2))
    return max(fitted, min(by_median, 1)) if by_median > _NEARLY_THEORETICAL else fitted


def _beyond_the_null(statistics: Statistics, scale: float, alpha: float) -> BoolArray:
    """Benjamini and Hochberg's list under a null of this scale. Unlike the posterior, it needs no alternative."""
    return benjamini_hochberg(statistics.tail(scale)) <= alpha


def _symptom(grid: Grid, prior: Prior) -> str | None:
    """How the posterior shows that null and differing genes have been confused, if it does."""
    null, alt, pi = grid.draws
    if np.mean(pi > 0.5) > 0.1:
        return f"the alternative could hold as much as {np.quantile(pi, 0.975):.0%} of the statistics"
    if not _PLAUSIBLE_NULL[0] < grid.means[0] / (prior.shape * prior.scale) < _PLAUSIBLE_NULL[1]:
        return f"the null comes out at {grid.means[0]:.3g} times the theoretical one"
    if np.median(alt / null) < _LEAST_SEPARATION:
        return f"the null and the alternative have nearly the same scale ({grid.means[0]:.3g} and {grid.means[1]:.3g})"
    return None


def _warn_of_stranded(likely_null: Statistics, means: FloatArray, genes: int) -> None:
    """A few extreme genes can stretch the alternative so far that clear but smaller differences pass for null."""
    largest = likely_null[np.argsort(likely_null.f)[-50:]]
    if (genes * largest.tail(means[0]) < _STRANDED).any():
        warn(
            "Some statistics are far too large for the fitted null, yet the mixture counts them as null, so the "
            f"list is too short. One scale ({means[1]:.3g}) cannot describe all the differing genes, as when a few "
            "are extreme. Leave those out, or use statistic='chi2' or another method."
        )
