"""The report's samples: their principal components, their sheet and their flags."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.answer import Listed
from debridge.answer.names import as_text
from debridge.answer.sides import spread
from debridge.charts import samples
from debridge.design.lookup import factorize
from debridge.errors import InputError, as_tuple
from debridge.report.figures import figure
from debridge.report.packing import packed
from debridge.tl.support.origin import design_of

_MOST_SAMPLES = 3000
_MOST_COMPONENTS = 6
_CAPTIONS = {
    "variance": "Each sample's noise. One above the limit is an outlier.",
    "position": "Where each sample lies between the groups. One below the limit may have the wrong label.",
    "depth": "Each library's size. One below the limit is shallow.",
    "missing": "Each sample's missing values. One with far more than the others is shallow.",
    "distance": "How close each sample is to another. Two below the limit may be the same sample.",
}


def flagged(adata: AnnData) -> list[tuple[str, str, str]] | None:
    """Each flagged sample's name, flags and reason. None if the samples were not checked."""
    if "qc_flag" not in adata.obs:
        return None
    flags = samples.flags(adata)
    reasons = as_text(adata.obs["qc_reason"]) if "qc_reason" in adata.obs else flags
    return [(adata.obs_names[row], flags[row], reasons[row]) for row in np.flatnonzero(flags != "")]


def data(adata: AnnData, lead: Listed) -> dict[str, Any] | None:
    """What samples.js draws. None if there is no matrix."""
    params = design_of(adata, lead.result)
    try:
        components = samples.Components.of(adata, None if params.get("voom") else params.get("layer"))
    except InputError:
        return None
    if not components.shares.size:
        return None
    flags = samples.flags(adata)
    rows = np.union1d(spread(adata.n_obs, _MOST_SAMPLES), np.flatnonzero(flags != "")[:_MOST_SAMPLES])
    obs = adata.obs.iloc[rows].drop(columns=["qc_reason", "qc_nearest"], errors="ignore")
    first = next(iter((*as_tuple(params.get("groupby")), *lead.part.fitted.get("columns", ()))), None)
    return {
        "total": adata.n_obs,
        "names": list(map(str, obs.index)),
        "flags": list(flags[rows]),
        "components": [
            {"label": label, "scores": packed(scores)}
            for label, scores in zip(
                components.labels[:_MOST_COMPONENTS], components.scores[rows].T, strict=False
            )
        ],
        "columns": [_column(str(name), values) for name, values in obs.items() if values.notna().any()],
        "first": str(first),
        "checks": _checks(adata),
        "style": {"ramp": samples.RAMP, "levels": samples.MOST_LEVELS, "named": samples.MOST_NAMED},
    }


def _column(name: str, values: pd.Series) -> dict[str, Any]:
    if samples.is_graded(values):
        return {"name": name, "numbers": packed(values.to_numpy(float, na_value=np.nan))}
    # As text, since a column of objects may hold lists.
    codes, levels = factorize(pd.Series(as_text(values)) if values.dtype == object else values)
    return {"name": name, "codes": packed(codes, "i2"), "levels": list(map(str, levels))}


def _checks(adata: AnnData) -> list[dict[str, Any]]:
    """The noise and the place between the groups, and any other measure that flags a sample."""
    flags = ",".join(set(samples.flags(adata)))
    wanted = (
        ["variance", "position"]
        + ["depth", "missing"] * ("shallow" in flags)
        + ["distance"] * ("duplicate" in flags)
    )
    return [
        figure(samples.sample_qc(adata, measure), _CAPTIONS[measure])
        for measure in wanted
        if f"qc_{measure}" in adata.obs and adata.obs[f"qc_{measure}"].nunique() > 1
    ]
