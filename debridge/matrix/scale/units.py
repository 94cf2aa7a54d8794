"""Whether a difference of means is a log fold change, and to which base."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from anndata import AnnData

from debridge.matrix.access import Matrix
from debridge.matrix.marks import LOG2_KEY, log_base
from debridge.matrix.scale.look import Look
from debridge.matrix.scale.verdict import judge


class LogUnit(NamedTuple):
    factor: float
    """Turns an effect into a log2 fold change. NaN if nothing is known to."""
    doubt: str = ""
    """Why the factor is NaN."""


def to_log2(adata: AnnData, layer: str | None) -> LogUnit:
    """The values' own evidence comes before a mark in ``uns``, which may be lost or be about another matrix."""
    verdict = judge(adata, layer)
    ours = layer is None and LOG2_KEY in adata.uns
    if verdict.base is not None and not np.isnan(verdict.base):
        return LogUnit(float(np.log2(verdict.base)))
    if verdict.scale != "logs" or verdict.base is not None:
        return _unknown("were not logs")
    matrix, marked = Matrix.of(adata, layer), isinstance(adata.uns.get("log1p"), Mapping)
    look = Look.at(matrix)
    # scanpy's scale leaves each gene's standard deviation in var, and log1p alone gives no negative value.
    rescaled = marked and (
        look.negative > 0.3 or (layer is None and look.mostly_zero and "std" in adata.var.columns)
    )
    if rescaled or _unit_variances(matrix, look):
        return _unknown("were centred or scaled gene by gene")
    if not marked and not ours and (look.like_cells or _narrow(look)):
        return _unknown("were logs whose base is not recorded, and may not be 2")
    return LogUnit(float(np.log2(log_base(adata, layer))))


def _unknown(state: str) -> LogUnit:
    return LogUnit(np.nan, f"The values {state}, so the effects are not known to be log2 fold changes.")


def _unit_variances(matrix: Matrix, look: Look) -> bool:
    seen = np.flatnonzero((np.abs(look.rows) > 0).any(axis=0) & ~np.isnan(look.rows).any(axis=0))
    genes = seen[:: max(1, seen.size // 30)]
    if genes.size < 5:
        return False
    variance = matrix.dense(np.arange(look.n_obs), genes).var(axis=0)
    # Mostly zero genes have no reason to vary alike, so there a loose match tells, as after clipping or subsetting.
    slack = 0.3 if look.mostly_zero else 2e-3
    exact = (np.abs(variance - 1) < slack) | (
        np.abs(variance * look.n_obs / max(look.n_obs - 1, 1) - 1) < slack
    )
    return bool(exact.mean() > 0.7)


def _narrow(look: Look) -> bool:
    """Whether genes and samples differ as little as they do in logs to base 10, a third of what base 2 gives."""
    values = np.where(look.block > 0, look.block, np.nan)[:, (look.block > 0).sum(axis=0) > 2]
    if look.negative > 0.01 or look.quantile(0.99) > 11 or values.shape[1] < 100:
        return False
    between, within = np.nanmean(values, axis=0).std(), np.median(np.nanstd(values, axis=0, ddof=1))
    return bool(max(0.3, 1.5 * within) < between < 0.9 and within < 0.3)
