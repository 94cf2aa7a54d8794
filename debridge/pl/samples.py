"""Plots of the samples."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from debridge.charts import marks, samples
from debridge.charts.marks import Axis, Chart
from debridge.design.lookup import column
from debridge.errors import InputError, as_tuple, check_count
from debridge.pl import style
from debridge.pl.drawing import draw


def pca(
    adata: AnnData,
    color: Any = None,
    *,
    components: tuple[int, int] = (1, 2),
    layer: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The samples on two principal components, coloured by the ``obs`` column `color`, with flagged samples named.

    The components and the default colour are those of `pp.check_samples` if it ran. Nothing is stored.
    """
    color = samples.checked_groups(adata) if color is None else color
    values = None if color is None else column(adata.obs, color)
    found = samples.Components.of(adata, layer)
    wanted = [check_count("components", number) - 1 for number in as_tuple(components)]
    if len(wanted) != 2 or max(wanted) >= found.shares.size:
        raise InputError(f"components must be two numbers from 1 to {found.shares.size}, not {components}.")
    x, y = found.scores[:, wanted].T
    graded = values is not None and samples.is_graded(values)
    drawn = ([] if graded else samples.coloured(x, y, values, adata.obs_names)) + samples.flag_names(
        adata, x, y
    )
    axes = [Axis(found.labels[number]) for number in wanted]
    ax = draw(Chart(axes[0], axes[1], drawn, "", "beside", None if color is None else str(color)), ax)
    if graded and values is not None:
        ramp = LinearSegmentedColormap.from_list("ramp", samples.RAMP).with_extremes(bad=marks.GREY)
        shades = values.to_numpy(float, na_value=np.nan)
        dots = ax.scatter(
            x, y, 45 if x.size < 100 else 8, shades, cmap=ramp, plotnonfinite=True, linewidths=0
        )
        ax.figure.colorbar(dots, ax=ax, label=style.text(color))
    return ax


def sample_qc(
    adata: AnnData,
    measure: Literal["variance", "position", "depth", "missing", "distance"] = "variance",
    *,
    ax: Axes | None = None,
) -> Axes:
    """One of the figures of `pp.check_samples` for each sample, with its limit and the flagged samples' names.

    `measure` names an ``obs`` column without its ``qc_``.
    """
    return draw(samples.sample_qc(adata, measure), ax)
