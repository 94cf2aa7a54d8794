"""The samples' principal components, in memory that does not grow with the matrix."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from debridge.matrix.access import Matrix
from debridge.matrix.group_moments import summarise_groups
from debridge.matrix.tiles import inside, subset
from debridge.stats.arrays import FloatArray, IntArray

_COMPONENTS, _GENES, _SAMPLES = 10, 2000, 300
_BLOCK_VALUES = 2**18


def principal_components(matrix: Matrix, rows: IntArray | None = None) -> tuple[FloatArray, FloatArray]:
    """Up to 10 scores for each of `rows` (ascending), and each component's share of the variance.

    They are those of the 2,000 most variable genes. Beyond 300 samples, 300 find the directions and all are
    projected on them. A missing value counts as its gene's mean.
    """
    rows = np.arange(matrix.shape[0]) if rows is None else rows
    leading = (
        rows
        if rows.size <= _SAMPLES
        else np.sort(np.random.default_rng(0).choice(rows, _SAMPLES, replace=False))
    )
    genes, centre = _most_variable(matrix, leading)
    block = _centred(matrix.dense(leading, genes), centre)
    variances, vectors = np.linalg.eigh(block @ block.T)
    order = np.flatnonzero(variances > 1e-10 * variances[-1])[::-1][:_COMPONENTS]
    vectors = vectors[:, order]
    # The largest score is positive, so that a plot does not flip between machines.
    vectors *= np.sign(vectors[np.argmax(np.abs(vectors), axis=0), np.arange(order.size)])
    lengths, shares = np.sqrt(variances[order]), variances[order] / variances.sum()
    if leading.size == rows.size:
        return vectors * lengths, shares
    scores = np.zeros((rows.size, order.size))
    project = partial(_project, rows, genes, centre, block.T @ vectors / lengths)
    for tile_rows, _, part in matrix.map_small_tiles(project):
        scores[inside(rows, tile_rows)] += part
    return scores - scores.mean(axis=0), shares


def _centred(values: FloatArray, centre: FloatArray) -> FloatArray:
    values -= centre
    values[~np.isfinite(values)] = 0
    return values


def _most_variable(matrix: Matrix, rows: IntArray) -> tuple[IntArray, FloatArray]:
    """Their positions, ascending, and their means."""
    moments = summarise_groups(matrix, rows)
    spread = np.nan_to_num(moments.ss[0], nan=0, posinf=0)
    genes = np.sort(np.argpartition(-spread, min(_GENES, spread.size) - 1)[:_GENES])
    return genes, moments.mean[0, genes]


def _project(
    rows: IntArray,
    genes: IntArray,
    centre: FloatArray,
    loadings: FloatArray,
    tile: Any,
    at_rows: slice,
    at_genes: slice,
) -> FloatArray:
    own = inside(genes, at_genes)
    rows, genes = rows[inside(rows, at_rows)] - at_rows.start, genes[own] - at_genes.start
    scores, height = np.zeros((rows.size, loadings.shape[1])), max(1, _BLOCK_VALUES // max(genes.size, 1))
    tile = tile.tocsr() if sparse.issparse(tile) else tile
    for start in range(0, rows.size, height):
        piece = subset(tile, rows[start : start + height], genes)
        values = (piece.toarray() if sparse.issparse(piece) else piece).astype(float, copy=False)
        scores[start : start + height] = _centred(values, centre[own]) @ loadings[own]
    return scores
