"""A chart on matplotlib's axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from debridge.charts.marks import Area, Bars, Chart, Dots, Guide, Line, Mark, Text
from debridge.pl import style

_ROOT = (lambda x: np.sqrt(np.maximum(x, 0)), np.square)
_OUTSIDE: dict[str, dict[str, Any]] = {
    "beside": {"loc": "upper left", "bbox_to_anchor": (1, 1), "handletextpad": 0.3, "borderaxespad": 0},
    "above": {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2},
}
_UPRIGHT_CHARACTERS = 45


def draw(chart: Chart, ax: Axes | None) -> Axes:
    ax = style.axes(ax, chart.x.label, chart.y.label, chart.title)
    for mark in chart.marks:
        _draw_mark(mark, ax)
    for name, axis in (("x", chart.x), ("y", chart.y)):
        if axis.root:
            getattr(ax, f"set_{name}scale")("function", functions=_ROOT)
        if axis.ticks is not None:
            places, labels = [place for place, _ in axis.ticks], [style.text(text) for _, text in axis.ticks]
            crowded = name == "x" and len(labels) * max(map(len, labels), default=0) > _UPRIGHT_CHARACTERS
            slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
            getattr(ax, f"set_{name}ticks")(places, labels, fontsize="small", **slant)
        if axis.low is not None or axis.high is not None:
            getattr(ax, f"set_{name}lim")(axis.low, axis.high)
    if ax.get_legend_handles_labels()[0]:
        largest = max((mark.size for mark in chart.marks if isinstance(mark, Dots)), default=5)
        title = None if chart.legend_title is None else style.text(chart.legend_title)
        place = _OUTSIDE.get(chart.legend, {"loc": chart.legend})
        style.legend(ax, title=title, title_fontsize="small", markerscale=max(1, 5.5 / largest), **place)
    return ax


def _draw_mark(mark: Mark, ax: Axes) -> None:
    label = getattr(mark, "label", None)
    named: dict[str, Any] = {} if label is None else {"label": style.text(label)}
    match mark:
        case Dots():
            style.dots(
                ax,
                mark.x,
                mark.y,
                mark.color,
                marker=mark.marker,
                markersize=mark.size,
                alpha=mark.alpha,
                **named,
            )
        case Line():
            ax.plot(mark.x, mark.y, color=mark.color, linestyle=mark.dashes, linewidth=mark.width, **named)
        case Area():
            ax.fill_between(mark.x, mark.y, color=mark.color, alpha=0.25, linewidth=0, **named)
        case Bars():
            outline: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.3}
            ax.bar(
                mark.edges[:-1], mark.heights, np.diff(mark.edges), align="edge", color=mark.color, **outline
            )
        case Guide():
            style.guide(ax, x=mark.x, y=mark.y, linestyle=mark.dashes, **named)
        case Text():
            # Towards the middle, so that the name stays on the axes.
            side, align = (-6, "right") if mark.x > np.mean(ax.get_xlim()) else (6, "left")
            place: dict[str, Any] = {"textcoords": "offset points", "ha": align, "va": "center"}
            ax.annotate(style.text(mark.text), (mark.x, mark.y), (side, 0), fontsize="x-small", **place)
