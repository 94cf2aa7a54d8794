"""Westfall and Young's step-down adjustment, as steps 1 to 5 of Datta & Datta (2005).

Genes are in the order of their p-values throughout, and a small statistic is evidence.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import special

from debridge.errors import InputError, warn
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.screening.estimates import REACH, smooth

_TIE = 1e-7
"""A permutation that restores the observed labels must tie with them, though it is computed another way."""

NORMAL_EFFICIENCY = 16
"""How many plain resamples one of `count_reached_under_normal` is worth at the end of the list, at least."""
_DRAWS_PER_RESAMPLE = 2
_DECIDING_SHARE, _DECIDING_REACH = 0.7, 4
"""This share of the resamples has a smallest z whose own adjusted p-value is below this many times alpha."""
_GOLDEN = (np.sqrt(5) - 1) / 2
_BEYOND_THE_GRID = 1e-5
"""The share of resamples with a value that is moved in to the grid's end."""
_BATCH_VALUES = 2**16


def adjusted_pvalues(reached: IntArray | FloatArray, n_resamples: int, alpha: float) -> FloatArray:
    """Step 5. The data count as one more resample, so no p-value is 0 and the level holds for any number."""
    if alpha * (n_resamples + 1) < 1:
        warn(
            f"No gene can reach alpha={alpha:g} with only {n_resamples:,} resamples. "
            f"Raise n_resamples to {int(np.ceil(10 / alpha)):,} or more."
        )
    return np.maximum.accumulate(reached + 1) / (n_resamples + 1)


def count_reached(observed: FloatArray, resamples: Iterable[FloatArray]) -> tuple[IntArray, int]:
    """For each gene, in how many resamples it or a later gene does as well; and the number of resamples.

    NaN stands for a gene that a resample cannot test.
    """
    reached, total, bar = np.zeros(observed.size, np.intp), 0, observed + _TIE
    for statistics in resamples:
        reached += np.fmin.accumulate(statistics[::-1])[::-1] <= bar
        total += 1
    if not total:
        raise InputError("null holds no resample.")
    return reached, total


def count_reached_under_normal(
    observed: FloatArray, bandwidth: float, n_resamples: int, alpha: float, rng: np.random.Generator
) -> FloatArray:
    """`count_reached` for the estimates of independent N(0, 1) values, without drawing one for each gene.

    A resample is drawn as counts on a fine grid. Its running minimum from the last gene takes only about
    log M values, and since the genes are exchangeable, these and their places can be drawn directly.

    Whether a resample reaches the end of the list hangs mostly on its smallest z and on the place of its best
    gene. Those two are spread evenly, the first densely where p is near `alpha`, and weights undo that.
    """
    genes = observed.size
    # The running maximum of step 5 comes out the same, and a sorted bar can be searched.
    bar = np.maximum.accumulate(observed)
    step = min(bandwidth, 0.8) / 16
    limit = -special.ndtri(_BEYOND_THE_GRID / genes)
    grid = np.arange(-limit, limit, step)
    above = special.ndtr(-np.r_[-np.inf, grid[:-1] + step / 2, np.inf])
    chances, weights, places = _spread_evenly(_DRAWS_PER_RESAMPLE * n_resamples, alpha, rng)
    above_smallest = np.exp(np.log1p(-chances) / genes)
    batch = max(1, int(_BATCH_VALUES / (grid.size + REACH * bandwidth / step)))
    resample, rank, start, stop = _running_minima(genes, places, rng)
    minimum = np.empty(resample.size)
    for done in range(0, weights.size, batch):
        some = slice(done, done + batch)
        counts = _normal_counts(genes, above, above_smallest[some], rng)
        density, slope = smooth(counts, step / bandwidth)
        # Shifting each resample within its bins leaves no trace of the grid in the p-values.
        z = grid + step * rng.uniform(-0.5, 0.5, (len(counts), 1))
        values = z + np.divide(slope, bandwidth * density, out=np.full(z.shape, np.inf), where=counts > 0)
        order = np.argsort(values, axis=1)
        ranks = np.cumsum(np.take_along_axis(counts, order, axis=1))
        steps = (resample >= done) & (resample < done + batch)
        row = resample[steps] - done
        minimum[steps] = values[row, order.ravel()[np.searchsorted(ranks, row * genes + rank[steps])]]
    first = np.clip(np.searchsorted(bar, minimum), start, stop)
    changes = np.bincount(first, weights[resample], genes + 1) - np.bincount(
        stop, weights[resample], genes + 1
    )
    # So precise a share needs no allowance for the data as one more resample, which step 5 would add.
    return np.maximum(np.cumsum(changes[:-1]) / weights.sum() * (n_resamples + 1) - 1, 0)


def _spread_evenly(
    count: int, alpha: float, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A shifted lattice: the chance of a smaller minimum than each resample's, its weight, and a place in [0, 1)."""
    even = (np.arange(count) + rng.random()) / count
    knots = np.array([0, _DECIDING_SHARE, 1]), np.array([0, min(_DECIDING_REACH * alpha, _DECIDING_SHARE), 1])
    weights = (np.diff(knots[1]) / np.diff(knots[0]))[(even >= _DECIDING_SHARE).astype(np.intp)]
    places = (np.arange(count) * _GOLDEN + rng.random()) % 1
    # Whole weights add up without rounding, which keeps tied genes tied.
    return np.interp(even, *knots), np.ceil(weights * 2**24), places


def _normal_counts(
    genes: int, above: FloatArray, above_smallest: FloatArray, rng: np.random.Generator
) -> IntArray:
    """Resamples x bins, given each resample's smallest value. It and the bins' edges come as upper tail areas."""
    edges = np.minimum(above / above_smallest[:, None], 1)
    counts = rng.multinomial(genes - 1, -np.diff(edges))
    counts[np.arange(len(counts)), (edges[:, 1:] == 1).sum(axis=1)] += 1
    return counts


def _running_minima(genes: int, places: FloatArray, rng: np.random.Generator) -> IntArray:
    """The steps of min(x[i:]) for random orders x of 1 to `genes`, as rows: resample, minimum, start, stop.

    `places` say how far along each order its 1 stands.
    """
    resample, (rank, start) = np.arange(places.size), np.zeros((2, places.size), np.intp)
    steps: list[IntArray] = []
    while resample.size:
        # The genes left hold a random subset of the ranks left; the gap to its least is beta-binomial.
        left = genes - start
        rank = rank + 1 + rng.binomial(genes - rank - left, rng.beta(1, left))
        stop = start + 1 + (rng.integers(left) if steps else places * genes).astype(np.intp)
        steps.append(np.stack([resample, rank, start, stop]))
        more = stop < genes
        resample, rank, start = resample[more], rank[more], stop[more]
    return np.hstack(steps)


def westfall_young(z: FloatArray, resamples: Iterable[FloatArray] | None, alpha: float) -> FloatArray:
    """The same steps on z itself, with genes in any order.

    Without `resamples` the tests are independent, and the limit of endless resampling has a closed form.
    """
    order, adjusted = np.argsort(z, kind="stable"), np.empty(z.size)
    if resamples is None:
        none_as_small = np.arange(z.size, 0, -1) * special.log_ndtr(-z[order])
        adjusted[order] = np.maximum.accumulate(-np.expm1(none_as_small))
    else:
        adjusted[order] = adjusted_pvalues(*count_reached(z[order], (row[order] for row in resamples)), alpha)
    return adjusted
