"""Moments of a CSR or CSC tile from its stored values alone, without a copy of the tile."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.jit import jit

if TYPE_CHECKING:
    from debridge.design.moments import Moments


def add_sparse(moments: Moments, tile: Any, rows: IntArray, codes: IntArray, covariates: FloatArray) -> None:
    if tile.format not in ("csr", "csc") or not tile.has_canonical_format:
        tile = tile.tocsr(copy=True)
        tile.sum_duplicates()
    groups, genes = moments.n.shape
    position = np.full(tile.shape[0], -1)
    position[rows] = np.arange(rows.size)
    sums, cross = np.zeros((groups, genes, 5)), np.zeros((genes, covariates.shape[1]))
    _accumulate(
        tile.data, tile.indices, tile.indptr, tile.format == "csr", position, codes, covariates, sums, cross
    )
    stored, origin, total, squares, gaps = np.moveaxis(sums, 2, 0)
    moments.n[:] = np.bincount(codes, minlength=groups)[:, None] - gaps
    moments.nonzero[:] = stored
    shift, share = total / np.maximum(stored, 1), stored / np.maximum(moments.n, 1)
    moments.mean[:] = (origin + shift) * share
    moments.ss[:] = squares - total * shift + np.square(origin + shift) * stored * (1 - share)
    moments.cross[:] = cross.T


@jit
def _accumulate(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    by_row: bool,
    position: IntArray,
    codes: IntArray,
    covariates: FloatArray,
    sums: FloatArray,
    cross: FloatArray,
) -> None:
    for major in range(indptr.size - 1):
        if by_row and position[major] < 0:
            continue
        for entry in range(indptr[major], indptr[major + 1]):
            sample = position[major] if by_row else position[indices[entry]]
            value = np.float64(data[entry])
            if sample < 0 or value == 0:
                continue
            group, gene = codes[sample], np.intp(indices[entry]) if by_row else np.intp(major)
            if np.isnan(value):
                sums[group, gene, 4] += 1
                continue
            if sums[group, gene, 0] == 0:
                sums[group, gene, 1] = value
            offset = value - sums[group, gene, 1]
            sums[group, gene, 0] += 1
            sums[group, gene, 2] += offset
            sums[group, gene, 3] += offset * offset
            for column in range(covariates.shape[1]):
                cross[gene, column] += covariates[sample, column] * value
