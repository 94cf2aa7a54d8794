"""Columns of ``obs`` that would be fitted as something other than what they are."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from debridge.design.lookup import factorize, holds_numbers
from debridge.errors import InputError, listing, quoted, warn
from debridge.stats.arrays import FloatArray, IntArray

_LABEL_WORDS = re.compile(
    r"(patient|donor|subject|individual|participant|animal|mouse|rat|litter|cage|batch|plate|pair|lane|chip|slide"
    r"|flowcell|run|block|family|replicate|rep)?(s|id|no|nr)?"
)
_AMOUNT_WORDS = re.compile(
    r"(age|time|timepoint|minute|min|hour|hr|day|week|month|year|dose|dosage|conc|concentration|temp|temperature"
    r"|weight|height|bmi|rin|pmi|ph|score|count|percent|pct|dpi|hpi|duration)s?"
)


def warn_of_wrong_type(name: Any, values: pd.Series) -> None:
    """Numbered patients would silently become a slope, and ages with one ``90+`` would become labels."""
    if not holds_numbers(values):
        _warn_if_numbers(name, values)
    elif _look_like_ids(name, values.to_numpy(float)):
        warn(
            f"Covariate {quoted(name)} is fitted as a slope because it holds numbers. If they are labels, such "
            f"as patients or batches, use obs[{quoted(name)}].astype('category')."
        )


def refuse_dates(values: pd.Series) -> None:
    if pd.api.types.is_datetime64_any_dtype(values):
        raise InputError(
            f"Covariate {quoted(values.name)} holds dates. Make it categorical if each date is a batch, "
            "or a number of days for a steady drift."
        )


def repeats_inside(subjects: IntArray, groups: IntArray) -> bool:
    """Whether the levels of `subjects` cut `groups` finer, with several samples in some."""
    count = np.unique(subjects).size
    nested = np.unique(subjects * (groups.max() + 1) + groups).size == count
    return nested and np.unique(groups).size < count < subjects.size


def block_advice(name: Any) -> str:
    return (
        f"The levels of {quoted(name)} lie inside the groups, as do subjects that were measured more than once: give "
        f"block={quoted(name)} instead."
    )


def _look_like_ids(name: Any, numbers: FloatArray) -> bool:
    distinct, counts = np.unique(numbers, return_counts=True)
    if distinct.size < 3 or (distinct != np.round(distinct)).any():
        return False
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))]
    if any(map(_AMOUNT_WORDS.fullmatch, words)):
        return False
    if any(map(_LABEL_WORDS.fullmatch, words)):
        return True
    if counts.max() == 1:
        return False
    steps = np.diff(distinct)
    numbered = distinct[0] <= 1 and steps.max() == 1
    # Doses and times are chosen: round, from 0, or in even steps or ratios.
    chosen = distinct[0] <= 0 or not (distinct % 5).any() or steps.min() == steps.max() > 1
    chosen = chosen or np.ptp(distinct[1:] / distinct[:-1]) == 0
    # Subjects recur alike, but for a lost sample here and there. Measurements tie by chance, and unevenly.
    samples_by_count = np.bincount(counts, counts)
    return bool(numbered or (not chosen and samples_by_count[2:].max() >= 0.7 * numbers.size))


def _warn_if_numbers(name: Any, values: pd.Series) -> None:
    codes, levels = factorize(values)
    if len(levels) < 4:
        return
    texts = pd.Series(levels, dtype=object).astype(str).str.replace(",", ".")
    is_number = pd.to_numeric(texts, errors="coerce").notna().to_numpy()
    if not is_number.all() and is_number.sum() >= 3 and is_number[codes].mean() >= 0.6:
        odd = [level for level, number in zip(levels, is_number, strict=True) if not number]
        warn(
            f"Covariate {quoted(name)} is fitted as {len(levels)} labels, although most of its values are numbers, "
            f"because of {listing(odd, 4)}. If it is a measurement, replace those with numbers."
        )
