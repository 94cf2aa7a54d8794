"""Covariates as columns of numbers. Names are never parsed, so any name is safe."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from debridge.design import doubts
from debridge.design.lookup import column, factorize, holds_numbers
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, counted, listing, quoted
from debridge.stats.arrays import FloatArray, IntArray

RANK_TOLERANCE = 1e-7
"""A direction this much shorter than the longest counts as absent, as in R's ``lm``."""


def covariate_names(question: Question) -> list[Any]:
    individual = () if question.individual is None else (question.individual,)
    return list(dict.fromkeys((*individual, *question.covariates)))


def encode(obs: pd.DataFrame, rows: IntArray, question: Question) -> dict[Any, FloatArray]:
    """For each covariate, its columns over the samples `rows`: a number, or one indicator per level."""
    encoded = {}
    for name in covariate_names(question):
        values = column(obs, name).iloc[rows]
        if name != question.individual:
            doubts.refuse_dates(values)
        if holds_numbers(values) and name != question.individual:
            numbers = values.to_numpy(float, na_value=np.nan)
            _refuse_gaps(values, ~np.isfinite(numbers))
            doubts.warn_of_wrong_type(name, values)
            encoded[name] = numbers[:, None]
        else:
            codes, levels = factorize(values)
            _refuse_gaps(values, codes < 0)
            if name != question.individual:
                doubts.warn_of_wrong_type(name, values)
            if len(levels) == rows.size:
                raise DesignError(
                    f"No residual degrees of freedom: every sample has its own level of covariate "
                    f"{quoted(name)}. Leave it out or, if it is a measurement, store it as numbers."
                )
            encoded[name] = (codes[:, None] == np.arange(len(levels))).astype(float)
    return encoded


def basis(blocks: list[FloatArray], samples: int) -> FloatArray:
    """Orthonormal columns that span the centred covariates, without those that repeat others."""
    columns = np.hstack([np.empty((samples, 0)), *blocks])
    columns = columns[:, np.ptp(columns, axis=0) > 1e-14 * np.abs(columns).max(axis=0)]
    return span(columns - columns.mean(axis=0))


def span(columns: FloatArray) -> FloatArray:
    """Orthonormal columns that span these, whatever their units."""
    lengths = np.linalg.norm(columns, axis=0)
    if not lengths.any():
        return columns[:, :0]
    left, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return left[:, sizes > RANK_TOLERANCE * sizes[0]]


def _refuse_gaps(values: pd.Series, gaps: np.ndarray) -> None:
    if gaps.any():
        raise InputError(
            f"Covariate {quoted(values.name)} has no usable value for {counted(gaps.sum(), 'sample')}: "
            f"{listing(values.index[gaps], 5)}. Fill them in or leave those samples out."
        )
