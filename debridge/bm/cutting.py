"""Some samples as a data set of their own, which methods treat as they treat the whole."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.fit.weights.source import VOOM
from debridge.matrix.access import Matrix, layer_names
from debridge.matrix.marks import (
    LOG2_KEY,
    LOG_CPM_KEY,
    PREPARE_KEY,
    holds_log_cpm,
    library_sizes,
    log_cpm_values,
    mean_library_sizes,
)
from debridge.stats.arrays import FloatArray, IntArray

_OF_LIBRARIES = ("lib_size", "norm_factor", "mean_lib_size")


def cut_out(
    adata: AnnData,
    rows: IntArray,
    values: FloatArray,
    obs: pd.DataFrame,
    var: pd.DataFrame,
    *,
    layer: str | None = None,
    weights: Any = None,
) -> AnnData:
    """These samples with `values` in X, which may have been changed, and with what the `weights` need."""
    names = [LOG_CPM_KEY] if layer is None and holds_log_cpm(adata) else ["log1p", LOG2_KEY]
    names += [PREPARE_KEY] * (layer is None and weights is not None)
    uns, layers = {name: adata.uns[name] for name in names if name in adata.uns}, {}
    if weights == VOOM:
        obs = obs.assign(
            **{name: adata.obs[name].to_numpy()[rows] for name in _OF_LIBRARIES if name in adata.obs}
        )
        uns[LOG_CPM_KEY] = mark = adata.uns[LOG_CPM_KEY]
        values, layers[mark["layer"]] = _with_counts(adata, rows, values)
    elif weights in layer_names(adata):
        layers[weights] = Matrix.of(adata, weights).dense(rows, np.arange(adata.n_vars))
    elif weights is not None:
        obs = obs.assign(**{weights: adata.obs[weights].to_numpy()[rows]})
    return AnnData(values, obs=obs, var=var, uns=uns, layers=layers)


def _with_counts(adata: AnnData, rows: IntArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Log counts per million, raised to those of a zero where a change took them lower, and the counts behind them."""
    sizes = library_sizes(adata)[rows]
    means, prior = mean_library_sizes(adata), float(adata.uns[LOG_CPM_KEY]["prior_count"])
    assert means is not None
    floors = log_cpm_values(np.zeros((rows.size, 1)), sizes, means[rows], prior)
    values = np.maximum(values, floors)
    counts = np.expm1(np.log(2) * (values - floors)) * (prior * sizes / means[rows])[:, None]
    return values, np.nan_to_num(counts).round(6)
