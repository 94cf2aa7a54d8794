"""Cutting a matrix into tiles that fit in memory, and reading them in the order in which they are stored."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import sparse

from debridge.errors import InputError
from debridge.stats.arrays import IntArray

Place = tuple[slice, slice]
"""The samples and the genes of a tile."""

TILE_VALUES = 2**22


def is_dask(data: Any) -> bool:
    return hasattr(data, "__dask_graph__")


def in_memory(data: Any) -> bool:
    return isinstance(data, np.ndarray) or sparse.issparse(data)


def inside(positions: IntArray, span: slice) -> slice:
    """The part of the ascending `positions` that falls in `span`."""
    return slice(*np.searchsorted(positions, [span.start, span.stop]).tolist())


def usable(tile: Any) -> Any:
    """`tile` as a plain array, CSR or CSC. Masked values become NaN."""
    if sparse.issparse(tile):
        return tile if tile.format in ("csr", "csc") else tile.tocsr()
    if isinstance(tile, np.ma.MaskedArray):
        tile = np.ma.filled(tile.astype(float), np.nan)
    return np.asarray(tile)


def dense(tile: Any) -> np.ndarray:
    return tile.toarray() if sparse.issparse(tile) else tile


def check_positions(tile: Any) -> None:
    """Compiled loops trust a sparse tile's positions, and those of a damaged file would crash them."""
    size, pointers = tile.shape[1 if tile.format == "csr" else 0], tile.indptr
    beyond = tile.indices[: pointers[-1]].view(f"u{tile.indices.itemsize}").max(initial=0) >= size
    if beyond or (np.diff(pointers) < 0).any():
        raise InputError("The sparse matrix is damaged: it has values at positions outside its shape.")


def subset(tile: Any, rows: IntArray, genes: IntArray) -> Any:
    """A copy of part of a tile, dense or sparse as the tile is."""
    if not sparse.issparse(tile):
        # A run of genes is cut many times faster than a list of them.
        is_run = len(genes) > 0 and genes[0] >= 0 and bool((np.diff(genes) == 1).all())
        return tile[rows, genes[0] : genes[-1] + 1] if is_run else tile[np.ix_(rows, genes)]
    return tile[rows][:, genes] if tile.format == "csr" else tile[:, genes][rows]


@dataclass(frozen=True)
class Selection:
    """Some samples and genes, both ascending, of a matrix in a file: a view that is not yet read."""

    data: Any
    rows: IntArray
    genes: IntArray

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.size, self.genes.size

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype


def read_tiles(data: Any, wanted: Callable[[Place], bool]) -> Iterator[tuple[Place, Any]]:
    """The `wanted` tiles of anything but a Dask array. Each is read while the caller works on the last."""
    places, read = _layout(data)
    places = [place for place in places if wanted(place)]
    if len(places) < 2 or in_memory(data):
        yield from ((place, read(place)) for place in places)
        return
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(read, places[0])
        for place, following in pairwise(places):
            tile, coming = coming.result(), reader.submit(read, following)
            yield place, tile
        yield places[-1], coming.result()


def _layout(data: Any) -> tuple[list[Place], Callable[[Place], Any]]:
    if isinstance(data, Selection):
        return _selected_layout(data)
    if getattr(data, "format", None) in ("csr", "csc"):
        return _compressed_layout(data)
    # Whole chunks of the file, so that none is unpacked twice.
    (samples, genes), (down, across) = data.shape, getattr(data, "chunks", None) or (1, data.shape[1])
    width = min(genes, max(1, TILE_VALUES // (down * across)) * across)
    height = max(1, TILE_VALUES // (down * width)) * down
    places = product(spans([*range(0, samples, height), samples]), spans([*range(0, genes, width), genes]))
    return list(places), lambda place: usable(data[place])


def spans(edges: list[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(edges)]


def _compressed_layout(data: Any) -> tuple[list[Place], Callable[[Place], Any]]:
    """Runs of whole rows of CSR, or of whole columns of CSC, with about as many stored values each."""
    by_row, names = data.format == "csr", ("data", "indices", "indptr")
    values, indices, pointers = (
        getattr(data, name) if in_memory(data) else data.group[name] for name in names
    )
    pointers = np.asarray(pointers[:], np.int64)
    cuts = np.searchsorted(pointers, np.arange(TILE_VALUES, pointers[-1], TILE_VALUES))
    runs = spans(np.unique([0, *cuts, pointers.size - 1]).tolist())
    across = slice(0, data.shape[1 if by_row else 0])

    def read(place: Place) -> Any:
        run = place[0 if by_row else 1]
        own = pointers[run.start : run.stop + 1]
        stored = slice(int(own[0]), int(own[-1]))
        numbers, positions = values[stored], indices[stored]
        numbers = numbers.astype(
            np.float32 if numbers.dtype == np.float16 else numbers.dtype.type, copy=False
        )
        # Pointers of another type than the positions would make SciPy copy both.
        starts = (own - own[0]).astype(np.promote_types(positions.dtype, np.int32))
        shape = tuple(span.stop - span.start for span in place)
        return (sparse.csr_array if by_row else sparse.csc_array)((numbers, positions, starts), shape=shape)

    return [(run, across) if by_row else (across, run) for run in runs], read


def _selected_layout(view: Selection) -> tuple[list[Place], Callable[[Place], Any]]:
    places, read_source = _layout(view.data)
    own = [(inside(view.rows, rows), inside(view.genes, genes)) for rows, genes in places]
    sources = {
        (rows.start, genes.start): place
        for (rows, genes), place in zip(own, places, strict=True)
        if rows.stop > rows.start and genes.stop > genes.start
    }

    def read(place: Place) -> Any:
        rows, genes = source = sources[place[0].start, place[1].start]
        return subset(
            read_source(source), view.rows[place[0]] - rows.start, view.genes[place[1]] - genes.start
        )

    return [place for place in own if all(span.stop > span.start for span in place)], read
