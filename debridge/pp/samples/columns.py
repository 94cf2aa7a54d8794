"""Columns of the sample sheet that the model ignores, and that the values follow."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from debridge.design.lookup import factorize
from debridge.design.model import Design
from debridge.errors import listing, quoted, warn
from debridge.stats.arrays import FloatArray

_LEADING, _LEAST_SHARE = 4, 0.08
_MUCH = 0.4
_FALSE_ALARMS = 0.02
_MOST_LEVELS = 100
_OURS = ("lib_size", "norm_factor", "mean_lib_size", "n_cells", "lib.size", "norm.factors")


def warn_of_ignored_columns(
    obs: pd.DataFrame, used: Collection[Any], design: Design, scores: FloatArray, shares: FloatArray
) -> None:
    """`obs` and `scores` have the design's rows."""
    others = design.basis - design.indicators @ (design.indicators.T @ design.basis / design.sizes[:, None])
    others = others[:, np.linalg.norm(others, axis=0) > 1e-7]
    adjusting = np.column_stack([np.ones(len(obs)), others])
    # A strong batch that the model knows of must not hide what lies behind it.
    unknown = 1 - _explained(scores, adjusting[:, :1], others)[0]
    leading = np.flatnonzero(shares * unknown >= _LEAST_SHARE * (1 - shares @ (1 - unknown)))[:_LEADING]
    scores = scores[:, leading]
    ignored = {
        name: columns
        for name, values in obs.items()
        if name not in used and name not in _OURS and not str(name).startswith("qc_")
        if (columns := _encode(values)) is not None
    }
    if not scores.size or not ignored:
        return
    alpha = _FALSE_ALARMS / (len(ignored) * leading.size)
    findings: dict[tuple[int, bool], dict[Any, float]] = {}
    for name, columns in ignored.items():
        confounded = _confounded(design, columns)
        explained, pvalue = _explained(scores, adjusting if confounded else design.basis, columns)
        telling = np.flatnonzero((explained > _MUCH * unknown[leading]) & (pvalue < alpha))
        if telling.size and not (confounded and _restates(obs[name], design)):
            findings.setdefault((int(leading[telling[0]]), confounded), {})[name] = explained[telling[0]]
    for (component, confounded), names in findings.items():
        several = len(names) > 1
        share = f"{'each explain at least' if several else 'explains'} {min(names.values()):.0%}"
        facts = (
            f"{listing(names, 5)}, which the model ignores, {share} of principal component {component + 1} "
            f"({shares[component]:.0%} of the variance)."
        )
        if confounded:
            warn(
                f"{facts} {'They are' if several else 'It is'} confounded with the groups, so no adjustment can tell "
                "the two apart. Subjects that were measured more than once belong in "
                f"block={quoted(next(iter(names)))}."
            )
        else:
            how = (
                "add it to the formula"
                if design.formula_columns
                else f"give covariates={quoted(next(iter(names)))}"
            )
            warn(f"{facts} It can be adjusted for: {how}.")


def _encode(values: pd.Series) -> FloatArray | None:
    """One column for a measurement, and indicators for labels, which a few repeated whole numbers may be too."""
    numeric = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    try:
        codes, levels = factorize(values)
    except TypeError:
        return None
    if len(levels) < 2 or np.mean(codes < 0) > 0.5:
        return None
    repeated = len(levels) <= min(_MOST_LEVELS, 0.6 * codes.size)
    if numeric and not (
        repeated and all(float(level).is_integer() for level in levels) and len(levels) <= 12
    ):
        numbers = values.to_numpy(float, na_value=np.nan)
        known = np.isfinite(numbers)
        return np.where(known, numbers - numbers[known].mean(), 0)[:, None]
    return (codes[:, None] == np.unique(codes)).astype(float) if repeated else None


def _basis(*blocks: FloatArray) -> FloatArray:
    columns = np.hstack(blocks)
    left, lengths, _ = np.linalg.svd(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300), False)
    return left[:, lengths > 1e-7 * lengths[0]]


def _confounded(design: Design, columns: FloatArray) -> bool:
    """Whether adjusting for `columns` would take away a difference between the groups."""
    own = _basis(np.ones((len(columns), 1)), columns)
    groups = _basis(design.indicators)
    return groups.shape[1] > 1 and _basis(own, groups).shape[1] < own.shape[1] + groups.shape[1] - 1


def _explained(scores: FloatArray, model: FloatArray, columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The share of each component that `columns` explain beyond `model`, and the p-value of that."""
    small, large = _basis(model), _basis(model, columns)
    total = np.square(scores).sum(axis=0)
    before, after = (
        np.maximum(total - np.square(basis.T @ scores).sum(axis=0), 1e-12 * total) for basis in (small, large)
    )
    added, left = large.shape[1] - small.shape[1], len(scores) - large.shape[1]
    if not added or not left:
        return np.zeros(total.size), np.ones(total.size)
    return (before - after) / total, fdtrc(added, left, np.maximum(before / after - 1, 0) * left / added)


def _restates(values: pd.Series, design: Design) -> bool:
    """Whether a column only spells the groups another way, as a dose does beside labels such as "50mg"."""
    labels = [str(design.levels[code]).lower() for code in design.codes]
    texts = [f"{value:g}" if isinstance(value, float) else str(value).lower() for value in values]
    spelt = all(
        text in label or (len(label) > 1 and label in text) for text, label in zip(texts, labels, strict=True)
    )
    return spelt and len(set(texts)) <= len(design.levels)
