"""The distributions of a two-variance Bayes factor, by simulation (section 3.3.4).

They depend on a gene only through its sample sizes and the shape of its prior, so each such case is simulated
once. The draws under H0 and H1 serve both error probabilities, weighted by the Bayes factor, which is the ratio
of their densities. The type I error thereby reaches as far into the tail as the draws under H1 do.

A fitted prior is vaguer under H1 than the genes' variances are, so the H0 that follows from it is not the data's
noise. The p-values come from a third set of draws, of that noise, weighted with those under H1 in the same way.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from debridge.errors import counted, warn
from debridge.progress import progress_bar
from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.stats.bayes_factor import two_variance
from debridge.stats.bayes_factor.calibration import Measure, Point, distinct
from debridge.stats.bayes_factor.draws import Draws
from debridge.stats.bayes_factor.two_variance import SAME_DISTRIBUTION, Belief, Data, Null, Sample

_MOST_DRAWS, _FEWEST_DRAWS, _DRAWS_IN_ALL = 2**14, 2**10, 2**20
_LEAST_OVERLAP = 1.0


class Simulated:
    """`centre` marks the genes whose prior mean is their own mean. `noise` is None where H0 describes it."""

    def __init__(
        self,
        null: Null,
        prior: Belief,
        data: Data,
        centre: BoolArray,
        noise: Belief | None,
        n_draws: int | None,
        seed: int,
    ) -> None:
        log_bf = two_variance.log_bf(null, prior, data)
        shapes = _standard_form(prior, data, noise)
        first, self.case = distinct([*shapes.reshape(-1, log_bf.size), centre.astype(float)])
        self.n_cases = first.size
        self.n_draws = n_draws or int(np.clip(_DRAWS_IN_ALL // first.size, _FEWEST_DRAWS, _MOST_DRAWS))
        draws, ranks = Draws(self.n_draws, seed), _knot_ranks(2 * self.n_draws)
        tables, overlap = np.empty((2, 3, first.size, ranks.size + 1)), np.empty(first.size)
        with progress_bar("Calibrating Bayes factors", first.size) as advance:
            for case, gene in enumerate(first):
                found = [
                    _knots(*drawn, ranks)
                    for drawn in _simulate_case(null, shapes[:, :, gene], centre[gene], draws)
                ]
                tables[0, :, case], overlap[case] = found[0]
                tables[1, :, case] = found[-1][0]
                advance(1)
        self._table, self._on_noise = Point(*tables[0]), Point(*tables[1])
        self.observed = _at_log_bf(self._table, self.case, log_bf)
        self.log_pvalue = _at_log_bf(self._on_noise, self.case, log_bf).log_type_i
        apart = int(np.sum(overlap[self.case] < _LEAST_OVERLAP))
        if apart:
            warn(
                f"For {counted(apart, 'gene')} the prior puts H0 and H1 so far apart that hardly a draw falls near "
                "the threshold, which is therefore rough. Raise n_draws, or use a less extreme a0."
            )

    def at_pvalue(self, pvalue: float) -> Point:
        log_bf = _solved(self._on_noise, lambda point: -point.log_type_i, -np.log(pvalue)).log_bf
        return _at_log_bf(self._table, np.arange(self.n_cases), log_bf).take(self.case)

    def solve(self, measure: Measure, level: float) -> Point:
        return _solved(self._table, measure, level).take(self.case)

    def curve(self, gene: int) -> Point:
        return self._table.take(self.case[gene])


def _solved(table: Point, measure: Measure, level: float) -> Point:
    cases = len(table.log_bf)
    return _interpolate(table, -measure(table), np.arange(cases), np.full(cases, -level))


def _at_log_bf(table: Point, case: IntArray, log_bf: FloatArray) -> Point:
    return _interpolate(table, table.log_bf, case, log_bf)._replace(log_bf=log_bf)


def _interpolate(table: Point, rising: FloatArray, case: IntArray, wanted: FloatArray) -> Point:
    """The points at which each case's row of `rising` has the wanted value; linear beyond the knots too."""
    cases, knots = rising.shape
    if cases == 1:
        found = np.searchsorted(rising[0], wanted, "right")
    else:
        # Complex numbers sort by their real part first, which makes one search of all rows.
        found = np.searchsorted(
            (np.arange(cases)[:, None] + 1j * rising).ravel(), case + 1j * wanted, "right"
        )
    left = np.clip(found - 1, case * knots, (case + 1) * knots - 2)
    share = (wanted - rising.take(left)) / np.maximum(rising.take(left + 1) - rising.take(left), 1e-12)
    log_bf, type_i, type_ii = (
        values.take(left) + share * (values.take(left + 1) - values.take(left)) for values in table
    )
    return Point(log_bf, np.minimum(type_i, 0), np.minimum(type_ii, 0))


def _simulate_case(
    null: Null, shape: FloatArray, centre: bool, draws: Draws
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For H0 and then for any other noise, each with H1: log BF01 of the draws, and their log ratio of densities.

    The first is computed as the data's is. Only before centring is it also the second.
    """
    a, b = shape
    prior, like = Belief(Sample(*a[2:6]), Sample(*b[2:6]), *a[6:8]), (Sample(*a[:4]), Sample(*b[:4]))

    def as_computed(data: Data) -> FloatArray:
        if centre:
            data = two_variance.with_gap(data, 0, data[1].mean - data[0].mean)
        return two_variance.log_bf(null, prior, data)

    data = two_variance.simulate(null, prior, like, draws)
    values = as_computed(data)
    yield values, two_variance.log_bf(null, prior, data) if centre else values
    if a.size > 8:
        noise = Belief(prior.a, prior.b, *a[8:])
        data = two_variance.simulate(SAME_DISTRIBUTION, noise, like, draws)
        first, second = (
            side._replace(mean=side.mean[: draws.size], ss=side.ss[: draws.size]) for side in data
        )
        values = np.append(as_computed((first, second)), values[draws.size :])
        yield values, two_variance.log_bf(SAME_DISTRIBUTION, noise, data)


def _standard_form(prior: Belief, data: Data, noise: Belief | None) -> FloatArray:
    """Groups x (n, df, the prior's six, the noise's two) x genes, freed of location, scale and the groups' order."""
    unit = prior.a.ss + prior.b.ss
    half_gap = _rounded(np.abs(prior.b.mean - prior.a.mean) / np.sqrt(unit)) / 2
    repeated = [
        np.broadcast_to(values, unit.shape)
        for belief in ([prior] if noise is None else [prior, noise])
        for values in (belief.repeated_df, _rounded(belief.repeated_ss / unit))
    ]
    shapes = np.array(
        [
            [sample.n, sample.df, own.n, own.df, half_gap, _rounded(own.ss / unit), *repeated]
            for own, sample in zip((prior.a, prior.b), data, strict=True)
        ]
    )
    difference = shapes[1] - shapes[0]
    swapped = np.take_along_axis(difference, (difference != 0).argmax(axis=0)[None], axis=0) < 0
    shapes = np.where(swapped, shapes[::-1], shapes)
    shapes[0, 4] *= -1
    return shapes


def _rounded(values: FloatArray) -> FloatArray:
    """Ten digits, so that rounding error does not split a case."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**32) / 2.0**32, exponent)


def _knot_ranks(size: int) -> IntArray:
    """About one knot per half percent of the draws, and closer together in the tails."""
    half = [8]
    while (following := half[-1] + max(8, min(half[-1] // 8, max(size // 200, 32)))) < size // 2 - 4:
        half.append(following)
    return np.array([*half, size // 2, *(size - rank for rank in reversed(half))])


def _knots(values: FloatArray, log_ratio: FloatArray, ranks: IntArray) -> tuple[FloatArray, float]:
    """The three rows of a `Point` at these ranks of the draws, and how many draws both hypotheses could give."""
    order = np.argsort(values)
    values, log_ratio = values[order], log_ratio[order]
    both = np.maximum(log_ratio, 0) + np.log1p(np.exp(-np.abs(log_ratio)))
    log_null, log_alternative = log_ratio - both, -both
    knots, starts = (values[ranks - 1] + values[ranks]) / 2, np.append(0, ranks)
    null_mass, alternative_mass = _log_sums(log_null, starts), _log_sums(log_alternative, starts)
    # Where draws are sparse, the top one or two of a stretch would carry all its weight under H0. Spreading
    # the draws evenly over the stretch, with the same factor e^value, uses them all.
    width = np.diff(knots)
    wide = np.flatnonzero(width > 1)
    even = knots[wide + 1] + np.log(-np.expm1(-width[wide]) / width[wide])
    null_mass[wide + 1] = _log_sums(log_null - values, starts)[wide + 1] + even
    below, above = np.logaddexp.accumulate(null_mass), np.logaddexp.accumulate(alternative_mass[::-1])[::-1]
    rows = np.array([knots, below[:-1] - below[-1], above[1:] - above[0]])
    # Beyond the draws the type I error falls in step with the Bayes factor, the slowest that it can.
    return np.hstack([rows[:, :1] - [[1], [1], [0]], rows]), float(np.exp(log_null + log_alternative).sum())


def _log_sums(logs: FloatArray, starts: IntArray) -> FloatArray:
    top = np.maximum.reduceat(logs, starts)
    return top + np.log(
        np.add.reduceat(np.exp(logs - np.repeat(top, np.diff(starts, append=logs.size))), starts)
    )
