"""The report's plots, as images inside the page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from anndata import AnnData
from matplotlib.figure import Figure

from debridge import bm, pl
from debridge.errors import InputError
from debridge.report.tables import View

MOST_COMPARISONS = 6

_OF_LEAD = {
    "volcano": "Each gene's effect and the evidence for it. Selected genes are orange.",
    "ma": "Effects by mean expression. A cloud that bends away from 0 suggests poor normalisation.",
    "pvalue_histogram": "P-values should be flat but for a peak at 0. A slope or a hump means that the model misfits.",
    "top_genes": "The best genes in each sample, before any adjustment. Look for differences that rest on one sample.",
}
_OF_METHOD = {
    "b_stat": {"b_against_m": "The B statistic by effect, with the genes on which M, t and B disagree."},
    "bam": {"bam_shrinkage": "BAM's shrinkage plot. Clear genes lie to the right of the hump."},
    "calibrated_bf": {
        "bf_distributions": "The Bayes factor without and with a difference, and the thresholds."
    },
    "stat_mixture": {
        "mixture_qq": "The mixture's model check. Points far from the diagonal mean a poor fit."
    },
    "ebs": {"ebs_density": "Screening selects genes where the density of z stands above the null's."},
}


@dataclass(frozen=True)
class Image:
    source: str
    caption: str


def overlaps(adata: AnnData, views: list[View]) -> list[Image]:
    return [
        _draw(
            str(view.comparison), pl.upset, adata, [one.key for one in view.lists], width=7.5, **view.labels
        )
        for view in views[:MOST_COMPARISONS]
        if len(view.lists) > 1
    ]


def diagnostics(adata: AnnData, views: list[View]) -> list[tuple[str, list[Image]]]:
    """For each comparison, the plots that its results can give."""
    sections = []
    for view in views[:MOST_COMPARISONS]:
        wanted = [
            (view.lead.key, _OF_LEAD),
            *((one.key, _OF_METHOD.get(one.result.method, {})) for one in view.lists),
        ]
        images = []
        for key, plots in wanted:
            for name, caption in plots.items():
                try:
                    images.append(_draw(caption, getattr(pl, name), adata, key, **view.labels))
                except InputError:
                    continue  # Bare p-values have no effects, some methods no p-values.
        sections.append((str(view.comparison), images))
    return sections


def validation(result: bm.Validation) -> Image:
    return _draw(
        "What each method found, and how much of it was false, on this data.",
        pl.validation,
        result,
        width=7.5,
    )


def _draw(
    caption: str, plot: Callable[..., Any], *arguments: Any, width: float = 5.2, **labels: Any
) -> Image:
    figure, png = Figure(figsize=(width, 0.73 * width), layout="constrained"), io.BytesIO()
    plot(*arguments, ax=figure.subplots(), **labels)
    with warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes here, and correctly in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(png, format="png", dpi=120)
    return Image(f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}", caption)
