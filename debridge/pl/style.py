"""What all plots share: colours, axes, the cloud of genes, and names that stay text."""

from __future__ import annotations

from typing import Any

from anndata import AnnData
from matplotlib.axes import Axes

from debridge import get, store
from debridge.charts import marks
from debridge.errors import InputError, listing, quoted
from debridge.stats.arrays import FloatArray

_DASHES = ("-", "--", ":", "-.")


def text(name: Any) -> str:
    """A user's name as a label: no mathtext, and not hidden from a legend by a leading underscore."""
    label = str(name).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def axes(ax: Axes | None, xlabel: str = "", ylabel: str = "", title: Any = "") -> Axes:
    """`ax` or new axes, labelled. All three labels are taken as plain text."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(5.5, 4.2), layout="constrained")[1]
    ax.set(xlabel=text(xlabel), ylabel=text(ylabel))
    ax.set_title(text(title), fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def stored(adata: AnnData, key: str, *needs: str, **labels: Any) -> store.Part:
    """The one comparison that `labels` pick. It must have each of `needs` among its fields or fitted values."""
    part = get.choose_one(adata, key, **labels)
    lacking = [name for name in needs if name not in part.fields and name not in part.fitted]
    if lacking:
        raise InputError(f"This plot needs {listing(lacking)}, which the result {quoted(key)} does not have.")
    return part


def dots(ax: Axes, x: FloatArray, y: FloatArray, color: str = marks.GREY, **options: Any) -> None:
    """Many genes, drawn as one line of markers and rasterised, which is far quicker than a scatter."""
    defaults: dict[str, Any] = {
        "marker": "o",
        "markersize": 2.5,
        "markeredgewidth": 0,
        "rasterized": True,
        "linestyle": "",
    }
    ax.plot(x, y, color=color, **(defaults | options))


def line_style(number: int) -> dict[str, Any]:
    """Colour and dashes of the `number`-th curve, so that colour is never the only difference."""
    return {"color": marks.PALETTE[number % len(marks.PALETTE)], "linestyle": _DASHES[number % len(_DASHES)]}


def guide(ax: Axes, *, x: float | None = None, y: float | None = None, **options: Any) -> None:
    """A thin vertical or horizontal reference line."""
    style: dict[str, Any] = {"color": marks.BLACK, "linewidth": 0.7, "linestyle": ":"} | options
    if x is not None:
        ax.axvline(x, **style)
    if y is not None:
        ax.axhline(y, **style)


def legend(ax: Axes, loc: str = "upper right", **options: Any) -> None:
    """Always at a named place: matplotlib's search for the best one visits every gene."""
    defaults: dict[str, Any] = {
        "fontsize": "small",
        "markerscale": 2,
        "framealpha": 0.85,
        "edgecolor": "none",
    }
    ax.legend(**(defaults | {"loc": loc} | options))
