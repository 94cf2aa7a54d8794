"""Work on the tiles of a Dask array, done where its chunks are: in threads, or on the active cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, TypeVar

import dask
import numpy as np
from dask.system import CPU_COUNT
from scipy import sparse

from debridge.matrix import tiles
from debridge.matrix.tiles import Place, spans, usable

T = TypeVar("T")

_SPARSE_ALLOWANCE = 16
"""A sparse tile may span this many times the values of a dense one."""


def map_dask(
    data: Any, function: Callable[[Any, slice, slice], T], wanted: Callable[[Place], bool]
) -> Iterator[tuple[slice, slice, T]]:
    """Apply `function` to tiles of neighbouring chunks, in rounds, so that its results do not pile up."""
    budget = tiles.TILE_VALUES * (_SPARSE_ALLOWANCE if sparse.issparse(data._meta) else 1)
    across = _runs(data.chunks[1], budget // max(data.chunks[0]))
    down = _runs(data.chunks[0], budget // max(span.stop - span.start for _, span in across))
    chunks, shared = data.to_delayed(), dask.delayed(function, traverse=False)
    tasks = [
        (rows, genes, dask.delayed(_apply)(shared, chunks[row_chunks, gene_chunks].tolist(), rows, genes))
        for (row_chunks, rows), (gene_chunks, genes) in product(down, across)
        if wanted((rows, genes))
    ]
    size = max(8, 4 * _threads())
    for start in range(0, len(tasks), size):
        yield from dask.compute(*tasks[start : start + size])


def _runs(sizes: tuple[int, ...], limit: int) -> list[tuple[slice, slice]]:
    """Neighbouring chunks along one axis, joined up to `limit` positions: which chunks, and which positions."""
    edges, cuts = np.cumsum([0, *sizes]).tolist(), [0]
    for chunk in range(1, len(sizes)):
        if edges[chunk + 1] - edges[cuts[-1]] > limit:
            cuts.append(chunk)
    runs = [(run, slice(edges[run.start], edges[run.stop])) for run in spans([*cuts, len(sizes)])]
    return [(run, span) for run, span in runs if span.stop > span.start]


def _apply(function: Callable[[Any, slice, slice], T], grid: list[list[Any]], rows: slice, genes: slice) -> T:
    grid = [[usable(chunk) for chunk in row] for row in grid]
    if len(grid) == len(grid[0]) == 1:
        tile = grid[0][0]
    elif any(sparse.issparse(chunk) for row in grid for chunk in row):
        grid = [
            [chunk if sparse.issparse(chunk) else sparse.csr_array(chunk) for chunk in row] for row in grid
        ]
        tile = usable(sparse.bmat(grid))
    else:
        tile = np.block(grid)
    return function(tile, rows, genes)


def _threads() -> int:
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return sum(client.nthreads().values()) if hasattr(client, "nthreads") else CPU_COUNT  # type: ignore[union-attr]
