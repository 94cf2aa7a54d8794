"""The overlap of gene lists."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from debridge import bm, get
from debridge.answer.overlap import Overlap
from debridge.charts import marks
from debridge.errors import InputError, as_tuple, check_choice, check_count
from debridge.pl import style

_CENTRES = {2: np.array([[-0.5, 0], [0.5, 0]]), 3: np.array([[-0.5, 0.29], [0.5, 0.29], [0, -0.58]])}


def venn(
    source: AnnData | bm.MethodComparison,
    keys: Sequence[str] | None = None,
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The selected genes of two or three stored results, or methods of a `bm.compare`. Areas are not to scale."""
    lists = _lists(source, keys, group=group, reference=reference, within=within)
    if lists.shape[1] not in _CENTRES:
        raise InputError(
            f"A Venn diagram takes two or three keys, not {lists.shape[1]}. For more, use pl.upset."
        )
    ax, centres = style.axes(ax), _CENTRES[lists.shape[1]]
    for centre, color, name in zip(centres, marks.PALETTE, lists, strict=False):
        ax.add_patch(Circle(centre, 1, facecolor=(color, 0.25), edgecolor=color))
        label = style.text(f"{name} ({lists[name].sum():,})")
        ax.text(
            centre[0] * 1.9, centre[1] + (1.12 if centre[1] >= 0 else -1.15), label, ha="center", va="center"
        )
    for pattern in list(np.ndindex((2,) * len(centres)))[1:]:
        inside = np.array(pattern, bool)
        x, y = centres[inside].mean(axis=0) * (1.9 if inside.sum() == 1 else 2.2)
        ax.text(x, y, f"{(lists == inside).all(axis=1).sum():,}", ha="center", va="center")
    ax.set(xlim=(-1.9, 1.9), ylim=(centres[:, 1].min() - 1.3, centres[:, 1].max() + 1.3), aspect="equal")
    ax.set_axis_off()
    return ax


def upset(
    source: AnnData | bm.MethodComparison,
    keys: Sequence[str] | None = None,
    *,
    n_bars: int = 15,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """How many genes are selected by exactly each set of methods, for the `n_bars` most common sets."""
    lists = _lists(source, keys, group=group, reference=reference, within=within)
    patterns, counts, hidden = Overlap.of(lists.to_numpy(bool), check_count("n_bars", n_bars))
    title = "Genes selected by exactly these methods" + (
        f"\n({hidden:,} more in rarer sets)" if hidden else ""
    )
    ax = style.axes(ax, title=title if counts.size else "No method selects a gene")
    rows, places = -np.arange(1, lists.shape[1] + 1), np.arange(counts.size)
    heights = counts / counts.max(initial=1) * max(4, 1.2 * rows.size)
    bars = ax.bar(places, heights, 0.7, color=marks.BLUE)
    ax.bar_label(bars, [f"{count:,}" for count in counts], fontsize="x-small", padding=1)
    for place, pattern in zip(places, patterns, strict=True):
        ax.plot(np.full(rows.size, place), rows, "o", color="#E2E2E2", markersize=6)
        ax.plot(
            np.full(pattern.sum(), place), rows[pattern], "o-", color=marks.BLACK, markersize=6, linewidth=1.2
        )
    ax.set_yticks(rows, [style.text(f"{name} ({lists[name].sum():,})") for name in lists], fontsize="small")
    ax.set(xticks=[], ylim=(rows[-1] - 0.6, max(heights.max(initial=0), 1) * 1.12))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def _lists(source: AnnData | bm.MethodComparison, keys: Any, **labels: Any) -> pd.DataFrame:
    """Genes x methods: who selects what."""
    if isinstance(source, AnnData):
        names = as_tuple(keys) or get.keys(source)
        lists = {name: get.choose_one(source, name, **labels).fields["selected"] for name in names}
    else:
        genes = source.genes.dropna(subset="selected") if "selected" in source.genes else source.genes[:0]
        if genes["comparison"].nunique() > 1 or any(label is not None for label in labels.values()):
            raise InputError(
                "To draw the overlap from bm.compare, compare one contrast: pick it there with groups."
            )
        lists = {name: rows["selected"].to_numpy(bool) for name, rows in genes.groupby("method", sort=False)}
        for name in as_tuple(keys):
            check_choice("keys", name, lists)
        lists = {name: lists[name] for name in as_tuple(keys) or lists}
    if not lists:
        raise InputError("There is no gene list to draw. Run a method first.")
    return pd.DataFrame(lists)
