"""The plots of Yu, Chen & Kuo (2008): figures 1 and 2, and table 3."""

from __future__ import annotations

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from scipy import special

from debridge.charts import marks, methods
from debridge.errors import DesignError
from debridge.pl import style
from debridge.pl.drawing import draw

_LN10 = np.log(10)


def bf_distributions(
    adata: AnnData,
    key: str = "calibrated_bf",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """A typical gene's Bayes factor under H0 and under H1, with the thresholds and the two errors of the one used."""
    part = style.stored(adata, key, "typical_gene", group=group, reference=reference, within=within)
    return draw(methods.bf_distributions(part), ax)


def bf_by_variance(
    adata: AnnData,
    key: str = "calibrated_bf",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Box plots of the Bayes factors in ten equal classes of residual variance, with each class's median threshold.

    The whiskers hold the middle 90%. Where the boxes differ, no single cutoff treats all genes alike.
    """
    part = style.stored(adata, key, "log_bf", "sd", group=group, reference=reference, within=within)
    fields, tested = part.fields, np.flatnonzero(~np.isnan(part.fields["log_bf"]))
    classes = np.array_split(tested[np.argsort(fields["sd"][tested])], min(10, tested.size))
    ax = style.axes(ax, "residual variance (median of each class)", "log10 Bayes factor", part.comparison)
    ax.boxplot(
        [fields["log_bf"][genes] / _LN10 for genes in classes],
        whis=(5, 95),
        showfliers=False,
        medianprops={"color": marks.BLUE, "linewidth": 1.5},
    )
    places = np.arange(1, len(classes) + 1)
    thresholds = np.array([np.median(fields["threshold"][genes]) for genes in classes])
    log_thresholds = np.log10(np.where(thresholds > 0, thresholds, np.nan))
    ax.plot(places, log_thresholds, marker="o", markersize=3, label="threshold", **style.line_style(1))
    ax.set_xticks(places, [f"{np.median(fields['sd'][genes]) ** 2:.2g}" for genes in classes], rotation=45)
    style.legend(ax, "lower left")
    return ax


def sd_ratio(
    adata: AnnData,
    key: str = "calibrated_bf",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The ratios of the two groups' standard deviations, beside what equal variances and normal noise would give.

    The expected counts are for the median group sizes. Ratios beyond the axis count in its outer bars.
    """
    part = style.stored(adata, key, "sd_ratio", group=group, reference=reference, within=within)
    ratios = np.log2(part.fields["sd_ratio"][~np.isnan(part.fields["sd_ratio"])])
    if not ratios.size:
        raise DesignError(
            f"No gene varies in both groups of {part.comparison}, so there is no ratio to draw."
        )
    reach = max(1.15 * np.quantile(np.abs(ratios), 0.998), 0.1)
    edges = np.linspace(-reach, reach, 61)
    labels = part.comparison
    ax = style.axes(
        ax, f"log2 of SD in {labels.group} over SD in {labels.reference}", "genes", labels.within or ""
    )
    counts = np.histogram(np.clip(ratios, -reach, reach), edges)[0]
    ax.stairs(
        counts,
        edges,
        fill=True,
        color=marks.GREY,
        label=f"observed (median ratio {2 ** np.median(ratios):.2f})",
    )
    df_reference, df_group = np.maximum(part.fitted["typical_gene"]["sizes"] - 1, 1)
    expected = ratios.size * np.diff(special.fdtr(df_group, df_reference, 4.0**edges))
    ax.plot((edges[1:] + edges[:-1]) / 2, expected, label="equal variances", **style.line_style(0))
    ax.set_ylim(0, 1.25 * max(counts.max(), expected.max()))
    style.legend(ax)
    return ax
