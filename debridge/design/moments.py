"""The one pass over the matrix: per group and gene a count, a mean and a sum of squares.

Each tile is summed in float64 about its own group means and tiles are merged by the update of Chan, Golub
and LeVeque (1983), so a mean far from zero costs no precision.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from debridge.design.matrix import Matrix
from debridge.design.model import Design
from debridge.stats.arrays import FloatArray, IntArray

_CACHE_VALUES = 2**16


@dataclass
class Moments:
    """All but `cross` are groups x genes. A group without values has mean 0; an infinite value spoils `ss`."""

    n: FloatArray
    mean: FloatArray
    ss: FloatArray
    nonzero: FloatArray
    """Counted in dense tiles only on request."""
    cross: FloatArray
    """Covariate columns x genes: their products within groups. Only meaningful for genes without gaps."""

    @classmethod
    def zeros(cls, groups: int, covariates: int, genes: int) -> Moments:
        n, mean, ss, nonzero = np.zeros((4, groups, genes))
        return cls(n, mean, ss, nonzero, np.zeros((covariates, genes)))


def summarise(matrix: Matrix, design: Design, *, count_nonzero: bool = False) -> Moments:
    groups = len(design.levels)
    covariates = (design.covariates - design.covariate_means[design.codes]) @ design.covariate_directions
    of_tile = partial(_of_tile, design.rows, design.codes, groups, covariates, count_nonzero)
    total = None
    for rows, genes, (part, covariate_means) in matrix.map_tiles(of_tile):
        if (rows.stop - rows.start, genes.stop - genes.start) == matrix.shape:
            return part
        if total is None:
            total = Moments.zeros(groups, covariates.shape[1], matrix.shape[1])
            origin = np.zeros_like(total.mean)
        # The covariates sum to zero in each group, so any fixed origin near the data serves their products.
        origin[:, genes] = np.where(total.n[:, genes] == 0, part.mean, origin[:, genes])
        with np.errstate(invalid="ignore", over="ignore"):
            step = part.mean - total.mean[:, genes]
            share = part.n / np.maximum(total.n[:, genes] + part.n, 1)
            total.ss[:, genes] += part.ss + step * (step * share * total.n[:, genes])
            total.mean[:, genes] += step * share
            total.cross[:, genes] += part.cross + covariate_means.T @ (
                part.n * (part.mean - origin[:, genes])
            )
        total.n[:, genes] += part.n
        total.nonzero[:, genes] += part.nonzero
    assert total is not None
    return total


def _of_tile(
    all_rows: IntArray,
    all_codes: IntArray,
    groups: int,
    all_covariates: FloatArray,
    count_nonzero: bool,
    tile: Any,
    tile_rows: slice,
    tile_genes: slice,
) -> tuple[Moments, FloatArray]:
    inside = slice(*np.searchsorted(all_rows, [tile_rows.start, tile_rows.stop]))
    rows, codes = all_rows[inside] - tile_rows.start, all_codes[inside]
    covariates, covariate_means = all_covariates[inside].copy(), np.zeros((groups, all_covariates.shape[1]))
    members = {group: np.flatnonzero(codes == group) for group in np.unique(codes)}
    for group, own in members.items():
        covariate_means[group] = covariates[own].mean(axis=0)
        covariates[own] -= covariate_means[group]
    moments = Moments.zeros(groups, covariates.shape[1], tile.shape[1])
    with np.errstate(invalid="ignore", over="ignore"):
        if sparse.issparse(tile):
            from debridge.design.sparse_moments import add_sparse

            add_sparse(moments, tile, rows, codes, covariates)
        else:
            for group, own in members.items():
                _add_dense(moments, group, np.asarray(tile), rows[own], covariates[own], count_nonzero)
    return moments, covariate_means


def _add_dense(
    moments: Moments,
    group: int,
    tile: np.ndarray,
    rows: IntArray,
    covariates: FloatArray,
    count_nonzero: bool,
) -> None:
    """Sum one group in strips of genes that stay in the processor's cache."""
    width = max(64, _CACHE_VALUES // rows.size)
    for start in range(0, tile.shape[1], width):
        genes = slice(start, start + width)
        values = tile[rows, genes].astype(float, copy=False)
        if count_nonzero:
            moments.nonzero[group, genes] = np.count_nonzero(np.abs(values) > 0, axis=0)
        origin = values[0].copy()
        values -= origin
        total = values.sum(axis=0)
        moments.n[group, genes] = rows.size
        moments.mean[group, genes] = origin + total / rows.size
        moments.ss[group, genes] = np.einsum("ij,ij->j", values, values) - total * total / rows.size
        if covariates.size:
            moments.cross[:, genes] += covariates.T @ values
        if not np.isfinite(total).all():
            gappy = start + np.flatnonzero(~np.isfinite(total))
            values = tile[np.ix_(rows, gappy)].astype(float, copy=False)
            seen = ~np.isnan(values)
            origin = np.nan_to_num(np.fmax.reduce(values, axis=0), posinf=0, neginf=0)
            n = moments.n[group, gappy] = seen.sum(axis=0)
            values = np.where(seen, values - origin, 0)
            shift = values.sum(axis=0) / np.maximum(n, 1)
            moments.mean[group, gappy] = origin + shift
            moments.ss[group, gappy] = np.square(np.where(seen, values - shift, 0)).sum(axis=0)
