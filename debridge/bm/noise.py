"""Known truth on real noise: two groups drawn from one class, with shifts added to some genes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.bm.cutting import cut_out
from debridge.design.building import columns_used
from debridge.design.lookup import column, factorize
from debridge.design.question import Question
from debridge.errors import InputError, as_tuple, check_count, check_number, counted, quoted
from debridge.fit.weights.source import read_source
from debridge.matrix.access import Matrix, matrix_name
from debridge.stats.arrays import FloatArray, Seed, generator

GROUPS = ("control", "treated")


def real_noise(
    adata: AnnData,
    *,
    sizes: Sequence[int] = (8, 8),
    shifts: Sequence[float] = (1, 3),
    share_de: float = 0.1,
    layer: str | None = None,
    block: str | None = None,
    design: str | None = None,
    weights: str | Literal[False] | None = None,
    rng: Seed = 0,
) -> AnnData:
    """Draw two groups at random from samples of one class, and shift some genes in the second.

    The noise, with its heavy tails and its correlation between genes, is the data's own.

    Parameters
    ----------
    adata
        Samples of one class, on a log scale.
    sizes
        The numbers of control and treated samples or, with `block`, subjects, drawn without replacement.
    shifts
        The smallest and largest shift, in units of the gene's standard deviation over all of `adata`.
        Sizes are uniform between them and signs are random.
    share_de
        The share of the genes that vary that is shifted. 0 gives a null split.
    block
        The ``obs`` column of subjects. Each is drawn with all its samples, into one group.
    design, weights
        As the methods will be given them, so that the formula's columns and the weights come along. For "voom", the
        shifts go into the counts too.

    Returns
    -------
    A new, dense AnnData of the drawn samples with ``obs["group"]`` ("control", "treated"), ``var["is_de"]``
    and ``var["shift"]`` (what was added, on the scale of the data). Other annotation is left behind,
    but for what `block`, `design` and `weights` name.
    """
    if not isinstance(adata, AnnData):
        raise InputError(f"real_noise takes an AnnData of samples x genes, not a {type(adata).__name__}.")
    if len(as_tuple(sizes)) != 2:
        raise InputError(f"sizes must be two numbers of samples, such as (8, 8), not {quoted(sizes)}.")
    control, treated = (check_count("Each of sizes", size) for size in sizes)
    question = Question.from_arguments({"layer": layer, "block": block, "design": design, "weights": weights})
    kept = [name for name in columns_used(adata.obs.assign(group=0), question) if name != "group"]
    if block == "group":
        raise InputError(
            "block cannot be called 'group', which is the name of the new groups. Rename the column."
        )
    subjects = np.arange(adata.n_obs) if block is None else factorize(column(adata.obs, block))[0]
    if control + treated > subjects.max(initial=-1) + 1:
        available = counted(subjects.max(initial=-1) + 1, "sample" if block is None else "subject")
        raise InputError(f"Groups of {control} and {treated} cannot be drawn from {available}.")
    shifts, share_de = (
        check_shifts(shifts),
        0.0 if share_de == 0 else check_number("share_de", share_de, 0, 1),
    )
    name = read_source(adata, question).name
    matrix, random, genes = Matrix.of(adata, layer), generator(rng), np.arange(adata.n_vars)

    drawn = [
        np.flatnonzero(subjects == one)
        for one in random.choice(subjects.max() + 1, control + treated, replace=False)
    ]
    rows, control = np.concatenate(drawn), sum(map(len, drawn[:control]))
    values, sd = np.empty((rows.size, genes.size)), np.empty(genes.size)
    for part, some in matrix.gene_blocks(np.arange(adata.n_obs), genes):
        if np.isinf(some).any():
            raise InputError(
                f"{matrix_name(layer)} has infinite values. Set them to NaN to treat them as missing."
            )
        values[:, part], sd[part] = some[rows], gene_sd(some, matrix.resolution)
    shift = draw_shifts(sd, shifts, share_de, random)
    values[control:] += shift
    group = pd.Categorical(np.repeat(GROUPS, (control, rows.size - control)), GROUPS)
    obs = pd.DataFrame(
        {"group": group, **{own: adata.obs[own].array[rows] for own in kept}}, adata.obs_names[rows]
    )
    var = pd.DataFrame({"is_de": shift != 0, "shift": shift}, index=adata.var_names)
    return cut_out(adata, rows, values, obs, var, layer=layer, weights=name)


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
