"""The simulations of Yu, Chen & Kuo (2008, section 4), on the natural log scale.

The first `share_de` of the genes differ: the first half of them fall by `effect` from "control" (the paper's
condition 1) to "treated", and the second half rise. `n_samples` is the size of each group.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from anndata import AnnData

from debridge.bm.simulations.base import simulated
from debridge.errors import InputError, as_tuple, check_count, check_number
from debridge.stats.arrays import BoolArray, FloatArray

_SHAPES = {"control": (0.3, 1.1), "treated": (2.2, 6.2), "null": (1.2, 3.2)}


def yu_1(
    rng: np.random.Generator,
    *,
    n_genes: int = 5000,
    n_samples: int = 10,
    share_de: float = 0.05,
    effect: float = 1.0,
    sd_de: Sequence[float] = (0.3, 1.2),
    sd_null: float = 0.7,
) -> AnnData:
    """Normal values. The genes that differ have the standard deviations `sd_de` in the two groups."""
    means, is_de = _means(rng, n_genes, n_samples, share_de, effect)
    sd = np.where(
        is_de, np.array(_pair("sd_de", sd_de, check_number))[:, None], check_number("sd_null", sd_null)
    )
    return _two_groups(rng.normal(means, sd[:, None]), is_de)


def yu_2(
    rng: np.random.Generator,
    *,
    n_genes: int = 5000,
    n_samples: int = 10,
    share_de: float = 0.05,
    effect: float = 1.0,
) -> AnnData:
    """Logs of gamma values. The genes that differ have a small shape in "control" and a large one in "treated"."""
    means, is_de = _means(rng, n_genes, n_samples, share_de, effect)
    control, treated, null = (rng.uniform(*bounds, is_de.size) for bounds in _SHAPES.values())
    shape = np.where(is_de, [control, treated], null)[:, None]
    return _two_groups(means + np.log(rng.gamma(shape, 1 / shape, means.shape)), is_de)


def yu_3(
    rng: np.random.Generator,
    *,
    n_genes: int = 5000,
    n_samples: Sequence[int] = (5, 40),
    share_de: float = 0.05,
    effect: float = 1.0,
    sd_de: Sequence[float] = (0.6, 1.0),
    sd_null: float = 0.8,
) -> AnnData:
    """As `yu_1`, but each gene has its own group size, within the range `n_samples`. Its other values are NaN."""
    fewest, most = _pair("n_samples", n_samples, lambda name, value: check_count(name, value, 2))
    if fewest > most:
        raise InputError(f"n_samples is the range of the group sizes, so {fewest} cannot come before {most}.")
    adata = yu_1(
        rng, n_genes=n_genes, n_samples=most, share_de=share_de, effect=effect, sd_de=sd_de, sd_null=sd_null
    )
    absent = np.arange(most)[:, None] >= rng.integers(fewest, most, adata.n_vars, endpoint=True)
    adata.X[np.vstack([absent, absent])] = np.nan
    return adata


def _means(
    rng: np.random.Generator, n_genes: int, n_samples: int, share_de: float, effect: float
) -> tuple[FloatArray, BoolArray]:
    """Groups x samples x genes, and which genes differ."""
    n_genes, n_samples = check_count("n_genes", n_genes), check_count("n_samples", n_samples, 2)
    differing, gene = (
        round(n_genes * check_number("share_de", share_de, 0, 1, closed=True)),
        np.arange(n_genes),
    )
    is_de = gene < differing
    half = is_de * np.where(gene < differing / 2, -0.5, 0.5) * check_number("effect", effect, 0, closed=True)
    means = rng.uniform(5, 11, n_genes) + np.array([-half, half])
    return np.broadcast_to(means[:, None], (2, n_samples, n_genes)), is_de


def _pair(name: str, value: Any, check: Callable[[str, Any], Any]) -> list[Any]:
    """Two checked values; one stands for both."""
    values = as_tuple(value)
    if len(values) not in (1, 2):
        raise InputError(f"{name} takes one number or two, not {len(values)}.")
    return [check(name, entry) for entry in (values[0], values[-1])]


def _two_groups(values: FloatArray, is_de: BoolArray) -> AnnData:
    adata = simulated(np.vstack(list(values)), is_de, {"control": len(values[0]), "treated": len(values[1])})
    # How scanpy marks natural logs; the comparators that need intensities read it.
    adata.uns["log1p"] = {"base": np.e}
    return adata
