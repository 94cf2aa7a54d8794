"""What the argument `weights` refers to, and the values that go with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData

from debridge.design.lookup import column, holds_numbers
from debridge.design.question import Question
from debridge.errors import InputError, listing, quoted
from debridge.matrix.access import Matrix, layer_names, matrix_name
from debridge.matrix.marks import LOG_CPM_KEY, PREPARE_KEY, holds_log_cpm, library_sizes, log_cpm_floors
from debridge.matrix.masked import masked
from debridge.matrix.tiles import dense
from debridge.stats.arrays import FloatArray

VOOM = "voom"


@dataclass(frozen=True)
class Source:
    """The values to fit, over all samples and genes. Those of weight 0 are missing."""

    matrix: Matrix
    floors: FloatArray | None = None
    """For logs of counts: in each sample, the values below this were zeros."""
    name: Any = None
    """Of the weights."""
    of_values: Matrix | None = None
    of_samples: FloatArray | None = None
    library_sizes: FloatArray | None = None
    """For voom, whose weights are yet to be estimated."""


def chosen_weights(adata: AnnData, question: Question) -> Any:
    """The name of the weights to use, or None. What `pp.prepare` chose holds only for the values that it made."""
    if question.weights is not None:
        return question.weights or None
    record = adata.uns.get(PREPARE_KEY)
    name = record.get("weights") if isinstance(record, Mapping) and question.layer is None else None
    if name is None or (name == VOOM and not holds_log_cpm(adata)):
        return None
    return str(name)


def read_source(adata: AnnData, question: Question) -> Source:
    matrix, name = Matrix.of(adata, question.layer), chosen_weights(adata, question)
    if name == VOOM:
        return _voom(adata, question.layer)
    floors = log_cpm_floors(adata, question.layer)
    if name is None:
        return Source(matrix, floors)
    in_layers, in_obs = name in layer_names(adata), name in adata.obs.columns
    if in_layers and in_obs:
        raise InputError(f"weights={quoted(name)} is both a layer and a column of obs. Rename one.")
    if in_layers:
        weights = Matrix.of(adata, name)
        has_zeros = _check(adata, weights, matrix_name(name))
        return Source(masked(matrix, weights) if has_zeros else matrix, floors, name, of_values=weights)
    if not in_obs:
        raise InputError(
            f"weights must be 'voom', a layer with a weight for each value (there are: {listing(layer_names(adata))}) "
            f"or a column of obs with one for each sample (there are: {listing(adata.obs.columns, 30)}), "
            f"not {quoted(name)}."
        )
    values = column(adata.obs, name)
    if not holds_numbers(values):
        raise InputError(f"obs[{quoted(name)}], given as weights, holds labels and not numbers.")
    numbers = values.to_numpy(float, na_value=np.nan)
    if _check(adata, Matrix(numbers[:, None]), f"obs[{quoted(name)}]"):
        matrix = masked(matrix, Matrix(np.broadcast_to(numbers[:, None], matrix.shape)))
    return Source(matrix, floors, name, of_samples=numbers)


def voom_values(counts: FloatArray, sizes: FloatArray) -> FloatArray:
    """Log2 counts per million as Law et al. (2014) define them."""
    return np.log2((counts + 0.5) / (sizes[:, None] + 1) * 1e6)


def _voom(adata: AnnData, layer: str | None) -> Source:
    mark = adata.uns.get(LOG_CPM_KEY) if holds_log_cpm(adata) else None
    if mark is None:
        raise InputError(
            "weights='voom' needs counts and their TMM factors. First use debridge.pp.log_cpm(adata)."
        )
    if layer not in (None, mark["layer"]):
        raise InputError(
            f"weights='voom' fits the counts that log_cpm kept, so it cannot take layer={quoted(layer)}."
        )
    if mark["layer"] not in adata.layers or not {"lib_size", "norm_factor"} <= set(adata.obs.columns):
        raise InputError(
            f"weights='voom' needs {matrix_name(str(mark['layer']))}, obs['lib_size'] and obs['norm_factor'], which "
            "log_cpm wrote and which are no longer all there."
        )
    sizes = library_sizes(adata)
    values = voom_values(Matrix.of(adata, str(mark["layer"])).whole(), sizes)
    # X says which genes each stratum's filter kept.
    values[np.isnan(Matrix.of(adata, None).whole())] = np.nan
    floors = voom_values(np.full((sizes.size, 1), 1e-4), sizes)[:, 0]
    return Source(Matrix(values), floors, VOOM, library_sizes=sizes)


def _check(adata: AnnData, weights: Matrix, where: str) -> bool:
    """Raise for weights that are negative or not finite. Returns whether any is 0."""
    has_zeros = False
    for rows, _, (bad, worst, zeros) in weights.map_small_tiles(_survey):
        if bad.size:
            raise InputError(
                f"Weights must be finite and at least 0, but {where} has {worst:g} for sample "
                f"{quoted(adata.obs_names[rows.start + bad[0]])}. A weight of 0 leaves a value out."
            )
        has_zeros |= zeros
    return has_zeros


def _survey(tile: Any, *_: slice) -> tuple[np.ndarray, float, bool]:
    values = dense(tile)
    rows, genes = np.nonzero(~(np.isfinite(values) & (values >= 0)))
    return rows[:1], float(values[rows[0], genes[0]]) if rows.size else 0.0, not values.all()
