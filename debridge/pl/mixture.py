"""The plots of Ji, Lu & Mills (2008, figures 2 to 6)."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from debridge.charts import marks, methods
from debridge.errors import check_choice
from debridge.pl import style
from debridge.pl.drawing import draw
from debridge.stats.mixture.model import Statistics


def mixture_fit(
    adata: AnnData,
    key: str = "stat_mixture",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The histogram of the statistics' square roots, under the fitted mixture, its parts and the theoretical null.

    The root takes away the pole that F and chi-squared have at 0. The curves use the posterior means.
    """
    part = style.stored(adata, key, "null_scale", "df1", group=group, reference=reference, within=within)
    tested = ~np.isnan(part.fields["score"])
    root, df1 = np.sqrt(part.fields["score"][tested]), part.fields["df1"][tested]
    chi2 = "df2" not in part.fields
    df2 = np.full(root.size, np.inf) if chi2 else part.fields["df2"][tested]
    end = 1.1 * max(np.quantile(root, 0.995), 3.0)
    beyond = np.count_nonzero(root > end)
    label = f"square root of {methods.mixture_statistic(part)}" + (
        f" ({beyond:,} larger not shown)" if beyond else ""
    )
    ax = style.axes(ax, label, "density", part.comparison)
    counts, edges = np.histogram(root, int(np.clip(np.sqrt(root.size), 10, 60)), (0, end))
    ax.stairs(counts / (root.size * edges[1]), edges, fill=True, color=marks.GREY, alpha=0.6)

    # Genes may differ in their degrees of freedom, so each curve is the mean over an even spread of them.
    spread = np.lexsort((df2, df1))[((np.arange(50) + 0.5) * root.size / 50).astype(int)]
    x = np.linspace(end / 1000, end, 300)
    df1, df2, at = np.repeat(df1[spread], x.size), np.repeat(df2[spread], x.size), np.tile(x, spread.size)
    unit = df1 if chi2 else 1.0
    grid = Statistics.of(np.square(at) / unit, df1, df2)

    def density(scale: float) -> np.ndarray:
        return (2 * at / unit * grid.density(scale)).reshape(-1, x.size).mean(axis=0)

    pi, null_scale, alt_scale = (part.fitted[name] for name in ("pi", "null_scale", "alt_scale"))
    null, alt = (1 - pi) * density(null_scale), pi * density(alt_scale)
    ax.plot(x, null + alt, color=marks.BLACK, label="mixture")
    ax.plot(x, null, "--", color=marks.BLUE, label=f"null: {1 - pi:.0%}, scale {null_scale:.3g}")
    ax.plot(x, alt, "-.", color=marks.VERMILION, label=f"alternative: {pi:.0%}, scale {alt_scale:.3g}")
    ax.plot(x, density(1.0), ":", color=marks.GREEN, label="theoretical null")
    ax.set_xlim(0, end)
    style.legend(ax)
    return ax


def mixture_scales(
    adata: AnnData,
    key: str = "stat_mixture",
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The posterior densities of the null's and the alternative's log scale. Overlap means poor identification."""
    part = style.stored(
        adata, key, "null_scale", "quantiles", group=group, reference=reference, within=within
    )
    ax = style.axes(ax, "scale (1 is the theoretical null)", "posterior density, peak at 1", part.comparison)
    quantiles = part.fitted["quantiles"]
    for number, (name, (label, color, _)) in enumerate(methods.MIXTURE_CLASSES.items()):
        logs = np.log(quantiles[f"{name}_scale"])
        width = max(0.3 * logs.std(), 1e-6)
        x = np.linspace(logs[0] - 2 * width, logs[-1] + 2 * width, 200)
        density = np.exp(-0.5 * np.square((x[:, None] - logs) / width)).sum(axis=1)
        low, high = part.fitted["intervals"][f"{name}_scale"]
        label = f"{label}: {part.fitted[f'{name}_scale']:.3g} ({low:.3g} to {high:.3g})"
        ax.plot(np.exp(x), density / density.max(), ("-", "--")[number], color=color, label=label)
        ax.fill_between(np.exp(x), density / density.max(), color=color, alpha=0.2, linewidth=0)
    style.guide(ax, x=1)
    ax.set(xscale="log", ylim=(0, 1.3), yticks=[0, 0.5, 1])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(_PlainMinor(minor_thresholds=(2, 0.8)))
    style.legend(ax)
    return ax


def mixture_qq(
    adata: AnnData,
    key: str = "stat_mixture",
    *,
    show: Literal["both", "null", "alt"] = "both",
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The model check: each class's quantiles at one posterior draw against the model's, on square-root axes.

    Points near the diagonal mean a good fit. `show` picks the null class, the alternative or both.
    """
    check_choice("show", show, ("both", *methods.MIXTURE_CLASSES))
    part = style.stored(adata, key, "null_check", group=group, reference=reference, within=within)
    return draw(methods.mixture_qq(part, ("alt", "null") if show == "both" else (show,)), ax)


class _PlainMinor(LogFormatter):
    """Labels the minor ticks that `LogFormatter` would, as 0.5 rather than 5e-01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""
