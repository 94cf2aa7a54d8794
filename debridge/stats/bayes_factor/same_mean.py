"""Example 2's H0, one mean with two variances, whose Bayes factor has no closed form.

It is the posterior density of mu1 - mu2 at 0 over the prior one. Given the odds of the two variances' chi²
variables, mu1 - mu2 is a scaled t. The integrand over the log of those odds is smooth and has exponential
tails, so the trapezoid rule converges geometrically, even where there are two modes.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_factor.draws import Draws
from debridge.stats.bayes_factor.two_variance import Belief, Null, Sample, Truth

_GRID_VALUES = 2**15


def _log_density(belief: Belief) -> FloatArray:
    a, b = belief.a, belief.b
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


def _draw(belief: Belief, draws: Draws) -> Truth:
    a, b = belief.a, belief.b
    low, high, _ = _log_odds_range(a, b)
    edges = np.linspace(low[0], high[0], 2049)
    terms = _log_integrand((edges[1:] + edges[:-1]) / 2, a, b)
    cumulative = np.append(0, np.exp(terms - terms.max()).cumsum())
    odds = np.exp(np.interp(special.ndtr(draws.normal[5]) * cumulative[-1], cumulative, edges))
    total = draws.chi2(4, a.df + b.df + 1) / (1 + np.square(b.mean - a.mean) / _scale(odds, a, b))
    var_a, var_b = a.ss * (1 + 1 / odds) / total, b.ss * (1 + odds) / total
    precision = a.n / var_a + b.n / var_b
    mean = (a.mean * a.n / var_a + b.mean * b.n / var_b) / precision
    return mean + draws.normal[6] / np.sqrt(precision), var_a, var_b


SAME_MEAN = Null(_log_density, _draw)
