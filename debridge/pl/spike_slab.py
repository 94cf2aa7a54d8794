"""The plots of Ishwaran & Rao (2003, figures 2, 3 and 8)."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from scipy import special

from debridge.pl import style


def bam_shrinkage(
    adata: AnnData,
    key: str = "bam",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Posterior variance against absolute posterior mean. Genes on the hump lie between spike and slab.

    The horizontal lines are at 1 and at n_j / n_j1, the vertical one at Zcut's cutoff.
    """
    part = style.stored(
        adata, key, "post_var", "control_share", group=group, reference=reference, within=within
    )
    ax = style.axes(ax, "absolute posterior mean", "posterior variance", part.comparison)
    style.cloud(ax, np.abs(part.fields["post_mean"]), part.fields["post_var"], part.fields["selected"])
    share, alpha = part.fitted["control_share"], part.fitted["alpha"]
    style.guide(ax, y=1)
    style.guide(ax, y=1 / share)
    if "null_mixture" not in part.fitted:
        cutoff = -special.ndtri(alpha / 2) / np.sqrt(share)
        style.guide(ax, x=cutoff, linestyle="--", label=f"Zcut at alpha {alpha:.2g}")
    ax.set_ylim(bottom=0)
    style.legend(ax, "lower right")
    return ax


def bam_against_z(
    adata: AnnData,
    key: str = "bam",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """BAM's signed test statistic against the Z that it shrinks. On the diagonal nothing is shrunk."""
    part = style.stored(adata, key, "post_mean", "z", group=group, reference=reference, within=within)
    ax = style.axes(ax, "Z", "BAM test statistic", part.comparison)
    signed = np.copysign(part.fields["score"], part.fields["post_mean"])
    style.cloud(ax, part.fields["z"], signed, part.fields["selected"])
    ax.axline((0, 0), slope=1, color=style.BLACK, linewidth=0.7, linestyle=":")
    style.legend(ax, "upper left")
    return ax


def mean_sd(
    adata: AnnData,
    key: str = "bam",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Each gene's residual standard deviation against its mean. A pooled variance needs a flat, narrow band."""
    part = style.stored(adata, key, "sd", group=group, reference=reference, within=within)
    ax = style.axes(ax, "mean expression", "residual standard deviation", part.comparison)
    mean, sd = part.fields["mean"], part.fields["sd"]
    style.cloud(ax, mean, sd, part.fields["selected"])
    order = np.argsort(mean)[: np.count_nonzero(~np.isnan(mean))]
    bins = np.array_split(order, np.clip(order.size // 50, 1, 30))
    centres, medians = ([np.median(values[genes]) for genes in bins] for values in (mean, sd))
    ax.plot(centres, medians, color=style.BLUE, label="running median")
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax
