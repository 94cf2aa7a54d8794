"""Sums by group of a CSR or CSC tile. A sparse product would take several times as long as reading the tile."""

from __future__ import annotations

from typing import Any

import numpy as np

from debridge.matrix.tiles import check_positions
from debridge.pp.counts import Survey
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.jit import jit


def add_sparse(sums: FloatArray, first_gene: int, tile: Any, codes: IntArray) -> Survey:
    check_positions(tile)
    totals = np.zeros(codes.size)
    # Unsigned positions spare the compiled loop a test for negative ones.
    arrays = tile.data, tile.indices.view(f"u{tile.indices.itemsize}"), tile.indptr
    if tile.format == "csr":
        # One group after another, so that its sums stay in the processor's cache.
        order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
        _add_rows(*arrays, order, codes, sums, first_gene, totals)
    else:
        _add_columns(*arrays, codes, sums, first_gene, totals)
    values = tile.data
    negative, fractional = _flaws(values) if values.dtype.kind in "if" else (False, False)
    if (negative or fractional) and (codes < 0).any():
        values = tile[np.flatnonzero(codes >= 0)].data
        negative, fractional = _flaws(values)
    return Survey(negative, fractional, float(values.max(initial=0)), totals)


@jit
def _flaws(data: np.ndarray) -> tuple[bool, bool]:
    negative = fractional = False
    for entry in range(data.size):
        negative |= data[entry] < 0
        fractional |= data[entry] != np.floor(data[entry])
    return negative, fractional


@jit
def _add_rows(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    order: IntArray,
    codes: IntArray,
    sums: FloatArray,
    first_gene: int,
    totals: FloatArray,
) -> None:
    for row in order:
        values, genes = data[indptr[row] : indptr[row + 1]], indices[indptr[row] : indptr[row + 1]]
        own, total = sums[codes[row], first_gene:], 0.0
        for entry in range(values.size):
            value = np.float64(values[entry])
            own[genes[entry]] += value
            total += value
        totals[row] = total


@jit
def _add_columns(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    codes: IntArray,
    sums: FloatArray,
    first_gene: int,
    totals: FloatArray,
) -> None:
    for gene in range(indptr.size - 1):
        for entry in range(indptr[gene], indptr[gene + 1]):
            row = indices[entry]
            if codes[row] >= 0:
                sums[codes[row], first_gene + gene] += data[entry]
                totals[row] += data[entry]
