"""Plots of one stored result, for any method."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from debridge import store
from debridge.answer import lists, names
from debridge.charts import marks, model
from debridge.charts.marks import Axis, Chart, Guide
from debridge.errors import InputError, check_count, quoted
from debridge.pl import style
from debridge.pl.drawing import draw
from debridge.stats.arrays import FloatArray, IntArray


def volcano(
    adata: AnnData,
    key: str,
    *,
    n_labels: int = 5,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Evidence against effect, with the best `n_labels` genes named.

    The evidence is -log10 p where the method has p-values, and its score otherwise or where they underflow.
    """
    part = _with_effects(adata, key, group=group, reference=reference, within=within)
    effect, (evidence, label) = part.fields["effect"], model.evidence(part)
    drawn = [*marks.cloud(effect, evidence, part.fields["selected"]), Guide(x=0)]
    x, y = Axis(f"effect ({part.comparison})"), Axis(label)
    ax = draw(Chart(x, y, drawn, key, "lower left"), ax)
    _name(ax, adata, lists.best_tested(part, check_count("n_labels", n_labels, 0)), effect, evidence)
    return ax


def ma(
    adata: AnnData,
    key: str,
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Effect against mean expression. For `tl.shrink` that is the shrunken effect."""
    part = _with_effects(adata, key, group=group, reference=reference, within=within)
    field = "shrunken_effect" if "shrunken_effect" in part.fields else "effect"
    drawn = [*marks.cloud(part.fields["mean"], part.fields[field], part.fields["selected"]), Guide(y=0)]
    y = Axis(f"{field.replace('_', ' ')} ({part.comparison})")
    return draw(Chart(Axis("mean expression"), y, drawn, key), ax)


def pvalue_histogram(
    adata: AnnData,
    key: str,
    *,
    bins: int = 40,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The p-values, which should be flat but for a peak at 0. A slope or a hump means that the model misfits."""
    part = style.stored(adata, key, "pvalue", group=group, reference=reference, within=within)
    return draw(model.pvalue_histogram(part, key, check_count("bins", bins)), ax)


def mean_variance(
    adata: AnnData,
    key: str | None = None,
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """How the residual standard deviation follows the mean, on a square-root scale, with the prior or the trend.

    With voom it shows the genes without weights, under the trend that gives the weights, and with them, where they
    should lie flat. `key` is by default the result that leads the report.
    """
    listed = lists.pick(adata, key, group=group, reference=reference, within=within)
    return draw(model.mean_variance(listed.part, listed.key), ax)


def _with_effects(adata: AnnData, key: str, **labels: Any) -> store.Part:
    part = style.stored(adata, key, **labels)
    if np.isnan(part.fields["effect"]).all():
        raise InputError(f"The result {quoted(key)} has no effects to draw for {part.comparison}.")
    return part


def _name(ax: Axes, adata: AnnData, genes: IntArray, x: FloatArray, y: FloatArray) -> None:
    """Write the names towards the middle of the plot, each at least a line below the one above."""
    line, ceiling = 0.045 * (np.nanmax(y) - np.nanmin(y)), np.inf
    reach = 0.04 * (np.nanmax(x) - np.nanmin(x))
    genes = genes[np.argsort(-y[genes])]
    for gene, label in zip(genes, names.labels(adata, genes), strict=True):
        ceiling, leftwards = min(y[gene], ceiling - line), x[gene] > 0
        ax.annotate(
            style.text(label),
            (x[gene], y[gene]),
            (x[gene] + (-reach if leftwards else reach), ceiling),
            ha="right" if leftwards else "left",
            va="center",
            fontsize="x-small",
            arrowprops={"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 1.5},
        )
