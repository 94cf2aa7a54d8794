"""The models with a mean and a variance for each group under H1: section 4 and Example 2.

The prior under H0 is the prior under H1, given what H0 says. BF01 is therefore the posterior density of that
condition over its prior density (the Savage-Dickey ratio).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_factor.draws import Draws

_GRID_VALUES = 2**15


class Sample(NamedTuple):
    """One group's values, or what is believed about them: 1 / var ~ chi²(df) / ss and mu ~ N(mean, var / n)."""

    n: FloatArray
    df: FloatArray
    mean: FloatArray
    ss: FloatArray


Pair: TypeAlias = tuple[Sample, Sample]
Truth: TypeAlias = tuple[FloatArray, FloatArray, FloatArray]
"""A common mean and the two variances."""


class Null(NamedTuple):
    """What H0 says: its log density under a pair of beliefs, up to a constant, and parameters drawn given it."""

    log_density: Callable[[Sample, Sample], FloatArray]
    draw: Callable[[Sample, Sample, Draws], Truth]


def pool(a: Sample, b: Sample) -> Sample:
    """Two samples as one. A prior pooled with data is the posterior."""
    n, gap = a.n + b.n, b.mean - a.mean
    return Sample(n, a.df + b.df + 1, a.mean + b.n / n * gap, a.ss + b.ss + a.n * b.n / n * np.square(gap))


def log_bf(null: Null, priors: Pair, data: Pair) -> FloatArray:
    return null.log_density(*map(pool, priors, data)) - null.log_density(*priors)


def centred(data: Pair) -> Pair:
    a, b = data
    gap = (b.mean - a.mean) / (a.n + b.n)
    return a._replace(mean=-b.n * gap), b._replace(mean=a.n * gap)


def simulate(null: Null, priors: Pair, sizes: Pair, draws: Draws) -> Pair:
    """Sufficient statistics from the prior predictive distributions: `draws.size` under H0, then under H1."""
    common_mean, *null_variances = null.draw(*priors, draws)

    def group(side: int) -> Sample:
        prior, (n, df, _, _) = priors[side], sizes[side]
        own_variance, noise = prior.ss / draws.chi2(4 + side, prior.df), draws.normal[side]
        means = (
            common_mean + noise * np.sqrt(null_variances[side] / n),
            prior.mean + noise * np.sqrt(own_variance * (1 / n + 1 / prior.n)),
        )
        ss = np.stack([null_variances[side], own_variance]) * draws.chi2(2 + side, df)
        return Sample(n, df, np.concatenate(means), ss.ravel())

    return group(0), group(1)


def _log_mass(belief: Sample) -> FloatArray:
    return special.gammaln(belief.df / 2) - (belief.df * np.log(belief.ss) + np.log(belief.n)) / 2


def _same_distribution(a: Sample, b: Sample) -> FloatArray:
    """The log density of mu1 - mu2 and log(var1 / var2) at 0."""
    return _log_mass(pool(a, b)) - _log_mass(a) - _log_mass(b)


def _draw_same_distribution(a: Sample, b: Sample, draws: Draws) -> Truth:
    both = pool(a, b)
    variance = both.ss / draws.chi2(4, both.df)
    return both.mean + draws.normal[5] * np.sqrt(variance / both.n), variance, variance


def _same_mean(a: Sample, b: Sample) -> FloatArray:
    """The log density of mu1 - mu2 at 0, which is Example 2's integral.

    Given the odds of the two variances' chi² variables, mu1 - mu2 is a scaled t. The integrand over their log
    is smooth and has exponential tails, so the trapezoid rule converges geometrically, even with two modes.
    """
    low, high, step = _log_odds_range(a, b)
    points = np.ceil((high - low) / step).astype(int)
    result, order = np.empty(points.size), np.argsort(-points)
    start = 0
    while start < order.size:
        count = points[order[start]]
        part = order[start : start + max(1, _GRID_VALUES // count)]
        spacing = (high[part] - low[part]) / count
        own = (Sample(*(values[part] if np.size(values) > 1 else values for values in s)) for s in (a, b))
        terms = _log_integrand(low[part] + spacing * np.arange(count + 1)[:, None], *own)
        top = terms.max(axis=0)
        result[part] = top + np.log(np.exp(terms - top).sum(axis=0) * spacing)
        start += part.size
    return (
        result
        + special.gammaln((a.df + b.df + 1) / 2)
        - special.gammaln(a.df / 2)
        - special.gammaln(b.df / 2)
    )


def _log_odds_range(a: Sample, b: Sample) -> tuple[FloatArray, FloatArray, FloatArray]:
    """From where group a's variance explains the whole gap to where group b's does, with room for the tails."""
    width = np.sqrt(2 / (a.df + 1) + 2 / (b.df + 1))
    centre, gap = np.log((a.df + 1) / (b.df + 1)), np.atleast_1d(np.square(b.mean - a.mean))

    def reach(own: Sample, other: Sample) -> FloatArray:
        tail = np.minimum(36 / own.df, 36 + np.log1p(other.ss / other.n * own.n / own.ss))
        return np.minimum(np.log1p(gap * own.n / own.ss) + 5 * width + tail, 300)

    return centre - reach(a, b), centre + reach(b, a), np.minimum(0.7 * width, 0.6)


def _scale(odds: FloatArray, a: Sample, b: Sample) -> FloatArray:
    """The variance of mu1 - mu2, times the sum of the two chi² variables."""
    return (1 + odds) * (a.ss / a.n / odds + b.ss / b.n)


def _log_integrand(log_odds: FloatArray, a: Sample, b: Sample) -> FloatArray:
    odds, df = np.exp(log_odds), a.df + b.df
    scale = _scale(odds, a, b)
    student = np.log(scale) + (df + 1) * np.log(1 + np.square(b.mean - a.mean) / scale)
    return (a.df * log_odds - df * np.log(1 + odds) - student) / 2


def _draw_same_mean(a: Sample, b: Sample, draws: Draws) -> Truth:
    low, high, _ = _log_odds_range(a, b)
    edges = np.linspace(low[0], high[0], 2049)
    terms = _log_integrand((edges[1:] + edges[:-1]) / 2, a, b)
    cumulative = np.append(0, np.exp(terms - terms.max()).cumsum())
    odds = np.exp(np.interp(draws.uniform[5] * cumulative[-1], cumulative, edges))
    total = draws.chi2(4, a.df + b.df + 1) / (1 + np.square(b.mean - a.mean) / _scale(odds, a, b))
    var_a, var_b = a.ss * (1 + 1 / odds) / total, b.ss * (1 + odds) / total
    precision = a.n / var_a + b.n / var_b
    mean = (a.mean * a.n / var_a + b.mean * b.n / var_b) / precision
    return mean + draws.normal[6] / np.sqrt(precision), var_a, var_b


NULLS = {
    "distribution": Null(_same_distribution, _draw_same_distribution),
    "unequal_variance": Null(_same_mean, _draw_same_mean),
}
