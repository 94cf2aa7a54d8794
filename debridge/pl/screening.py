"""Figures 1 and 2 of Datta & Datta (2005)."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from debridge import store
from debridge.pl import style
from debridge.stats.arrays import FloatArray

_SHOWN_BELOW = -15.0
"""Marker genes reach z of minus several hundred, which would squeeze all the others into one line."""


def ebs_density(
    adata: AnnData,
    key: str = "ebs",
    *,
    log_derivative: bool = False,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The kernel density f of the z of `tl.ebs`, beside what the complete null would give.

    A left tail heavier than the null's is the evidence that the genes share. With `log_derivative` the plot
    shows f'/f at each gene instead, which is what its estimate adds to z. Returns the axes.
    """
    part = style.stored(adata, key, "z", "ebe", group=group, reference=reference, within=within)
    bandwidth = store.read(adata, key).params["bandwidth"]
    tested = ~np.isnan(part.fields["z"])
    z, ebe, selected = (part.fields[name][tested] for name in ("z", "ebe", "selected"))
    low = max(z.min(), _SHOWN_BELOW) if np.median(z) > _SHOWN_BELOW else z.min()
    grid, shown = np.linspace(min(low, -3) - 1, max(z.max(), 3) + 1, 300), z >= low
    xlabel = "z, the normal quantile of p"
    if not shown.all():
        xlabel += f" ({np.count_nonzero(~shown):,} below {low:g} not shown)"
    ax = style.axes(
        ax, xlabel, "Derivative of the log density" if log_derivative else "Density", part.comparison
    )
    # The kernel widens the null's density too, and the resamples are judged with that widening.
    null_var = 1 + bandwidth**2
    smoothed: dict[str, Any] = {"color": style.BLUE, "linestyle": "--", "label": "null, smoothed alike"}
    theoretical: dict[str, Any] = {
        "color": style.BLACK,
        "linestyle": ":",
        "linewidth": 1,
        "label": "null, N(0, 1)",
    }
    if log_derivative:
        style.cloud(ax, np.where(shown, z, np.nan), ebe - z, selected)
        middle = grid[np.abs(grid) < 4]
        ax.plot(middle, -middle / null_var, **smoothed)
        ax.plot(middle, -middle, **theoretical)
        style.legend(ax, "lower left")
        return ax
    density = _kernel_density(z, grid, bandwidth)
    ax.plot(grid, density, color=style.VERMILION, label=f"all genes (bandwidth {bandwidth:g})")
    if selected.any():
        label = f"selected ({np.count_nonzero(selected):,})"
        where = (grid <= z[selected].max()).tolist()
        ax.fill_between(
            grid, density, where=where, color=style.VERMILION, alpha=0.25, linewidth=0, label=label
        )
    ax.plot(grid, _normal(grid, null_var), **smoothed)
    ax.plot(grid, _normal(grid, 1), **theoretical)
    ax.set_ylim(bottom=0)
    style.legend(ax, "upper left")
    return ax


def _normal(x: FloatArray, var: float) -> FloatArray:
    return np.exp(-np.square(x) / (2 * var)) / np.sqrt(2 * np.pi * var)


def _kernel_density(z: FloatArray, grid: FloatArray, bandwidth: float) -> FloatArray:
    counts, edges = np.histogram(z, 2000, (grid[0] - 4 * bandwidth, grid[-1] + 4 * bandwidth))
    return _normal(grid[:, None] - (edges[1:] + edges[:-1]) / 2, bandwidth**2) @ counts / z.size
