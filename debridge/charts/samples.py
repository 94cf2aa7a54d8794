"""The samples: their principal components, and what `pp.check_samples` measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.answer.names import as_text
from debridge.answer.sides import is_number
from debridge.charts import marks
from debridge.charts.marks import Axis, Chart, Dots, Guide, Mark, Text
from debridge.design.lookup import column, factorize
from debridge.errors import InputError, check_choice, quoted
from debridge.matrix.access import Matrix
from debridge.matrix.components import principal_components
from debridge.stats.arrays import FloatArray, IntArray

MEASURES = {
    "variance": "residual variance over the median sample's",
    "position": "place from the other group (0) to its own (1)",
    "depth": "library size over the median",
    "missing": "share of missing values",
    "distance": "distance to the nearest sample, over the usual",
}
MOST_LEVELS = 20
"""In a legend."""
MOST_NAMED = 12
RAMP = ("#440154", "#3B528B", "#21918C", "#5EC962", "#E5D926")
"""For a column of numbers, from low to high."""


@dataclass(frozen=True)
class Components:
    scores: FloatArray
    shares: FloatArray

    @classmethod
    def of(cls, adata: AnnData, layer: str | None = None) -> Components:
        """Those that `pp.check_samples` stored, or else new ones."""
        if layer is None and "qc_pca" in adata.obsm and "check_samples" in adata.uns:
            return cls(
                np.asarray(adata.obsm["qc_pca"]), np.asarray(adata.uns["check_samples"]["variance_share"])
            )
        return cls(*principal_components(Matrix.of(adata, layer)))

    @property
    def labels(self) -> list[str]:
        return [f"PC{number} ({share:.0%})" for number, share in enumerate(self.shares, 1)]


def flags(adata: AnnData) -> np.ndarray:
    """Each sample's flags, or ""."""
    return as_text(adata.obs["qc_flag"]) if "qc_flag" in adata.obs else np.full(adata.n_obs, "", object)


def checked_groups(adata: AnnData) -> Any:
    name = adata.uns.get("check_samples", {}).get("groupby")
    return name if name in adata.obs.columns else None


def is_graded(values: pd.Series) -> bool:
    """Whether a column takes a ramp of colours. A few numbers, such as batches, take one colour each."""
    return is_number(values) and values.nunique() > len(marks.PALETTE)


def coloured(x: FloatArray, y: FloatArray, labels: pd.Series | None, names: pd.Index) -> list[Mark]:
    codes, levels = (np.zeros(x.size, np.intp), [None]) if labels is None else factorize(labels)
    size, drawn = 7 if x.size < 100 else 4 if x.size < 2000 else 2, list[Mark]()
    for code in np.unique(codes):
        own = codes == code
        label = (
            "no label"
            if code < 0
            else str(levels[code])
            if labels is not None and code < MOST_LEVELS
            else None
        )
        look = {"color": marks.GREY} if code < 0 else marks.look(code)
        drawn.append(Dots(x[own], y[own], label=label, size=size, names=list(names[own]), **look))
    return drawn


def flag_names(adata: AnnData, x: FloatArray, y: FloatArray) -> list[Mark]:
    found = flags(adata)
    named = np.flatnonzero((found != "") & np.isfinite(x + y))[:MOST_NAMED]
    return [Text(x[row], y[row], f"{adata.obs_names[row]} ({found[row]})") for row in named]


def sample_qc(adata: AnnData, measure: str) -> Chart:
    check_choice("measure", measure, MEASURES)
    if f"qc_{measure}" not in adata.obs:
        raise InputError("The samples have not been checked. Run debridge.pp.check_samples(adata) first.")
    y = adata.obs[f"qc_{measure}"].to_numpy(float)
    if np.isnan(y).all():
        raise InputError(f"The measure {quoted(measure)} does not apply to these samples.")
    groupby = checked_groups(adata)
    groups = None if groupby is None else column(adata.obs, groupby)
    order: IntArray = np.arange(y.size) if groups is None else np.argsort(factorize(groups)[0], kind="stable")
    x = np.argsort(order).astype(float)
    drawn = coloured(x, y, groups, adata.obs_names) + flag_names(adata, x, y)
    limit = adata.uns.get("check_samples", {}).get("limits", {}).get(f"qc_{measure}")
    if limit is not None:
        drawn.append(Guide(y=float(limit), label="limit"))
    axis = Axis(MEASURES[measure], low=None if measure == "position" else 0, root=measure == "variance")
    return Chart(
        Axis("samples", ticks=[]), axis, drawn, "", "beside", None if groupby is None else str(groupby)
    )
