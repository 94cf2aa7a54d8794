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

_Z_LIMIT = 6.5
_BATCH_VALUES = 2**18


def adjusted_pvalues(reached: IntArray, n_resamples: int, alpha: float) -> FloatArray:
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
    observed: FloatArray, bandwidth: float, n_resamples: int, rng: np.random.Generator
) -> IntArray:
    """`count_reached` for the estimates of independent N(0, 1) values, without drawing one for each gene.

    A resample is drawn as counts on a fine grid. Its running minimum from the last gene takes only about
    log M values, and since the genes are exchangeable, these and their places can be drawn directly.
    """
    genes = observed.size
    # The running maximum of step 5 comes out the same, and a sorted bar can be searched.
    bar = np.maximum.accumulate(observed)
    step = min(bandwidth, 0.8) / 32
    grid = np.arange(-_Z_LIMIT, _Z_LIMIT, step)
    probabilities = np.diff(special.ndtr(grid[:-1] + step / 2), prepend=0, append=1)
    batch = max(1, int(_BATCH_VALUES / (grid.size + REACH * bandwidth / step)))
    changes = np.zeros(genes + 1, np.intp)
    for done in range(0, n_resamples, batch):
        counts = rng.multinomial(genes, probabilities, min(batch, n_resamples - done))
        density, slope = smooth(counts, step / bandwidth)
        # Shifting each resample within its bins leaves no trace of the grid in the p-values.
        z = grid + step * rng.uniform(-0.5, 0.5, (len(counts), 1))
        values = z + np.divide(slope, bandwidth * density, out=np.full(z.shape, np.inf), where=counts > 0)
        order = np.argsort(values, axis=1)
        ranks = np.cumsum(np.take_along_axis(counts, order, axis=1))
        resample, rank, start, stop = _running_minima(genes, len(counts), rng)
        minimum = values[resample, order.ravel()[np.searchsorted(ranks, resample * genes + rank)]]
        np.add.at(changes, np.clip(np.searchsorted(bar, minimum), start, stop), 1)
        np.add.at(changes, stop, -1)
    return np.cumsum(changes[:-1])


def _running_minima(genes: int, resamples: int, rng: np.random.Generator) -> IntArray:
    """The steps of min(x[i:]) for random orders x of 1 to `genes`, as rows: resample, minimum, start, stop."""
    resample, (rank, start) = np.arange(resamples), np.zeros((2, resamples), np.intp)
    steps = []
    while resample.size:
        # The genes left hold a random subset of the ranks left; the gap to its least is beta-binomial.
        left = genes - start
        rank = rank + 1 + rng.binomial(genes - rank - left, rng.beta(1, left))
        stop = start + 1 + rng.integers(left)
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
