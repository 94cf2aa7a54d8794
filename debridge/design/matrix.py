"""Access to the expression matrix in whatever form it comes, a tile at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from anndata import AnnData
from scipy import sparse

from debridge.errors import InputError, listing, quoted
from debridge.stats.arrays import FloatArray, IntArray

T = TypeVar("T")

_BLOCK_VALUES = 2**22


def matrix_name(layer: str | None) -> str:
    return "X" if layer is None else f"layers[{quoted(layer)}]"


@dataclass(frozen=True)
class Matrix:
    """Samples x genes. Nothing here changes `data` or makes all of it dense."""

    data: Any

    @classmethod
    def of(cls, adata: AnnData, layer: str | None) -> Matrix:
        if layer is not None and (not isinstance(layer, str) or layer not in adata.layers):
            names = [name for name in adata.layers if name is not None]
            has = f"which has {listing(names)}" if names else "which is empty"
            raise InputError(f"Layer {quoted(layer)} is not in adata.layers, {has}.")
        data = adata.X if layer is None else adata.layers[layer]
        if data is None:
            raise InputError(f"adata.X is empty. Give layer, one of: {listing(adata.layers, last='or')}.")
        if 0 in data.shape:
            raise InputError(f"There is nothing to test in {adata.n_obs} samples x {adata.n_vars} genes.")
        if np.dtype(data.dtype).kind not in "biuf":
            raise InputError(f"{matrix_name(layer)} holds values of type {data.dtype}, not numbers.")
        if isinstance(data, np.ma.MaskedArray):
            data = data.astype(float).filled(np.nan)
        return cls(np.asarray(data) if isinstance(data, np.ndarray) else data)

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    @property
    def resolution(self) -> float:
        """The relative spread up to which values differ by rounding alone."""
        dtype = np.dtype(self.data.dtype)
        return max(float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0, 256 * float(np.finfo(float).eps))

    def map_tiles(self, function: Callable[[Any, slice, slice], T]) -> Iterator[tuple[slice, slice, T]]:
        """Apply ``function(tile, rows, genes)`` to in-memory tiles, dense or sparse, that cover the matrix."""
        rows, genes = slice(0, self.shape[0]), slice(0, self.shape[1])
        yield rows, genes, function(self.data, rows, genes)

    def dense(self, rows: IntArray, genes: IntArray) -> FloatArray:
        """A new float64 array of these samples and genes."""
        if sparse.issparse(self.data):
            return self.data[:, genes][rows].toarray().astype(float, copy=False)
        return self.data[np.ix_(rows, genes)].astype(float, copy=False)

    def gene_blocks(self, rows: IntArray, genes: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """`dense` in pieces of bounded size, each with the part of `genes` that it holds."""
        width = max(1, _BLOCK_VALUES // rows.size)
        for start in range(0, genes.size, width):
            part = slice(start, min(start + width, genes.size))
            yield part, self.dense(rows, genes[part])
