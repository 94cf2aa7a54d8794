"""The plots of Lönnstedt & Speed (2002, figures 1 to 3)."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from debridge import store
from debridge.pl import style
from debridge.stats.arrays import FloatArray

_SETS = {
    (True, True, True): ("M, t and B", style.BLACK, "o"),
    (False, True, True): ("t and B", style.BLUE, "s"),
    (True, False, True): ("M and B", style.GREEN, "D"),
    (False, False, True): ("B only", style.SKY, "P"),
    (True, True, False): ("M and t", style.PURPLE, "X"),
    (True, False, False): ("M only", style.ORANGE, "^"),
    (False, True, False): ("t only", style.VERMILION, "v"),
}


def b_against_m(
    adata: AnnData,
    key: str = "b_stat",
    *,
    cutoffs: tuple[float, float, float] = (0.5, 4.5, -0.5),
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """B against the effect M. Genes are marked by which of |M|, |t| and B exceed `cutoffs`, the paper's by default."""
    part = style.stored(adata, key, "ordinary_t", group=group, reference=reference, within=within)
    ax = style.axes(ax, f"M ({part.comparison})", "B (log odds)")
    return _mark_sets(ax, part, part.fields["effect"], part.fields["score"], cutoffs, "upper center")


def m_against_variance(
    adata: AnnData,
    key: str = "b_stat",
    *,
    cutoffs: tuple[float, float, float] = (0.5, 4.5, -0.5),
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The effect M against the log of the gene's variance, marked as in `b_against_m`."""
    part = style.stored(adata, key, "ordinary_t", group=group, reference=reference, within=within)
    ax = style.axes(ax, "log variance", f"M ({part.comparison})")
    variance = part.fields["variance"]
    return _mark_sets(
        ax,
        part,
        np.log(np.where(variance > 0, variance, np.nan)),
        part.fields["effect"],
        cutoffs,
        "upper left",
    )


def _mark_sets(
    ax: Axes, part: store.Part, x: FloatArray, y: FloatArray, cutoffs: tuple[float, float, float], corner: str
) -> Axes:
    statistics = [np.abs(part.fields["effect"]), np.abs(part.fields["ordinary_t"]), part.fields["score"]]
    extreme = np.column_stack(statistics) > cutoffs
    plain = ~extreme.any(axis=1)
    style.dots(ax, x[plain], y[plain])
    for pattern, (name, color, marker) in _SETS.items():
        members = (extreme == pattern).all(axis=1)
        if members.any():
            label = f"{name} ({members.sum():,})"
            style.dots(ax, x[members], y[members], color, marker=marker, markersize=3.5, label=label)
    if not plain.all():
        style.legend(ax, corner, title="extreme in", title_fontsize="small", markerscale=1.5)
    return ax
