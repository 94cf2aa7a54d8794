"""The plots of Lönnstedt & Speed (2002, figures 1 to 3)."""

from __future__ import annotations

from typing import Any

from anndata import AnnData
from matplotlib.axes import Axes

from debridge.charts import methods
from debridge.pl import style
from debridge.pl.drawing import draw


def b_against_m(
    adata: AnnData,
    key: str = "b_stat",
    *,
    cutoffs: tuple[float, float, float] = methods.B_CUTOFFS,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """B against the effect M. Genes are marked by which of |M|, |t| and B exceed `cutoffs`, the paper's by default."""
    part = style.stored(adata, key, "ordinary_t", group=group, reference=reference, within=within)
    return draw(methods.b_against_m(part, cutoffs), ax)


def m_against_variance(
    adata: AnnData,
    key: str = "b_stat",
    *,
    cutoffs: tuple[float, float, float] = methods.B_CUTOFFS,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The effect M against the log of the gene's variance, marked as in `b_against_m`."""
    part = style.stored(adata, key, "ordinary_t", group=group, reference=reference, within=within)
    return draw(methods.m_against_variance(part, cutoffs), ax)
