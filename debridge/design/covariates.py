"""Covariates as columns of numbers. Names are never parsed, so any name is safe."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from debridge.design.lookup import column, factorize
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, counted, listing, quoted, warn
from debridge.stats.arrays import FloatArray, IntArray

RANK_TOLERANCE = 1e-7
"""A direction this much shorter than the longest counts as absent, as in R's ``lm``."""

_LABEL_NAME = re.compile(r"patient|donor|subject|individual|batch|plate|pair|(\b|_)id$", re.IGNORECASE)


def covariate_names(question: Question) -> list[Any]:
    individual = () if question.individual is None else (question.individual,)
    return list(dict.fromkeys((*individual, *question.covariates)))


def encode(obs: pd.DataFrame, rows: IntArray, question: Question) -> dict[Any, FloatArray]:
    """For each covariate, its columns over the samples `rows`: a number, or one indicator per level."""
    encoded = {}
    for name in covariate_names(question):
        values = column(obs, name).iloc[rows]
        if pd.api.types.is_datetime64_any_dtype(values) and name != question.individual:
            raise InputError(
                f"Covariate {quoted(name)} holds dates. Make it categorical if each date is a batch, "
                "or a number of days for a steady drift."
            )
        numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
        if numeric and name != question.individual:
            numbers = values.to_numpy(float, na_value=np.nan)
            _refuse_gaps(values, ~np.isfinite(numbers))
            _note_if_labels(name, numbers)
            encoded[name] = numbers[:, None]
        else:
            codes, levels = factorize(values)
            _refuse_gaps(values, codes < 0)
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
    if not columns.size:
        return columns
    columns -= columns.mean(axis=0)
    left, lengths, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), full_matrices=False)
    return left[:, lengths > RANK_TOLERANCE * lengths[0]]


def _refuse_gaps(values: pd.Series, gaps: np.ndarray) -> None:
    if gaps.any():
        raise InputError(
            f"Covariate {quoted(values.name)} has no usable value for {counted(gaps.sum(), 'sample')}: "
            f"{listing(values.index[gaps], 5)}. Fill them in or leave those samples out."
        )


def _note_if_labels(name: Any, numbers: FloatArray) -> None:
    """Numbered patients or batches would silently become a slope."""
    distinct, counts = np.unique(numbers, return_counts=True)
    if distinct.size < 3 or counts.max() == 1 or (distinct != np.round(distinct)).any():
        return
    numbered = distinct[0] <= 1 and distinct[-1] - distinct[0] < distinct.size
    if numbered or counts.min() > 1 or _LABEL_NAME.search(str(name)):
        warn(
            f"Covariate {quoted(name)} is fitted as a slope because it holds numbers. If they are labels, such "
            f"as patients or batches, use obs[{quoted(name)}].astype('category')."
        )
