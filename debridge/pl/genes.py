"""Plots of one stored result, for any method."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from debridge import store
from debridge.design.lookup import column, factorize
from debridge.design.question import Question
from debridge.errors import InputError, check_count, quoted
from debridge.matrix.access import Matrix
from debridge.pl import style
from debridge.stats.arrays import FloatArray, IntArray

_MOST_DOTS = 300
"""Per gene and group in `top_genes`, so that a million cells draw as fast as a study of arrays."""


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
    pvalues = part.fields.get("pvalue")
    by_pvalue = pvalues is not None and np.nanmin(pvalues) > 0
    evidence = -np.log10(part.fields["pvalue"]) if by_pvalue else part.fields["score"]
    ax = style.axes(ax, f"effect ({part.comparison})", "-log10 p" if by_pvalue else "score", key)
    style.cloud(ax, part.fields["effect"], evidence, part.fields["selected"])
    style.guide(ax, x=0)
    _name(ax, adata, part.best(check_count("n_labels", n_labels, 0)), part.fields["effect"], evidence)
    style.legend(ax, "lower left")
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
    """Effect against mean expression."""
    part = _with_effects(adata, key, group=group, reference=reference, within=within)
    ax = style.axes(ax, "mean expression", f"effect ({part.comparison})", key)
    style.cloud(ax, part.fields["mean"], part.fields["effect"], part.fields["selected"])
    style.guide(ax, y=0)
    style.legend(ax)
    return ax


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
    pvalues = part.fields["pvalue"][~np.isnan(part.fields["pvalue"])]
    ax = style.axes(ax, f"p-value ({part.comparison})", "genes", key)
    ax.hist(
        pvalues, check_count("bins", bins), range=(0, 1), color=style.BLUE, edgecolor="white", linewidth=0.3
    )
    style.guide(ax, y=pvalues.size / bins, label="if no gene differed")
    style.legend(ax)
    return ax


def top_genes(
    adata: AnnData,
    key: str,
    *,
    n_genes: int = 10,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The best genes' values in each sample, by group, with a bar at each group's mean. Covariates are not removed."""
    part = style.stored(adata, key, group=group, reference=reference, within=within)
    question = Question.from_arguments(_design_params(adata, key))
    genes, sides = part.best(check_count("n_genes", n_genes)), _sides(adata, question, part)
    matrix = Matrix.of(adata, question.layer)
    ax = style.axes(ax, "", "expression", f"{key}: {part.comparison}")
    width = 0.8 / len(sides)
    for number, (label, rows) in enumerate(sides.items()):
        values, color = matrix.dense(rows, genes), style.PALETTE[number % len(style.PALETTE)]
        centres = np.arange(genes.size) - 0.4 + width * (number + 0.5)
        shown = values[:: -(-rows.size // _MOST_DOTS)]
        spread = np.linspace(-0.3, 0.3, len(shown))[:, None] * width
        marks = {"marker": "os^Dv"[number % 5], "markersize": 3, "alpha": 0.7, "label": style.text(label)}
        style.dots(ax, (centres + spread).ravel(), shown.ravel(), color, **marks)
        means = np.ma.masked_invalid(values).mean(axis=0)
        ax.hlines(means, centres - 0.45 * width, centres + 0.45 * width, color=style.BLACK, linewidth=1.2)
    names = [style.text(name) for name in adata.var_names[genes]]
    ax.set_xticks(range(genes.size), names, rotation=45, ha="right", rotation_mode="anchor", fontsize="small")
    style.legend(ax, "upper left", bbox_to_anchor=(1, 1), handletextpad=0.1, borderaxespad=0)
    return ax


def _with_effects(adata: AnnData, key: str, **labels: Any) -> store.Part:
    part = style.stored(adata, key, **labels)
    if np.isnan(part.fields["effect"]).all():
        raise InputError(f"The result {quoted(key)} has no effects to draw for {part.comparison}.")
    return part


def _name(ax: Axes, adata: AnnData, genes: IntArray, x: FloatArray, y: FloatArray) -> None:
    """Write the names towards the middle of the plot, each at least a line below the one above."""
    line, ceiling = 0.045 * (np.nanmax(y) - np.nanmin(y)), np.inf
    reach = 0.04 * (np.nanmax(x) - np.nanmin(x))
    for gene in genes[np.argsort(-y[genes])]:
        ceiling, leftwards = min(y[gene], ceiling - line), x[gene] > 0
        ax.annotate(
            style.text(adata.var_names[gene]),
            (x[gene], y[gene]),
            (x[gene] + (-reach if leftwards else reach), ceiling),
            ha="right" if leftwards else "left",
            va="center",
            fontsize="x-small",
            arrowprops={"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 1.5},
        )


def _design_params(adata: AnnData, key: str) -> dict[str, Any]:
    """The arguments that named the groups, also where `key` screened another result's p-values."""
    params = store.read(adata, key).params
    if params.get("pvalues") in store.stored_keys(adata) and params["pvalues"] != key:
        params = store.read(adata, params["pvalues"]).params
    if params.get("groupby") is None and not params.get("one_sample"):
        raise InputError(f"The result {quoted(key)} was not computed from groups of samples.")
    return {name: params[name] for name in ("groupby", "one_sample", "within", "layer") if name in params}


def _sides(adata: AnnData, question: Question, part: store.Part) -> dict[Any, IntArray]:
    """The samples of each side of the comparison, reference first."""
    comparison, inside = part.comparison, np.ones(adata.n_obs, bool)
    if comparison.within is not None:
        inside = (column(adata.obs, question.within).astype(str) == str(comparison.within)).to_numpy()
    if question.one_sample:
        return {"samples": np.flatnonzero(inside)}
    codes, levels = factorize(column(adata.obs, question.groupby))
    members = {str(level): inside & (codes == code) for code, level in enumerate(levels)}
    if comparison.kind != "overall":
        own = members[str(comparison.group)]
        others = inside & (codes >= 0) & ~own
        base = others if comparison.kind == "rest" else members[str(comparison.reference)]
        members = {str(comparison.reference): base, str(comparison.group): own}
    return {label: np.flatnonzero(mask) for label, mask in members.items() if mask.any()}
