"""Summing cells into the samples that they came from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from debridge import store
from debridge.errors import InputError, as_tuple, check_count, counted, listing, warn
from debridge.matrix.access import Matrix
from debridge.matrix.group_moments import summarise_groups
from debridge.pp.counts import check_counts
from debridge.pp.editing import check_adata, combinations
from debridge.pp.sums import sum_rows
from debridge.stats.arrays import IntArray

_FEWEST_CELLS = 30


def pseudobulk(
    adata: AnnData,
    sample: str | Sequence[str],
    by: str | Sequence[str] | None = None,
    *,
    layer: str | None = None,
    min_cells: int | None = None,
) -> AnnData:
    """Sum the counts of each sample's cells, in one pass over a matrix in memory, in a file or in Dask.

    It also sums the lanes or technical replicates of bulk counts.

    Parameters
    ----------
    sample
        The ``obs`` column that names the biological sample, or several that do so together, such as
        ``["donor", "condition"]``.
    by
        A column, such as the cell type, within whose levels each sample is summed separately.
    layer
        The layer that holds the counts, if X does not.
    min_cells
        Sums of fewer cells, and sums without any count, are dropped with a warning. By default 10 for cells, and
        1 for the lanes of bulk samples.

    Returns
    -------
    A new AnnData with one row per sum. X has the counts. ``obs`` has ``n_cells`` and every column that is constant
    within each sum. ``var`` is copied, without results that were computed on the cells.
    """
    check_adata("pseudobulk", adata)
    if not as_tuple(sample):
        raise InputError("Give sample, the obs column that says which sample each cell came from.")
    names = tuple(dict.fromkeys((*as_tuple(sample), *as_tuple(by))))
    matrix, obs = Matrix.of(adata, layer), _loaded(adata.obs)
    codes = combinations(obs, names)
    cells = np.bincount(codes + 1)[1:]
    if min_cells is None:
        min_cells = 1 if are_lanes(matrix, cells.max(initial=0)) else 10
    min_cells = check_count("min_cells", min_cells)
    if cells.max(initial=0) < min_cells:
        raise InputError(
            f"No sum over {listing(names)} would have min_cells={min_cells} cells; the largest has "
            f"{cells.max(initial=0)}. Check that these columns name samples, or lower min_cells."
        )
    member = np.empty(cells.size + 1, np.intp)
    member[codes] = np.arange(codes.size)
    labels = obs[list(names)].iloc[member[:-1]].astype(str).to_numpy()
    index = make_index_unique(pd.Index(["_".join(row) for row in labels]))

    kept = cells >= min_cells
    sums, survey = sum_rows(matrix, _renumbered(codes, kept))
    check_counts("pseudobulk", adata, layer, survey)
    filled = sums.any(axis=1)
    if not filled.any():
        raise InputError("All counts are zero.")
    kept[kept] = filled
    if (codes < 0).any():
        warn(f"Left out {counted((codes < 0).sum(), 'cell')} with no label in {listing(names, last='or')}.")
    if not kept.all():
        warn(
            f"Dropped {counted((~kept).sum(), 'sum')} of {kept.size:,} with fewer than {counted(min_cells, 'cell')} "
            f"or no counts: {listing(index[~kept], 8)}."
        )
    table = _constant_columns(obs, _renumbered(codes, kept), member[:-1][kept]).set_axis(index[kept])
    table["n_cells"] = cells[kept]
    results = [name for key in store.stored_keys(adata) for name in store.columns_of(adata, key)]
    var = _loaded(adata.var).drop(columns=results, errors="ignore")
    return AnnData(sums if filled.all() else sums[filled], obs=table, var=var)


def are_lanes(matrix: Matrix, largest_sum: int) -> bool:
    """Whether the rows are runs of bulk libraries. Cells come in dozens to a sample, or are mostly zero."""
    if not 1 < largest_sum < _FEWEST_CELLS:
        return False
    seen = summarise_groups(matrix, np.arange(matrix.shape[0])).nonzero
    return bool(2 * seen.sum() >= matrix.shape[0] * np.count_nonzero(seen))


def _loaded(frame: Any) -> pd.DataFrame:
    """The tables of ``anndata.experimental.read_lazy`` are not yet in memory."""
    return frame if isinstance(frame, pd.DataFrame) else frame.to_memory()


def _renumbered(codes: IntArray, kept: np.ndarray) -> IntArray:
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[codes]


def _constant_columns(obs: pd.DataFrame, codes: IntArray, member: IntArray) -> pd.DataFrame:
    """One row per sum, from its cell in `member`, of the columns in which all its cells agree."""
    rows = np.flatnonzero(codes >= 0)
    peers = member[codes[rows]]

    def agree(values: pd.Series, part: slice) -> bool:
        return values.array.take(rows[part]).equals(values.array.take(peers[part]))

    # Most columns that vary show it in the first cells.
    constant = [agree(values, slice(1000)) and agree(values, slice(None)) for _, values in obs.items()]
    table = obs.iloc[member, np.flatnonzero(constant)].copy()
    for name in table.select_dtypes("category"):
        table[name] = table[name].cat.remove_unused_categories()
    return table
