"""Moments of one group in a dense tile."""

from __future__ import annotations

import numpy as np

from debridge.matrix.moments import Moments
from debridge.stats.arrays import FloatArray, IntArray

_STRIP_VALUES = 2**20
_CANCELLATION = 1e-5
"""Plain sums serve while the squares about the mean are this share of all, times root n: 11 digits are left."""


def add_dense(
    moments: Moments,
    group: int,
    tile: np.ndarray,
    rows: IntArray,
    covariates: FloatArray,
    floors: FloatArray | None,
) -> None:
    """Plain sums need no copy of the values, so they come first. Genes that they do not serve are summed again."""
    size, steps = rows.size, np.diff(rows)
    index = slice(rows[0], rows[-1] + 1, steps[0]) if steps.size and np.ptp(steps) == 0 else rows
    width = max(64, _STRIP_VALUES // size)
    for start in range(0, tile.shape[1], width):
        genes = slice(start, start + width)
        values = tile[index, genes].astype(float, copy=False)
        n, mean, ss = (array[group, genes] for array in (moments.n, moments.mean, moments.ss))
        if covariates.size:
            # What the covariates explain is subtracted later, which needs every digit.
            n[:], mean[:], ss[:] = _about_origin(values, covariates, moments.cross[:, genes])
        else:
            total, squares = np.einsum("ij->j", values), np.einsum("ij,ij->j", values, values)
            n[:], mean[:] = size, total / size
            ss[:] = squares - total * mean
            again = np.flatnonzero(~(ss >= _CANCELLATION * np.sqrt(size) * squares) | np.isinf(squares))
            if again.size:
                n[again], mean[again], ss[again] = _about_origin(values.take(again, axis=1))
        # A gene can only reach zero if that lies within its own spread of the mean.
        gap = np.abs(mean) if floors is None else mean - floors.max()
        reach = np.flatnonzero(np.square(np.maximum(gap - 1e-4, 0)) <= ss)
        moments.nonzero[group, genes] = n
        near = values if 8 * reach.size > n.size else values.take(reach, axis=1)
        zeros = np.count_nonzero(near == 0 if floors is None else near < floors[:, None], axis=0)
        moments.nonzero[group, genes if near is values else start + reach] -= zeros


def _about_origin(
    values: FloatArray, covariates: FloatArray | None = None, cross: FloatArray | None = None
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Count, mean and sum of squares from the differences to one of each gene's own values. Adds to `cross`."""
    n, shifted = np.full(values.shape[1], float(len(values))), values - values[0]
    total = shifted.sum(axis=0)
    mean, ss = values[0] + total / n, np.einsum("ij,ij->j", shifted, shifted) - total * total / n
    if covariates is not None and cross is not None:
        cross += covariates.T @ shifted
    gappy = np.flatnonzero(~np.isfinite(total))
    if gappy.size:
        values = values.take(gappy, axis=1)
        seen = ~np.isnan(values)
        origin = np.nan_to_num(np.fmax.reduce(values, axis=0), posinf=0, neginf=0)
        n[gappy] = seen.sum(axis=0)
        shifted = np.where(seen, values - origin, 0)
        shift = shifted.sum(axis=0) / np.maximum(n[gappy], 1)
        mean[gappy] = origin + shift
        ss[gappy] = np.square(np.where(seen, shifted - shift, 0)).sum(axis=0)
    return n, mean, ss
