"""The one pass over the matrix: per group and gene a count, a mean and a sum of squares.

Each tile is summed in float64 into squares about its own group means, and tiles are merged by the update of Chan, Golub
and LeVeque (1983), so a mean far from zero costs no precision.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from debridge.matrix.access import Matrix
from debridge.matrix.dense_moments import add_dense
from debridge.matrix.moments import Moments
from debridge.matrix.tiles import inside
from debridge.progress import progress_bar
from debridge.stats.arrays import FloatArray, IntArray


class _Samples(NamedTuple):
    """The samples to summarise. It may be sent to another machine."""

    rows: IntArray
    """Positions in the matrix, ascending."""
    codes: IntArray
    """Each sample's group, from 0."""
    covariates: FloatArray
    """Orthonormal, and summing to zero in each group."""


class Grouped(Protocol):
    @property
    def rows(self) -> IntArray: ...
    @property
    def codes(self) -> IntArray: ...
    @property
    def within_groups(self) -> FloatArray: ...


def summarise(matrix: Matrix, design: Grouped) -> Moments:
    return summarise_all(matrix, [design])[0]


def summarise_all(
    matrix: Matrix, designs: Sequence[Grouped], floors: FloatArray | None = None
) -> list[Moments]:
    """The moments of several designs, such as strata, from one pass. Values below a sample's floor are zeros."""
    samples = [_Samples(design.rows, design.codes, design.within_groups) for design in designs]
    totals: list[_Total] = []
    with progress_bar("Reading the matrix", matrix.shape[0] * matrix.shape[1]) as advance:
        for rows, genes, parts in matrix.map_tiles(partial(_of_tile, samples, floors)):
            size = (rows.stop - rows.start, genes.stop - genes.start)
            if size == matrix.shape:
                return [part.moments for part in parts]
            totals = totals or [_Total(own, matrix.shape[1]) for own in samples]
            for total, part in zip(totals, parts, strict=True):
                total.add(part, genes)
            advance(size[0] * size[1])
    return [total.moments for total in totals]


class _Part(NamedTuple):
    """One tile's moments, for the groups that have samples in it."""

    groups: IntArray
    moments: Moments
    covariate_means: FloatArray


class _Total:
    def __init__(self, samples: _Samples, genes: int) -> None:
        self.moments = Moments.zeros(samples.codes.max() + 1, samples.covariates.shape[1], genes)
        # The covariates sum to zero in each group, so any fixed origin near the data serves their products.
        self._origin = np.zeros_like(self.moments.mean)

    def add(self, part: _Part, genes: slice) -> None:
        total, new, at = self.moments, part.moments, (part.groups, genes)
        n = total.n[at]
        with np.errstate(invalid="ignore", over="ignore"):
            step, share = new.mean - total.mean[at], new.n / np.maximum(n + new.n, 1)
            total.ss[at] += new.ss + step * (step * share * n)
            total.mean[at] += step * share
            if total.cross.size:
                self._origin[at] = origin = np.where(n == 0, new.mean, self._origin[at])
                total.cross[:, genes] += new.cross + part.covariate_means.T @ (new.n * (new.mean - origin))
        total.n[at] = n + new.n
        total.nonzero[at] += new.nonzero


def _of_tile(
    designs: list[_Samples], floors: FloatArray | None, tile: Any, tile_rows: slice, tile_genes: slice
) -> list[_Part]:
    if sparse.issparse(tile):
        from debridge.matrix.sparse_moments import add_sparse, without_repeats

        tile = without_repeats(tile)
    parts = []
    for samples in designs:
        here = inside(samples.rows, tile_rows)
        rows, covariates = samples.rows[here] - tile_rows.start, samples.covariates[here].copy()
        groups, codes = np.unique(samples.codes[here], return_inverse=True)
        moments = Moments.zeros(groups.size, covariates.shape[1], tile.shape[1])
        covariate_means = np.zeros((groups.size, covariates.shape[1]))
        with np.errstate(invalid="ignore", over="ignore"):
            for group in range(groups.size):
                own = np.flatnonzero(codes == group)
                covariate_means[group] = covariates[own].mean(axis=0)
                covariates[own] -= covariate_means[group]
                if not sparse.issparse(tile):
                    own_floors = None if floors is None else floors[tile_rows][rows[own]]
                    add_dense(moments, group, tile, rows[own], covariates[own], own_floors)
            if sparse.issparse(tile) and rows.size:
                add_sparse(moments, tile, rows, codes, covariates)
        parts.append(_Part(groups, moments, covariate_means))
    return parts
