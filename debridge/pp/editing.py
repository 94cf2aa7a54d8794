"""What the steps that change an AnnData share. They check everything first and then call `target`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.design.lookup import column, factorize
from debridge.errors import InputError, quoted
from debridge.matrix.access import Matrix, matrix_name
from debridge.stats.arrays import FloatArray, IntArray

_MOST_DENSE_VALUES = 2**28


def check_adata(step: str, adata: Any) -> None:
    if not isinstance(adata, AnnData):
        raise InputError(f"{step} takes an AnnData of samples x genes, not a {type(adata).__name__}.")


def check_changeable(step: str, adata: Any) -> None:
    check_adata(step, adata)
    if adata.isbacked:
        raise InputError(
            f"{step} cannot change an AnnData that is backed by a file. Load it with to_memory() or, if it holds "
            "cells, sum them with debridge.pp.pseudobulk(adata, sample)."
        )


def read_values(step: str, adata: AnnData, layer: str | None) -> FloatArray:
    """The whole matrix as a new dense array, for steps that work on samples and give dense values."""
    check_changeable(step, adata)
    matrix = Matrix.of(adata, layer)
    if isinstance(matrix.data, np.ndarray):
        return matrix.data.astype(float, order="C")
    if adata.n_obs * adata.n_vars > _MOST_DENSE_VALUES:
        raise InputError(
            f"{step} works on dense values, and {matrix_name(layer)} would take "
            f"{adata.n_obs * adata.n_vars * 8 / 1e9:.1f} GB. For cells, first sum them with "
            "debridge.pp.pseudobulk(adata, sample) or, to find marker genes, use scanpy's normalize_total and log1p."
        )
    return matrix.whole()


def check_free_layer(adata: AnnData, name: str, values: FloatArray) -> None:
    """Refuse to keep X in a layer that holds something else."""
    if name in adata.layers:
        held = Matrix.of(adata, name).whole()
        if not np.array_equal(held, values, equal_nan=True):
            raise InputError(
                f"X would be kept in {matrix_name(name)}, which holds other values. Give layer={quoted(name)} "
                "to start from those, or rename that layer."
            )


def target(adata: AnnData, copy: bool) -> AnnData:
    """The object to change. A view is cut loose first, since setting its X would write into its parent."""
    if copy:
        return adata.copy()
    if adata.is_view:
        adata.uns = dict(adata.uns)
    return adata


def combinations(obs: pd.DataFrame, names: tuple[Any, ...]) -> IntArray:
    """Numbers the combinations of labels that occur, in the order of the levels; -1 where a label is missing."""
    codes = np.zeros(len(obs), np.intp)
    for name in names:
        own, levels = factorize(column(obs, name))
        joint = np.where((codes < 0) | (own < 0), -1, codes * len(levels) + own)
        used = np.sort(pd.unique(joint))
        codes = pd.Index(used[used >= 0]).get_indexer(joint)
    return codes


def named_groups(obs: pd.DataFrame, names: tuple[Any, ...]) -> tuple[IntArray, list[Any]]:
    """`combinations` of samples that all have labels, and what to call each."""
    _, first, codes = np.unique(combinations(obs, names), return_index=True, return_inverse=True)
    labels = obs[list(names)].iloc[first].to_numpy(object)
    return codes, [row[0] if len(row) == 1 else ", ".join(map(str, row)) for row in labels]


def strata(obs: pd.DataFrame, within: Any) -> list[tuple[Any, IntArray | slice]]:
    """Each level of `within` with its rows. The samples without a label, or else all, come under None."""
    if within is None:
        return [(None, slice(None))]
    codes, levels = factorize(column(obs, within))
    if not levels:
        raise InputError(f"obs[{quoted(within)}], given as within, has no labels.")
    return [([*levels, None][code], np.flatnonzero(codes == code)) for code in np.unique(codes)]
