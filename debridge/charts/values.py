"""Genes' values in the samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from debridge.answer.sides import Sides
from debridge.charts import marks
from debridge.charts.marks import Axis, Chart, Dots, Mark
from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray, IntArray

MOST_DOTS = 300
"""Per gene and group, so that a million cells draw as fast as a study of arrays."""
HEATMAP_GENES = 30
HEATMAP_COLOURS = (marks.BLUE, "#F7F7F7", marks.VERMILION)
HEATMAP_REACH = 2.0
"""The standard deviations at which the colours end."""


def gene(adata: AnnData, sides: Sides, position: int, title: str) -> Chart:
    x, values = np.full((2, adata.n_obs + 1), np.nan)
    values[sides.rows] = Matrix.of(adata, sides.layer).dense(sides.rows, np.array([position]))[:, 0]
    shown, drawn = sides.thinned(MOST_DOTS), list[Mark]()
    x[shown.rows] = places(shown)
    for number, (label, rows) in enumerate(shown.members.items()):
        named = label if sides.along is not None and len(sides.members) > 1 else None
        size = 6 if max(sides.sizes) < 30 else 3.5
        drawn.append(Dots(x[rows], values[rows], label=named, size=size, alpha=0.8, **marks.look(number)))
    if shown.subjects is not None:
        # The last entry of each array is the NaN that lifts the pen.
        path = [row for rows in shown.pairs() for row in (*rows[~np.isnan(values[rows])], -1)]
        drawn.append(marks.Line(x[path], values[path], marks.GREY, f"same {shown.subjects.name}", width=0.8))
    if sides.along is not None:
        return Chart(Axis(str(sides.along.name)), Axis("expression"), drawn, title, "beside")
    means = np.array([mean(values[rows]) for rows in sides.members.values()])
    centres = np.arange(means.size)
    drawn.append(marks.strokes((centres - 0.3, centres + 0.3), (means, means), label="mean"))
    labels = [_group_label(label, values[rows]) for label, rows in sides.members.items()]
    groups = Axis("", -0.6, means.size - 0.4, ticks=list(enumerate(labels)))
    return Chart(groups, Axis("expression"), drawn, title, "beside")


def places(sides: Sides) -> FloatArray:
    """Where each of the rows stands on the x axis of a gene's plot."""
    if sides.along is not None:
        return sides.along.iloc[sides.rows].to_numpy(float)
    return np.concatenate([number + offsets(size) for number, size in enumerate(sides.sizes)])


def offsets(size: int) -> FloatArray:
    """Side by side, so that equal values do not hide each other."""
    return 0.4 * ((np.arange(size) + 0.5) / size - 0.5)


def _group_label(label: str, values: FloatArray) -> str:
    missing = np.count_nonzero(np.isnan(values))
    return f"{label}\n({missing:,} missing)" if missing else label


def mean(values: FloatArray) -> FloatArray:
    """Of each column, over the values that are not missing."""
    return np.ma.filled(np.ma.masked_invalid(values).mean(axis=0), np.nan)


@dataclass(frozen=True)
class Heatmap:
    order: IntArray
    """The genes that are highest in the same group lie together, each lot best first."""
    z: FloatArray
    """Genes in that order x samples, in standard deviations from the gene's mean."""

    @classmethod
    def of(cls, values: FloatArray, sides: Sides) -> Heatmap:
        """`values` are the rows of `sides` x genes, the best gene first."""
        centred, sizes = values - mean(values) if is_centred(sides) else values, sides.sizes
        spread = np.sqrt(mean(np.square(centred)))
        z = centred / np.where(spread > 0, spread, 1)
        if len(sizes) > 1:
            means = np.nan_to_num([mean(own) for own in np.split(z, np.cumsum(sizes)[:-1])], nan=-np.inf)
            lots = -means.argmax(axis=0)
        else:
            lots = mean(z[len(z) // 2 :]) < 0
        order = np.argsort(lots, kind="stable")
        return cls(order, z.T[order])


def is_centred(sides: Sides) -> bool:
    """One sample of log ratios is compared with 0, which centring would hide."""
    return len(sides.members) > 1 or sides.along is not None
