"""The genes' values in the samples, for the plot of one gene and the heatmap."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.answer import Answer, names
from debridge.answer.sides import Sides, sides_of
from debridge.charts import values
from debridge.errors import InputError
from debridge.matrix.access import Matrix
from debridge.report.packing import packed, quantised
from debridge.stats.arrays import IntArray

_MOST_VALUES = 1_500_000
_MOST_SAMPLES = 1000
_LEAST_PER_GROUP = 30


def data(adata: AnnData, answers: list[Answer], genes: IntArray) -> dict[str, Any] | None:
    """The values of as many of `genes` as there is room for, and how each comparison arranges the samples."""
    found = {number: sides for number, answer in enumerate(answers) if (sides := _sides(adata, answer))}
    if not found:
        return None
    layer = next(iter(found.values())).layer
    found = {number: sides for number, sides in found.items() if sides.layer == layer}
    most = _MOST_SAMPLES if adata.n_obs <= _MOST_SAMPLES else values.MOST_DOTS
    while True:
        shown = {number: sides.thinned(most) for number, sides in found.items()}
        rows = np.unique(np.concatenate([sides.rows for sides in shown.values()]))
        if rows.size <= _MOST_SAMPLES or most <= _LEAST_PER_GROUP:
            break
        most = most * 3 // 4
    count = max(_MOST_VALUES // rows.size, values.HEATMAP_GENES * len(answers))
    matrix = Matrix.of(adata, layer).dense(rows, genes[:count])
    layouts: list[dict[str, Any] | None] = [None] * len(answers)
    for number, sides in shown.items():
        top = answers[number].order[: min(values.HEATMAP_GENES, answers[number].lead.tested)]
        places = pd.Index(genes[:count]).get_indexer(top)
        order = values.Heatmap.of(matrix[np.ix_(np.searchsorted(rows, sides.rows), places)], sides).order
        heatmap = {"top": places[order].tolist(), "labels": names.labels(adata, top[order])}
        layouts[number] = _layout(sides, rows) | heatmap | {"total": sum(found[number].sizes)}
    return quantised(matrix) | {"samples": list(map(str, adata.obs_names[rows])), "layouts": layouts}


def _sides(adata: AnnData, answer: Answer) -> Sides | None:
    try:
        sides = sides_of(adata, answer.lead)
        Matrix.of(adata, sides.layer)
    except InputError:
        return None  # Bare p-values have no samples, and the matrix may have been dropped.
    return sides


def _layout(sides: Sides, rows: IntArray) -> dict[str, Any]:
    """A comparison's samples, group after group, as positions in `rows`."""
    position = dict(zip(sides.rows.tolist(), range(sides.rows.size), strict=True))
    return {
        "groups": [{"label": label, "size": members.size} for label, members in sides.members.items()],
        "samples": packed(np.searchsorted(rows, sides.rows), "u4"),
        "x": packed(values.places(sides)),
        "centred": values.is_centred(sides),
        "along": None if sides.along is None else str(sides.along.name),
        "pairedBy": None if sides.subjects is None else str(sides.subjects.name),
        "pairs": [[position[row] for row in pair] for pair in sides.pairs()],
    }
