"""Methods against a known truth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from debridge import bm, get
from debridge.design.lookup import column
from debridge.errors import InputError, as_tuple, check_choice, quoted
from debridge.pl import style

_ROC_AXES = {
    "rates": (("type_1", "false positive rate"), ("sensitivity", "sensitivity")),
    "counts": (("false_positives", "false positives"), ("false_negatives", "false negatives")),
}


def roc(
    source: AnnData | bm.MethodComparison | Mapping[str, pd.DataFrame],
    keys: Sequence[str] | str | None = None,
    *,
    truth: str = "is_de",
    scale: Literal["rates", "counts"] = "rates",
    ax: Axes | None = None,
) -> Axes:
    """ROC curves of an AnnData's stored results, of a `bm.compare` result, or of `bm.roc` tables by label.

    ``scale="counts"`` draws false negatives against false positives, as Lönnstedt and Speed do.
    """
    check_choice("scale", scale, _ROC_AXES)
    (x, xlabel), (y, ylabel) = _ROC_AXES[scale]
    if isinstance(source, Mapping):
        curves = {label: curve for label, curve in source.items() if keys is None or label in as_tuple(keys)}
    else:
        curves = {
            label: bm.roc(table["is_de"], table["score"])
            for label, table in _tables(source, keys, truth).items()
        }
    ax = style.axes(ax, xlabel, ylabel)
    for number, (label, curve) in enumerate(curves.items()):
        ax.plot(curve[x], curve[y], label=style.text(label), **style.line_style(number))
    style.legend(ax, "lower right" if scale == "rates" else "upper right")
    return ax


def total_miss(
    source: AnnData | bm.MethodComparison | Mapping[str, pd.DataFrame],
    keys: Sequence[str] | str | None = None,
    *,
    truth: str = "is_de",
    ax: Axes | None = None,
) -> Axes:
    """False positives plus false negatives against alpha (Ishwaran & Rao 2003).

    By default it draws every result that states an error rate and has p-values, from which its list at each
    alpha follows. For any other rule, pass tables with `alpha` and `total_miss` by label.
    """
    if isinstance(source, Mapping):
        curves = {label: curve for label, curve in source.items() if keys is None or label in as_tuple(keys)}
    else:
        alphas, curves = np.geomspace(1e-4, 0.5, 80), {}
        summary = get.summary(source) if isinstance(source, AnnData) else source.summary
        with_alpha = set(summary.loc[summary["error_rate"] != "none"].iloc[:, 0])
        for label, table in _tables(source, keys, truth).items():
            level = _smallest_alpha(table) if label in with_alpha else None
            if level is not None:
                misses = [((level <= alpha) != table["is_de"].to_numpy()).sum() for alpha in alphas]
                curves[label] = pd.DataFrame({"alpha": alphas, "total_miss": misses})
            elif keys is not None:
                raise InputError(
                    f"The list of {quoted(label)} does not follow from alpha and its stored fields."
                )
    if not curves:
        raise InputError("None of the results has a list that follows from alpha.")
    ax = style.axes(ax, "alpha", "TotalMiss (false positives + false negatives)")
    for number, (label, curve) in enumerate(curves.items()):
        ax.plot(curve["alpha"], curve["total_miss"], label=style.text(label), **style.line_style(number))
    ax.set_xscale("log")
    style.legend(ax, "upper center")
    return ax


def _smallest_alpha(table: pd.DataFrame) -> np.ndarray | None:
    """The alpha from which each gene is selected."""
    for name in ("adj_pvalue", "pvalue"):
        if name in table and table[name].notna().any():
            return table[name].to_numpy()
    return None


def _tables(source: AnnData | bm.MethodComparison, keys: Any, truth: str) -> dict[str, pd.DataFrame]:
    if isinstance(source, AnnData):
        is_de = column(source.var, truth, "var").to_numpy()
        parts = {key: get.choose_one(source, key) for key in as_tuple(keys) or get.keys(source)}
        return {key: pd.DataFrame({**part.fields, "is_de": is_de}) for key, part in parts.items()}
    if "is_de" not in source.genes or source.genes["comparison"].nunique() != 1:
        raise InputError("This plot needs a comparison of methods with a known truth and one contrast.")
    tables = {str(label): table for label, table in source.genes.groupby("method", sort=False)}
    for key in as_tuple(keys):
        check_choice("keys", key, tables)
    return {key: tables[key] for key in as_tuple(keys) or tables}
