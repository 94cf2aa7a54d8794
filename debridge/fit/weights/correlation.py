"""One correlation within blocks for all genes (Smyth, Michaud & Scott 2005), as limma's ``duplicateCorrelation``.

Each gene's correlation maximises its restricted likelihood, and the consensus is their trimmed mean on Fisher's
scale. With lambda = rho / (1 - rho), n_b samples in block b, and G the products of the whitened model and values,

    -2 log likelihood = sum_b log(1 + n_b lambda) + log det G_model + df log rss,

and one Cholesky factor of G gives both of the last terms. G depends on lambda only through the blocks' sums.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from debridge.design.model import Design
from debridge.errors import warn
from debridge.fit.least_squares import Errors, Gaps
from debridge.fit.weighting import Weighting
from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray, IntArray

_TRIM = 0.15
_MARGIN = 0.01
_GRID_POINTS = 9


def block_correlation(matrix: Matrix, design: Design, genes: IntArray, weighting: Weighting) -> float:
    chunks = replace(weighting, correlation=0.0).chunks(matrix, design, genes, informative=True)
    found = np.concatenate([_of_genes(design, values, errors) for _, values, errors in chunks])
    if not found.size:
        warn("No gene has enough values to estimate the correlation within blocks, so it is taken as 0.")
        return 0.0
    cut = int(_TRIM * found.size)
    return float(np.tanh(np.sort(np.arctanh(found))[cut : found.size - cut].mean()))


def _of_genes(design: Design, values: FloatArray, errors: Errors) -> FloatArray:
    """The correlations of the genes that can tell theirs."""
    assert errors.blocks is not None
    basis, largest = design.basis, errors.blocks.sum(axis=1).max()
    sizes = np.broadcast_to(errors.blocks @ errors.seen, (len(errors.blocks), values.shape[1]))
    count, blocks = sizes.sum(axis=0), np.count_nonzero(sizes, axis=0)
    values = np.where(errors.seen, values, 0)
    used = np.flatnonzero((count > basis.shape[1] + 2) & (blocks > 1) & (blocks < count - 1))
    if not used.size:
        return np.empty(0)
    deviance = _deviance(basis, values[:, used], errors.of_genes(used), largest)
    # On this scale, log(1 + largest * lambda), the deviance is close to a parabola.
    ends = np.array([1 / (1 - largest) + _MARGIN, 1 - _MARGIN])
    low, high = np.log1p(largest * ends / (1 - ends))
    grid, step = np.linspace(low, high, _GRID_POINTS, retstep=True)
    table = np.array([deviance(np.array([point])) for point in grid])
    middle = np.clip(table.argmin(axis=0), 1, _GRID_POINTS - 2)
    best = grid[middle] + step * _vertex(
        np.take_along_axis(table, middle + np.array([[-1], [0], [1]]), axis=0)
    )
    step /= 6
    middle = np.clip(best, low + step, high - step)
    best = middle + step * _vertex(np.array([deviance(middle + side * step) for side in (-1, 0, 1)]), reach=3)
    ratio = np.expm1(np.clip(best, low, high)) / largest
    return (ratio / (1 + ratio))[np.ptp(table, axis=0) > 1e-6]


def _deviance(
    basis: FloatArray, values: FloatArray, errors: Errors, largest: float
) -> Callable[[FloatArray], FloatArray]:
    """Each gene's deviance as a function of its place on the scale. It is constant for one without residuals."""
    assert errors.blocks is not None
    (samples, columns), genes = basis.shape, values.shape[1]
    gaps, sizes = Gaps.of(basis, errors.seen, genes), (errors.blocks @ errors.seen).T
    both = np.empty((genes, columns + 1, samples))
    both[:, :-1], both[:, -1] = basis.T, values.T
    both *= errors.root.T[:, None, :]
    gram = both @ both.swapaxes(1, 2)
    gram[:, :-1, :-1] = gaps.filled(gram[:, :-1, :-1], gaps.pattern)
    # Rounding could leave an exact fit with a negative sum of squares, which has no Cholesky factor.
    floor = 1e-12 * gram[:, -1, -1] + 1e-300
    gram[:, -1, -1] += floor
    sums = (both.reshape(-1, samples) @ errors.blocks.T).reshape(genes, columns + 1, -1)
    varies = np.square(np.linalg.cholesky(gram)[:, -1, -1]) > 10 * floor
    powers = 2 * np.c_[np.ones((genes, columns)), gaps.df] * varies[:, None]

    def deviance(place: FloatArray) -> FloatArray:
        ratio = (np.expm1(place) / largest)[:, None]
        inflation = 1 + sizes * ratio
        factor = np.linalg.cholesky(gram - (sums * (ratio / inflation)[:, None, :]) @ sums.swapaxes(1, 2))
        logs = np.log(np.diagonal(factor, axis1=1, axis2=2))
        return np.einsum("gi,gi->g", logs, powers) + np.log(inflation).sum(axis=1) * varies

    return deviance


def _vertex(heights: FloatArray, reach: float = 1) -> FloatArray:
    """The lowest point of the parabola through three evenly spaced ones, in steps from the middle."""
    left, middle, right = heights
    bend = np.maximum(left - 2 * middle + right, 1e-12)
    return np.clip((left - right) / (2 * bend), -reach, reach)
