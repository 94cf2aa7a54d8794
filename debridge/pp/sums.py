"""The pass that sums rows by group and, on the way, surveys whether they are counts."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from debridge.matrix.access import Matrix
from debridge.matrix.tiles import is_dask
from debridge.pp.counts import Survey
from debridge.progress import progress_bar
from debridge.stats.arrays import FloatArray, IntArray


def sum_rows(matrix: Matrix, codes: IntArray) -> tuple[FloatArray, Survey]:
    """Groups x genes sums in float64. Rows with code -1 take no part."""
    sums, totals = np.zeros((codes.max() + 1, matrix.shape[1])), np.zeros(codes.size)
    negative, fractional, highest = False, False, 0.0
    # Tiles that are read here add straight to the sums; Dask's workers cannot, and send theirs back.
    of_tile = partial(_of_tile, codes, None if is_dask(matrix.data) else sums)
    with progress_bar("Summing cells", matrix.shape[0] * matrix.shape[1]) as advance:
        for rows, genes, (survey, groups, part) in matrix.map_small_tiles(of_tile):
            with np.errstate(invalid="ignore"):
                totals[rows] += survey.totals
                if part is not None:
                    sums[groups, genes] += part
            negative, fractional = negative or survey.negative, fractional or survey.fractional
            highest = max(highest, survey.highest)
            advance((rows.stop - rows.start) * (genes.stop - genes.start))
    return sums, Survey(negative, fractional, highest, totals)


def _of_tile(
    all_codes: IntArray, sums: FloatArray | None, tile: Any, rows: slice, genes: slice
) -> tuple[Survey, IntArray | None, FloatArray | None]:
    codes = all_codes[rows]
    if sums is not None:
        return _add(sums, genes.start, tile, codes), None, None
    groups = np.unique(codes[codes >= 0])
    part = np.zeros((groups.size, tile.shape[1]))
    return _add(part, 0, tile, np.where(codes < 0, -1, np.searchsorted(groups, codes))), groups, part


def _add(sums: FloatArray, first_gene: int, tile: Any, codes: IntArray) -> Survey:
    totals, used = np.zeros(codes.size), np.flatnonzero(codes >= 0)
    if not used.size:
        return Survey(False, False, 0, totals)
    if sparse.issparse(tile):
        from debridge.pp.sparse_sums import add_sparse

        return add_sparse(sums, first_gene, tile, codes)
    values = tile[used]
    membership = sparse.csr_array((np.ones(used.size), (codes[used], np.arange(used.size))))
    groups = np.unique(codes[used])
    with np.errstate(invalid="ignore"):
        sums[groups, first_gene : first_gene + tile.shape[1]] += membership[groups] @ values.astype(float)
    survey = Survey.of(values)
    totals[used] = survey.totals
    return Survey(survey.negative, survey.fractional, survey.highest, totals)
