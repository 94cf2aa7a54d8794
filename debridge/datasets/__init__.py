"""Real data that ship with the package."""

from __future__ import annotations

from importlib import resources

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

__all__ = ["alon"]

_ALON_CREDIT = (
    "Alon, Barkai, Notterman, Gish, Ybarra, Mack & Levine (1999), PNAS 96:6745, "
    "via Bioconductor's colonCA and CRAN's plsgenomics"
)


def alon() -> AnnData:
    """The colon data of Alon et al. (1999, PNAS 96:6745): 40 tumor and 22 normal samples x 2,000 ESTs.

    ``X`` holds log2 intensities with each sample's mean moved to the grand mean, and ``layers["raw"]`` the
    intensities. ``obs`` has `tissue` ("normal", "tumor") and `patient`; 22 patients gave both tissues.
    Some ESTs are on the array more than once: ``var["est"]`` has the original ids, and the names are made unique.
    """
    folder = resources.files(__name__) / "data"
    with (folder / "alon_intensities.csv.gz").open("rb") as file:
        table = pd.read_csv(file, index_col=0, compression="gzip")
    with (folder / "alon_samples.csv").open("rb") as file:
        obs = pd.read_csv(file, index_col=0).astype("category").loc[table.columns]
    raw = np.ascontiguousarray(table.to_numpy(float).T)
    logs = np.log2(raw)
    logs += logs.mean() - logs.mean(axis=1, keepdims=True)
    var = pd.DataFrame({"est": table.index.to_numpy()}, index=make_index_unique(table.index.rename(None)))
    return AnnData(logs, obs=obs, var=var, layers={"raw": raw}, uns={"source": _ALON_CREDIT})
