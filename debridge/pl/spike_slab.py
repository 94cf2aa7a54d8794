"""The plots of Ishwaran & Rao (2003, figures 2, 3 and 8)."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from debridge.charts import marks, methods
from debridge.charts.marks import Axis, Chart, Line
from debridge.charts.model import running_median
from debridge.pl import style
from debridge.pl.drawing import draw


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
    return draw(methods.bam_shrinkage(part), ax)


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
    signed = np.copysign(part.fields["score"], part.fields["post_mean"])
    dots = marks.cloud(part.fields["z"], signed, part.fields["selected"])
    ax = draw(Chart(Axis("Z"), Axis("BAM test statistic"), dots, part.comparison, "upper left"), ax)
    ax.axline((0, 0), slope=1, color=marks.BLACK, linewidth=0.7, linestyle=":")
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
    mean, sd = part.fields["mean"], part.fields["sd"]
    drawn = marks.cloud(mean, sd, part.fields["selected"])
    drawn.append(Line(*running_median(mean, sd), marks.BLUE, "running median"))
    return draw(
        Chart(Axis("mean expression"), Axis("residual standard deviation", low=0), drawn, part.comparison), ax
    )
