"""What ``uns`` says of the scale of X. A mark outlives the values it was made for, so it is checked."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray

LOG_CPM_KEY = "log_cpm"
LOG2_KEY = "log2"
FILTER_KEY = "filter_genes"
"""In ``uns``, the column of the strata; in ``layers``, which genes each sample's stratum kept."""
PREPARE_KEY = "prepare"


def input_mark(adata: AnnData, layer: str | None) -> Mapping[str, Any]:
    """What the file's format said of X when it was read."""
    mark = adata.uns.get("input")
    return mark if layer is None and isinstance(mark, Mapping) else {}


def log_cpm_values(
    counts: FloatArray, sizes: FloatArray, mean_sizes: FloatArray, prior_count: float
) -> FloatArray:
    """log2 counts per million, with a prior count in proportion to each library's size.

    Scaling the counts to the mean library of their stratum first gives all its zeros exactly the same value.
    """
    values = counts * (mean_sizes / sizes)[:, None]
    values += prior_count
    values *= (1e6 / (mean_sizes + 2 * prior_count))[:, None]
    return np.log2(values, out=values)


def holds_log_cpm(adata: AnnData) -> bool:
    """Whether X is what `pp.log_cpm` made of the counts, also after subsetting or a trip through a file."""
    mark = adata.uns.get(LOG_CPM_KEY)
    if not isinstance(mark, Mapping):
        return False
    data = Matrix.of(adata, None).data if adata.isbacked or adata.X is not None else None
    if data is None or sparse.issparse(data) or np.dtype(data.dtype).kind != "f":
        return False
    mean_sizes = mean_library_sizes(adata)
    checkable = mark.get("layer") in adata.layers and {"lib_size", "norm_factor"} <= set(adata.obs.columns)
    if not checkable or mean_sizes is None:
        return True
    counts, values = probe(adata, str(mark["layer"])), probe(adata, None)
    rows = slice(len(counts))
    sizes = library_sizes(adata)[rows]
    with np.errstate(invalid="ignore", divide="ignore"):
        expected = log_cpm_values(counts, sizes, mean_sizes[rows], float(mark["prior_count"]))
    # Most, not all: a few genes may have been shifted since.
    return bool(2 * np.count_nonzero(np.abs(values - expected) < 1e-3) >= np.count_nonzero(~np.isnan(values)))


def log_cpm_floors(adata: AnnData, layer: str | None) -> FloatArray | None:
    """What `pp.log_cpm` made of a zero in each sample, plus room for rounding; None for any other matrix."""
    if layer is not None or not holds_log_cpm(adata) or (mean_sizes := mean_library_sizes(adata)) is None:
        return None
    zeros, prior_count = np.zeros((adata.n_obs, 1)), adata.uns[LOG_CPM_KEY]["prior_count"]
    return log_cpm_values(zeros, mean_sizes, mean_sizes, prior_count)[:, 0] + 1e-5


def library_sizes(adata: AnnData) -> FloatArray:
    """Each sample's total count times its normalisation factor, as `pp.log_cpm` left them."""
    return np.asarray(adata.obs["lib_size"], float) * np.asarray(adata.obs["norm_factor"], float)


def mean_library_sizes(adata: AnnData) -> FloatArray | None:
    """For each sample, the mean library of those that it was normalised with."""
    mark = adata.uns[LOG_CPM_KEY]
    if "mean_lib_size" in mark:
        return np.full(adata.n_obs, float(mark["mean_lib_size"]))
    return np.asarray(adata.obs["mean_lib_size"], float) if "mean_lib_size" in adata.obs.columns else None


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
