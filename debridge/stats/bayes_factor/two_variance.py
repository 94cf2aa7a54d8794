"""The models with a mean and a variance for each group under H1: section 4 and Example 2.

H0's prior is H1's with the means, or the means and the variances, set equal. Every marginal likelihood is then
the mass of a normal-inverse-gamma posterior over that of its prior.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_factor.draws import Draws


class Sample(NamedTuple):
    """One group's values, or what is believed about them: 1 / var ~ chi²(df) / ss and mu ~ N(mean, var / n)."""

    n: FloatArray
    df: FloatArray
    mean: FloatArray
    ss: FloatArray


class Belief(NamedTuple):
    """A prior or a posterior under H1."""

    a: Sample
    b: Sample
    repeated_df: FloatArray
    repeated_ss: FloatArray
    """What both groups hold and a single variance counts only once: the paper's initial prior."""


Data: TypeAlias = tuple[Sample, Sample]
Truth: TypeAlias = tuple[FloatArray, FloatArray, FloatArray]
"""A common mean and the two variances."""


class Null(NamedTuple):
    """What H0 says: the log of its mass over H1's, up to a constant, and parameters drawn under it."""

    log_mass: Callable[[Belief], FloatArray]
    draw: Callable[[Belief, Draws], Truth]


def pool(a: Sample, b: Sample) -> Sample:
    """Two samples as one. A prior pooled with data is the posterior."""
    n, gap = a.n + b.n, b.mean - a.mean
    return Sample(n, a.df + b.df + 1, a.mean + b.n / n * gap, a.ss + b.ss + a.n * b.n / n * np.square(gap))


def log_bf(null: Null, prior: Belief, data: Data) -> FloatArray:
    posterior = prior._replace(a=pool(prior.a, data[0]), b=pool(prior.b, data[1]))
    return null.log_mass(posterior) - null.log_mass(prior)


def with_gap(data: Data, mean: FloatArray | float, gap: FloatArray) -> Data:
    """The same spreads about group means that are `gap` apart and average to `mean`."""
    a, b = data
    step = gap / (a.n + b.n)
    return a._replace(mean=mean - b.n * step), b._replace(mean=mean + a.n * step)


def simulate(null: Null, prior: Belief, like: Data, draws: Draws) -> Data:
    """Sufficient statistics from the prior predictive distributions: `draws.size` under H0, then under H1."""
    common_mean, *null_variances = null.draw(prior, draws)

    def group(side: int, own: Sample) -> Sample:
        n, df = like[side].n, like[side].df
        own_variance, noise = own.ss / draws.chi2(4 + side, own.df), draws.normal[side]
        means = (
            common_mean + noise * np.sqrt(null_variances[side] / n),
            own.mean + noise * np.sqrt(own_variance * (1 / n + 1 / own.n)),
        )
        ss = np.stack([null_variances[side], own_variance]) * draws.chi2(2 + side, df)
        return Sample(n, df, np.concatenate(means), ss.ravel())

    return group(0, prior.a), group(1, prior.b)


def _as_one(belief: Belief) -> Sample:
    both = pool(belief.a, belief.b)
    return both._replace(df=both.df - belief.repeated_df, ss=both.ss - belief.repeated_ss)


def with_null_variance(prior: Belief, df: FloatArray, ss: FloatArray) -> Belief:
    """The same H1, beside a `SAME_DISTRIBUTION` whose one variance has this prior."""
    both = pool(prior.a, prior.b)
    return prior._replace(repeated_df=both.df - df, repeated_ss=both.ss - ss)


def _log_mass(belief: Sample) -> FloatArray:
    return special.gammaln(belief.df / 2) - (belief.df * np.log(belief.ss) + np.log(belief.n)) / 2


def _same_distribution(belief: Belief) -> FloatArray:
    return _log_mass(_as_one(belief)) - _log_mass(belief.a) - _log_mass(belief.b)


def _draw_same_distribution(belief: Belief, draws: Draws) -> Truth:
    both = _as_one(belief)
    variance = both.ss / draws.chi2(4, both.df)
    return both.mean + draws.normal[5] * np.sqrt(variance / both.n), variance, variance


SAME_DISTRIBUTION = Null(_same_distribution, _draw_same_distribution)
