"""Genes' values in the samples. Covariates are not removed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from debridge.answer import lists, names
from debridge.answer.sides import sides_of
from debridge.charts import marks, values
from debridge.charts.marks import Axis, Chart, Dots, Mark
from debridge.errors import as_tuple, check_count
from debridge.matrix.access import Matrix
from debridge.pl.drawing import draw


def gene(
    adata: AnnData,
    key: str | None = None,
    gene: str | None = None,
    *,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """One gene's values by group, or along a slope, with each subject's samples joined.

    `gene` is an id or a symbol, by default the best gene. `key` is by default the result that leads the report.
    """
    listed = lists.pick(adata, key, group=group, reference=reference, within=within)
    part = listed.part
    position = lists.best_first(part)[0] if gene is None else names.find(adata, gene)
    title = f"{names.labels(adata, np.array([position]))[0]}: {part.comparison}"
    return draw(values.gene(adata, sides_of(adata, listed), position, title), ax)


def heatmap(
    adata: AnnData,
    key: str | None = None,
    *,
    n_genes: int = values.HEATMAP_GENES,
    genes: Sequence[str] | None = None,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The best `n_genes`, or `genes` by id or symbol, in standard deviations from each gene's mean.

    Genes that are highest in the same group lie together. Missing values are grey. Groups of more than 300
    samples are thinned. `key` is by default the result that leads the report.
    """
    listed = lists.pick(adata, key, group=group, reference=reference, within=within)
    part = listed.part
    chosen = np.array([names.find(adata, name) for name in as_tuple(genes)], np.intp)
    chosen = chosen if chosen.size else lists.best_tested(part, check_count("n_genes", n_genes))
    sides = sides_of(adata, listed).thinned(values.MOST_DOTS)
    found = values.Heatmap.of(Matrix.of(adata, sides.layer).dense(sides.rows, chosen), sides)
    ends = np.cumsum(sides.sizes) - 0.5
    x = Axis(
        "" if sides.along is None else f"in order of {sides.along.name}",
        ticks=list(zip(ends - np.array(sides.sizes) / 2, sides.members, strict=True)),
    )
    y = Axis(ticks=list(enumerate(names.labels(adata, chosen[found.order]))))
    drawn = draw(Chart(x, y, [marks.Guide(x=end, dashes="-") for end in ends[:-1]], part.comparison), ax)
    if ax is None:
        drawn.figure.set_size_inches(6.5, 1.6 + 0.16 * chosen.size)  # type: ignore[union-attr]
    colours = LinearSegmentedColormap.from_list("z", values.HEATMAP_COLOURS).with_extremes(bad=marks.GREY)
    reach = values.HEATMAP_REACH
    image = drawn.imshow(found.z, colours, aspect="auto", interpolation="nearest", vmin=-reach, vmax=reach)
    drawn.figure.colorbar(image, ax=drawn, label="standard deviations", shrink=0.5, extend="both")
    drawn.tick_params(length=0)
    drawn.spines[:].set_visible(False)
    return drawn


def top_genes(
    adata: AnnData,
    key: str,
    *,
    n_genes: int = 10,
    group: Any = None,
    reference: Any = None,
    within: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The best genes' values in each sample, by group, with a bar at each group's mean. Covariates are not removed."""
    listed = lists.pick(adata, key, group=group, reference=reference, within=within)
    part = listed.part
    genes, sides = lists.best_tested(part, check_count("n_genes", n_genes)), sides_of(adata, listed)
    matrix, width, drawn = Matrix.of(adata, sides.layer), 0.8 / len(sides.members), list[Mark]()
    bars = []
    for number, (label, rows) in enumerate(sides.members.items()):
        own, centres = matrix.dense(rows, genes), np.arange(genes.size) - 0.4 + width * (number + 0.5)
        shown = own[:: -(-rows.size // values.MOST_DOTS)]
        x = centres + 1.5 * width * values.offsets(len(shown))[:, None]
        drawn.append(Dots(x.ravel(), shown.ravel(), label=label, size=3, alpha=0.7, **marks.look(number)))
        bars.append(
            marks.strokes(
                (centres - 0.45 * width, centres + 0.45 * width), (values.mean(own),) * 2, width=1.2
            )
        )
    x_axis = Axis(ticks=list(enumerate(names.labels(adata, genes))))
    return draw(Chart(x_axis, Axis("expression"), drawn + bars, f"{key}: {part.comparison}", "beside"), ax)
