"""Known truth on real noise: two groups drawn from one class, with shifts added to some genes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, as_tuple, check_count, check_number, counted, quoted
from debridge.matrix.access import Matrix, matrix_name
from debridge.matrix.marks import LOG2_KEY, LOG_CPM_KEY, holds_log_cpm
from debridge.stats.arrays import FloatArray, Seed, generator

GROUPS = ("control", "treated")


def real_noise(
    adata: AnnData,
    *,
    sizes: Sequence[int] = (8, 8),
    shifts: Sequence[float] = (1, 3),
    share_de: float = 0.1,
    layer: str | None = None,
    rng: Seed = 0,
) -> AnnData:
    """Draw two groups at random from samples of one class, and shift some genes in the second.

    The noise, with its heavy tails and its correlation between genes, is the data's own.

    Parameters
    ----------
    adata
        Samples of one class, on a log scale.
    sizes
        The numbers of control and treated samples, drawn without replacement.
    shifts
        The smallest and largest shift, in units of the gene's standard deviation over all of `adata`.
        Sizes are uniform between them and signs are random.
    share_de
        The share of the genes that vary that is shifted. 0 gives a null split.

    Returns
    -------
    A new, dense AnnData of the drawn samples with ``obs["group"]`` ("control", "treated"), ``var["is_de"]``
    and ``var["shift"]`` (what was added, on the scale of the data). Other annotation is left behind.
    """
    if not isinstance(adata, AnnData):
        raise InputError(f"real_noise takes an AnnData of samples x genes, not a {type(adata).__name__}.")
    if len(as_tuple(sizes)) != 2:
        raise InputError(f"sizes must be two numbers of samples, such as (8, 8), not {quoted(sizes)}.")
    control, treated = (check_count("Each of sizes", size) for size in sizes)
    if control + treated > adata.n_obs:
        raise InputError(
            f"Groups of {control} and {treated} cannot be drawn from {counted(adata.n_obs, 'sample')}."
        )
    shifts, share_de = (
        check_shifts(shifts),
        0.0 if share_de == 0 else check_number("share_de", share_de, 0, 1),
    )
    matrix, random, genes = Matrix.of(adata, layer), generator(rng), np.arange(adata.n_vars)

    rows = random.choice(adata.n_obs, control + treated, replace=False)
    values, sd = np.empty((rows.size, genes.size)), np.empty(genes.size)
    for part, block in matrix.gene_blocks(np.arange(adata.n_obs), genes):
        if np.isinf(block).any():
            raise InputError(
                f"{matrix_name(layer)} has infinite values. Set them to NaN to treat them as missing."
            )
        values[:, part], sd[part] = block[rows], gene_sd(block, matrix.resolution)
    shift = draw_shifts(sd, shifts, share_de, random)
    values[control:] += shift
    group = pd.Categorical(np.repeat(GROUPS, (control, treated)), GROUPS)
    return AnnData(
        values,
        obs=pd.DataFrame({"group": group}, index=adata.obs_names[rows]),
        var=pd.DataFrame({"is_de": shift != 0, "shift": shift}, index=adata.var_names),
        uns=scale_marks(adata, layer),
    )


def scale_marks(adata: AnnData, layer: str | None) -> dict[str, Any]:
    """The entries of ``uns`` that make methods treat a copy of these values in X as they treat the original."""
    names = [LOG_CPM_KEY] if layer is None and holds_log_cpm(adata) else ["log1p", LOG2_KEY]
    return {name: adata.uns[name] for name in names if name in adata.uns}


def check_shifts(shifts: Any) -> tuple[float, float]:
    """The smallest and the largest shift. One number stands for both."""
    ends = [check_number("Each of shifts", end) for end in as_tuple(shifts)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(
            "shifts must be the smallest and the largest shift in standard deviations, such as (1, 3), "
            f"not {quoted(shifts)}."
        )
    return ends[0], ends[-1]


def draw_shifts(
    sd: FloatArray, shifts: tuple[float, float], share_de: float, random: np.random.Generator
) -> FloatArray:
    """What to add to each gene: 0 for most, and for every gene that does not vary."""
    varying = np.flatnonzero(sd > 0)
    count = min(varying.size, max(round(share_de * varying.size), int(share_de > 0)))
    chosen = random.choice(varying, count, replace=False)
    shift = np.zeros(sd.size)
    shift[chosen] = random.choice([-1, 1], count) * random.uniform(*shifts, count) * sd[chosen]
    return shift


def gene_sd(values: FloatArray, resolution: float = 1e-13) -> FloatArray:
    """Over the values present; 0 where they differ by rounding alone."""
    n = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(n, 1)
    sd = np.sqrt(np.nansum(np.square(values - mean), axis=0) / np.maximum(n - 1, 1))
    return np.where(sd > resolution * np.abs(mean), sd, 0)
