"""The AnnData that every simulation returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.stats.arrays import BoolArray


def simulated(
    values: np.ndarray,
    is_de: BoolArray,
    sizes: Mapping[str, int] | None = None,
    design: Mapping[str, Any] | None = None,
) -> AnnData:
    """`values` are samples x genes. `sizes` names the groups in row order, reference first; None is one sample.

    `design` replaces the arguments with which a benchmark calls each method on this data.
    """
    obs = pd.DataFrame(index=[f"sample_{number + 1}" for number in range(values.shape[0])])
    var = pd.DataFrame({"is_de": is_de}, index=[f"gene_{number + 1}" for number in range(values.shape[1])])
    usual: dict[str, Any] = {"one_sample": True}
    if sizes is not None:
        obs["group"] = pd.Categorical(np.repeat(list(sizes), list(sizes.values())), categories=list(sizes))
        usual = {"groupby": "group", "reference": next(iter(sizes))}
    return AnnData(
        values, obs=obs, var=var, uns={"simulation": {"design": dict(usual if design is None else design)}}
    )
