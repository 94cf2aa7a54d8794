"""What ``uns`` says of the scale of X. A mark outlives the values it was made for, so it is checked."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from anndata import AnnData
from scipy import sparse

from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray

LOG_CPM_KEY = "log_cpm"
LOG2_KEY = "log2"
LARGEST_LOG = 50.0
"""No logarithm of a measured amount, to base 2 or more, is above this."""


def log_cpm_values(counts: FloatArray, sizes: FloatArray, mean_size: float, prior_count: float) -> FloatArray:
    """log2 counts per million, with a prior count in proportion to each library's size.

    Scaling the counts to the mean library first gives every zero exactly the same value.
    """
    values = counts * (mean_size / sizes)[:, None]
    values += prior_count
    values *= 1e6 / (mean_size + 2 * prior_count)
    return np.log2(values, out=values)


def holds_log_cpm(adata: AnnData) -> bool:
    """Whether X is what `pp.log_cpm` made of the counts, also after subsetting or a trip through a file."""
    mark = adata.uns.get(LOG_CPM_KEY)
    if not isinstance(mark, Mapping):
        return False
    data = Matrix.of(adata, None).data if adata.isbacked or adata.X is not None else None
    if data is None or sparse.issparse(data) or np.dtype(data.dtype).kind != "f":
        return False
    if mark.get("layer") not in adata.layers or not {"lib_size", "norm_factor"} <= set(adata.obs.columns):
        return True
    size = np.asarray(adata.obs["lib_size"], float)[:1] * np.asarray(adata.obs["norm_factor"], float)[:1]
    counts = probe(adata, str(mark["layer"]))[:1]
    with np.errstate(invalid="ignore", divide="ignore"):
        expected = log_cpm_values(counts, size, float(mark["mean_lib_size"]), float(mark["prior_count"]))
    # Most, not all: a few genes may have been masked or shifted since.
    return bool(np.mean(np.abs(probe(adata, None)[:1] - expected) < 1e-3) > 0.5)


def log_cpm_floor(adata: AnnData, layer: str | None) -> float | None:
    """What `pp.log_cpm` made of a count of zero, plus room for rounding; None for any other matrix."""
    mark = adata.uns.get(LOG_CPM_KEY)
    if layer is not None or not holds_log_cpm(adata) or "mean_lib_size" not in mark:
        return None
    return (
        log_cpm_values(np.zeros((1, 1)), np.ones(1), mark["mean_lib_size"], mark["prior_count"]).item() + 1e-5
    )


def log_base(adata: AnnData, layer: str | None) -> float:
    """The base of the logs in a matrix: what scanpy's ``log1p`` recorded, and otherwise 2."""
    mark = adata.uns.get("log1p")
    if not isinstance(mark, Mapping) or (layer is None and holds_log_cpm(adata)):
        return 2.0
    return float(mark.get("base") or np.e)


def probe(adata: AnnData, layer: str | None) -> FloatArray:
    """A few hundred genes of the first few samples."""
    rows, genes = np.arange(min(adata.n_obs, 8)), np.arange(0, adata.n_vars, max(1, adata.n_vars // 256))
    return Matrix.of(adata, layer).dense(rows, genes)
