"""The papers' measures of a gene list and of a ranking, against a known truth."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from debridge.errors import InputError, check_count
from debridge.stats.arrays import BoolArray


def metrics(
    is_de: ArrayLike,
    *,
    selected: ArrayLike | None = None,
    score: ArrayLike | None = None,
    top: int | None = None,
) -> dict[str, float]:
    """Measure a list (`selected`), a ranking (`score`), or both.

    For a list: `detected`, `true_positives`, `false_positives`, `false_negatives`, `sensitivity`, `specificity`,
    `fdr` (the false share of the list, 0 if it is empty), `fndr` (the differing share of the genes left out),
    `type_1`, `type_2` and `total_miss` (false positives plus false negatives).

    For a ranking: `true_in_top`, `top_share` and `auc`. `top` defaults to the number of differing genes. Genes
    without a score rank last, and tied genes count with the average of their orders.
    """
    truth = flags("is_de", is_de)
    differing, null = int(truth.sum()), int((~truth).sum())
    found: dict[str, float] = {}
    if selected is not None:
        chosen = flags("selected", selected, truth.size)
        hits, false = int((chosen & truth).sum()), int((chosen & ~truth).sum())
        missed = differing - hits
        found |= {
            "detected": hits + false,
            "true_positives": hits,
            "false_positives": false,
            "false_negatives": missed,
            "sensitivity": _share(hits, differing),
            "specificity": _share(null - false, null),
            "fdr": false / max(hits + false, 1),
            "fndr": missed / max(truth.size - hits - false, 1),
            "type_1": _share(false, null),
            "type_2": _share(missed, differing),
            "total_miss": false + missed,
        }
    if score is not None:
        curve = roc(truth, score)
        top = min(differing if top is None else check_count("top", top), truth.size)
        in_top = float(
            np.interp(top, curve["true_positives"] + curve["false_positives"], curve["true_positives"])
        )
        heights = curve["true_positives"].rolling(2).mean()
        area = float((heights * curve["false_positives"].diff()).sum())
        found |= {
            "true_in_top": in_top,
            "top_share": _share(in_top, top),
            "auc": _share(area, differing * null),
        }
    return found


def roc(is_de: ArrayLike, score: ArrayLike) -> pd.DataFrame:
    """The ROC curve: for each distinct `cutoff`, the counts and rates of the list ``score >= cutoff``.

    The first row is the empty list. The columns are `cutoff`, `true_positives`, `false_positives`,
    `false_negatives`, `sensitivity` and `type_1`.
    """
    truth, scores = flags("is_de", is_de), np.asarray(score, float)
    if scores.shape != truth.shape:
        raise InputError(f"score has {scores.size:,} values for {truth.size:,} genes.")
    negated, rank = np.unique(np.where(np.isnan(scores), np.inf, -scores), return_inverse=True)
    hits, false = (
        np.r_[0, np.bincount(rank[kind], minlength=negated.size).cumsum()] for kind in (truth, ~truth)
    )
    return pd.DataFrame(
        {
            "cutoff": np.r_[np.inf, -negated],
            "true_positives": hits,
            "false_positives": false,
            "false_negatives": hits[-1] - hits,
            "sensitivity": hits / (hits[-1] or np.nan),
            "type_1": false / (false[-1] or np.nan),
        }
    )


def flags(name: str, values: ArrayLike, size: int | None = None) -> BoolArray:
    """One plain bool per gene. NaN and text are refused, since both would turn into True."""
    array = np.asarray(values)
    if array.ndim != 1 or pd.isna(array).any() or not pd.Series(array).isin([0, 1, False, True]).all():
        raise InputError(f"{name} must be True or False for each gene.")
    if size is not None and array.size != size:
        raise InputError(f"{name} has {array.size:,} values for {size:,} genes.")
    return array.astype(bool)


def _share(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
