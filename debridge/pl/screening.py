"""Figures 1 and 2 of Datta & Datta (2005)."""

from __future__ import annotations

from typing import Any

from anndata import AnnData
from matplotlib.axes import Axes

from debridge import store
from debridge.charts import methods
from debridge.pl import style
from debridge.pl.drawing import draw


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
    return draw(methods.ebs_density(part, bandwidth, log_derivative), ax)
