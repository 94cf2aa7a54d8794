"""Moments of a CSR or CSC tile from its stored values alone, without a copy of the tile."""

from __future__ import annotations

from typing import Any

import numpy as np

from debridge.matrix.moments import Moments
from debridge.matrix.tiles import check_positions
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.jit import jit


def without_repeats(tile: Any) -> Any:
    """SciPy lets a position be stored twice and means the sum. Only that, not mere disorder, needs a copy."""
    check_positions(tile)
    if not tile.has_canonical_format and _repeats(tile.indices, tile.indptr, max(tile.shape)):
        tile = tile.copy()
        tile.sum_duplicates()
    return tile


def add_sparse(moments: Moments, tile: Any, rows: IntArray, codes: IntArray, covariates: FloatArray) -> None:
    groups, genes = moments.n.shape
    position = np.full(tile.shape[0], -1)
    position[rows] = np.arange(rows.size)
    by_row = tile.format == "csr"
    # One group after another, so that its sums stay in the processor's cache.
    lines = rows[np.argsort(codes, kind="stable")] if by_row else np.arange(genes)
    sums, cross = np.zeros((groups, genes, 4)), np.zeros((genes, covariates.shape[1]))
    arrays = tile.data, tile.indices.view(f"u{tile.indices.itemsize}"), tile.indptr
    moments.n[:] = np.bincount(codes, minlength=groups)[:, None]
    _accumulate(*arrays, by_row, lines, position, codes, covariates, moments.n, sums, cross)
    stored, origin, total, squares = np.moveaxis(sums, 2, 0)
    moments.nonzero[:] = stored
    shift, share = total / np.maximum(stored, 1), stored / np.maximum(moments.n, 1)
    moments.mean[:] = (origin + shift) * share
    moments.ss[:] = squares - total * shift + np.square(origin + shift) * stored * (1 - share)
    moments.cross[:] = cross.T


@jit
def _repeats(indices: np.ndarray, indptr: np.ndarray, size: int) -> bool:
    last_line = np.full(size, -1)
    for line in range(indptr.size - 1):
        for index in indices[indptr[line] : indptr[line + 1]]:
            if last_line[index] == line:
                return True
            last_line[index] = line
    return False


@jit
def _accumulate(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    by_row: bool,
    lines: IntArray,
    position: IntArray,
    codes: IntArray,
    covariates: FloatArray,
    n: FloatArray,
    sums: FloatArray,
    cross: FloatArray,
) -> None:
    """Per group and gene: how many values are not zero, the first of them, and the others' sums about it."""
    for line in lines:
        values, others = data[indptr[line] : indptr[line + 1]], indices[indptr[line] : indptr[line + 1]]
        for entry in range(values.size):
            sample = position[line] if by_row else position[others[entry]]
            value = np.float64(values[entry])
            if sample < 0 or value == 0:
                continue
            group, gene = np.uintp(codes[sample]), np.uintp(others[entry]) if by_row else np.uintp(line)
            if np.isnan(value):
                n[group, gene] -= 1
                continue
            if sums[group, gene, 0] == 0:
                sums[group, gene, 1] = value
            offset = value - sums[group, gene, 1]
            sums[group, gene, 0] += 1
            sums[group, gene, 2] += offset
            sums[group, gene, 3] += offset * offset
            for column in range(covariates.shape[1]):
                cross[gene, column] += covariates[sample, column] * value
