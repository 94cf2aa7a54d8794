"""Access to the expression matrix in whatever form it comes, a tile at a time."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import Any, TypeVar

import numpy as np
from anndata import AnnData
from scipy import sparse

from debridge.errors import InputError, listing, quoted
from debridge.matrix.tiles import (
    Place,
    Selection,
    check_positions,
    dense,
    in_memory,
    inside,
    is_dask,
    read_tiles,
    subset,
    usable,
)
from debridge.stats.arrays import FloatArray, IntArray

T = TypeVar("T")

_BLOCK_VALUES = 2**22
_SPILL_BYTES = 2**27


def matrix_name(layer: str | None) -> str:
    return "X" if layer is None else f"layers[{quoted(layer)}]"


def layer_names(adata: AnnData) -> list[str]:
    """From anndata 0.13 on, X is itself a layer, called None."""
    return [name for name in adata.layers if name is not None]


@dataclass(frozen=True)
class Matrix:
    """Samples x genes. Nothing here changes `data` or makes all of it dense."""

    data: Any

    @classmethod
    def of(cls, adata: AnnData, layer: str | None) -> Matrix:
        if layer is not None and (not isinstance(layer, str) or layer not in adata.layers):
            has = f"which has {listing(layer_names(adata))}" if layer_names(adata) else "which is empty"
            raise InputError(f"Layer {quoted(layer)} is not in adata.layers, {has}.")
        data = _unread_x(adata) if layer is None else adata.layers[layer]
        if data is None:
            raise InputError(
                f"adata.X is empty. Give layer, one of: {listing(layer_names(adata), last='or')}."
            )
        if 0 in data.shape:
            raise InputError(f"There is nothing to test in {adata.n_obs} samples x {adata.n_vars} genes.")
        if np.dtype(data.dtype).kind not in "biuf":
            raise InputError(f"{matrix_name(layer)} holds values of type {data.dtype}, not numbers.")
        return cls(usable(data) if in_memory(data) else data)

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    @property
    def resolution(self) -> float:
        """The relative spread up to which values differ by rounding alone."""
        dtype = np.dtype(self.data.dtype)
        return max(float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0, 256 * float(np.finfo(float).eps))

    def map_tiles(self, function: Callable[[Any, slice, slice], T]) -> Iterator[tuple[slice, slice, T]]:
        """Apply ``function(tile, rows, genes)`` to in-memory tiles, dense, CSR or CSC, that cover the matrix.

        For a Dask array, `function` may run in several threads at once, or on other machines.
        """
        if in_memory(self.data):
            rows, genes = slice(0, self.shape[0]), slice(0, self.shape[1])
            return iter([(rows, genes, function(self.data, rows, genes))])
        return self.map_small_tiles(function)

    def map_small_tiles(
        self, function: Callable[[Any, slice, slice], T], wanted: Callable[[Place], bool] = lambda place: True
    ) -> Iterator[tuple[slice, slice, T]]:
        """`map_tiles` for a `function` that copies its tile: a matrix in memory is cut up too."""
        if is_dask(self.data):
            from debridge.matrix.dask_tiles import map_dask

            return map_dask(self.data, function, wanted)
        return ((*place, function(tile, *place)) for place, tile in read_tiles(self.data, wanted))

    def dense(self, rows: IntArray, genes: IntArray) -> FloatArray:
        """A new float64 array of these samples and genes."""
        if self._direct:
            values = subset(self.data, rows, genes)
            return dense(values).astype(float, copy=False)
        result = np.zeros((len(rows), len(genes)))
        for at_rows, at_genes, piece in self._pieces(np.asarray(rows), np.asarray(genes)):
            result[np.ix_(at_rows, at_genes)] = dense(piece)
        return result

    def whole(self) -> FloatArray:
        return self.dense(np.arange(self.shape[0]), np.arange(self.shape[1]))

    def gene_blocks(self, rows: IntArray, genes: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """`dense` in pieces of bounded size, each with the part of `genes` that it holds."""
        width = max(1, _BLOCK_VALUES // rows.size)
        parts = [slice(start, min(start + width, genes.size)) for start in range(0, genes.size, width)]
        if self._direct or len(parts) < 2:
            return ((part, self.dense(rows, genes[part])) for part in parts)
        return self._regrouped(rows, genes, parts)

    @property
    def _direct(self) -> bool:
        """Whether a few genes can be had without going through all values."""
        return isinstance(self.data, np.ndarray) or (sparse.issparse(self.data) and self.data.format == "csc")

    def _pieces(self, rows: IntArray, genes: IntArray) -> Iterator[tuple[IntArray, IntArray, Any]]:
        """What each tile has of these samples and genes, with its positions in `rows` and in `genes`."""
        row_order, gene_order = np.argsort(rows, kind="stable"), np.argsort(genes, kind="stable")
        rows, genes = rows[row_order], genes[gene_order]

        def wanted(place: Place) -> bool:
            return bool(rows[inside(rows, place[0])].size and genes[inside(genes, place[1])].size)

        for tile_rows, tile_genes, piece in self.map_small_tiles(partial(_cut, rows, genes), wanted):
            yield row_order[inside(rows, tile_rows)], gene_order[inside(genes, tile_genes)], piece

    def _regrouped(
        self, rows: IntArray, genes: IntArray, parts: list[slice]
    ) -> Iterator[tuple[slice, FloatArray]]:
        """Blocks of genes from one pass. The pieces wait in a nameless temporary file if they are large."""
        width = parts[0].stop
        waiting: list[list[tuple[IntArray, IntArray, int]]] = [[] for _ in parts]
        with SpooledTemporaryFile(_SPILL_BYTES) as spill:
            for at_rows, at_genes, piece in self._pieces(rows, genes):
                blocks, columns = np.divmod(at_genes, width)
                piece = piece.tocsc() if sparse.issparse(piece) else piece
                for block in np.unique(blocks):
                    own = np.flatnonzero(blocks == block)
                    waiting[block].append((at_rows, columns[own], spill.tell()))
                    pickle.dump(piece[:, own], spill, pickle.HIGHEST_PROTOCOL)
            for part, pieces in zip(parts, waiting, strict=True):
                values = np.zeros((rows.size, part.stop - part.start))
                for at_rows, columns, offset in pieces:
                    spill.seek(offset)
                    piece = pickle.load(spill)
                    values[np.ix_(at_rows, columns)] = dense(piece)
                yield part, values


def _cut(rows: IntArray, genes: IntArray, tile: Any, tile_rows: slice, tile_genes: slice) -> Any:
    if sparse.issparse(tile):
        check_positions(tile)
    own_rows, own_genes = rows[inside(rows, tile_rows)], genes[inside(genes, tile_genes)]
    return subset(tile, own_rows - tile_rows.start, own_genes - tile_genes.start)


def _unread_x(adata: AnnData) -> Any:
    """X, except that anndata would load all that a view selects from a file."""
    if not adata.isbacked:
        return adata.X
    whole = adata._adata_ref if adata.is_view else adata
    try:
        data = whole.X
    except KeyError:
        return None
    if not adata.is_view:
        return data
    rows, genes = (
        np.atleast_1d(np.arange(size)[index]).ravel()
        for size, index in zip(whole.shape, (adata._oidx, adata._vidx), strict=True)
    )
    ascending = (np.diff(rows) > 0).all() and (np.diff(genes) > 0).all()
    return Selection(data, rows, genes) if ascending else adata.X
