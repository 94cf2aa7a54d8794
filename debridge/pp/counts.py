"""Refusing values that a step on counts cannot take, with the place where the counts are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from debridge.errors import InputError, quoted, warn
from debridge.matrix.access import Matrix, layer_names, matrix_name
from debridge.matrix.scale import LARGEST_LOG, judge
from debridge.matrix.scale.look import same_totals
from debridge.pp.editing import read_values
from debridge.stats.arrays import FloatArray


@dataclass(frozen=True)
class Survey:
    """What a pass over supposed counts found."""

    negative: bool
    fractional: bool
    highest: float
    """Needed only where values are fractional."""
    totals: FloatArray
    """Per sample. A missing or infinite value shows here."""

    @classmethod
    def of(cls, values: FloatArray) -> Survey:
        with np.errstate(invalid="ignore"):
            totals = values.sum(axis=1, dtype=float)
        fractional = values.dtype.kind == "f" and bool((values != np.floor(values)).any())
        return cls(bool(values.min() < 0), fractional, float(values.max()), totals)


def read_counts(step: str, adata: AnnData, layer: str | None) -> FloatArray:
    counts = read_values(step, adata, layer)
    check_counts(step, adata, layer, Survey.of(counts))
    return counts


def check_counts(step: str, adata: AnnData, layer: str | None, survey: Survey) -> None:
    name, totals = matrix_name(layer), survey.totals[survey.totals > 0]
    if not np.isfinite(survey.totals).all():
        fault = "has missing or infinite values"
    elif survey.negative:
        fault = "has negative values"
    elif not survey.fractional:
        return
    elif survey.highest < LARGEST_LOG and not judge(adata, layer).holds_counts:
        fault = f"has fractional values of at most {survey.highest:.3g}, which look like logs"
    elif same_totals(totals):
        fault = (
            f"has fractional values that add up to {totals.max():,.0f} in every sample, so it is normalised"
        )
    else:
        if elsewhere := _counts_elsewhere(adata, layer):
            warn(f"{name} has fractional values, which {step} takes as estimated counts. {elsewhere}")
        return
    advice = _counts_elsewhere(adata, layer) or "No layer holds counts either: start from the raw counts."
    raise InputError(f"{step} needs counts, but {name} {fault}. {advice}")


def _counts_elsewhere(adata: AnnData, layer: str | None) -> str:
    """Where whole counts are, judged by the first samples. A layer named for them comes first."""
    others: list[str | None] = [*sorted(layer_names(adata), key=lambda name: "count" not in name.lower())]
    if adata.isbacked or adata.X is not None:
        others.append(None)
    for other in others:
        if other != layer and _whole(Matrix.of(adata, other)):
            return f"{matrix_name(other)} holds counts: give layer={quoted(other)}."
    if adata.raw is not None and _whole(Matrix(adata.raw.X)):
        return "adata.raw holds counts: use adata.raw.to_adata()."
    return ""


def _whole(matrix: Matrix) -> bool:
    values = matrix.dense(np.arange(min(matrix.shape[0], 20)), np.arange(matrix.shape[1]))
    survey = Survey.of(values)
    return survey.highest > 1 and not survey.negative and not survey.fractional
