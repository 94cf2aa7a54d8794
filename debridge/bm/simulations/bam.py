"""The simulations of Ishwaran & Rao (2003, section 6).

Each takes `n_genes`, `n_samples` (control and treated, or one size for both), `share_de` and `effect`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from anndata import AnnData

from debridge.bm.simulations.base import simulated
from debridge.errors import InputError, as_tuple, check_count, check_number
from debridge.stats.arrays import BoolArray

_LOWEST_DE_MEAN = 4


def bam_normal(
    rng: np.random.Generator,
    *,
    n_genes: int = 25_000,
    n_samples: int | Sequence[int] = 5,
    share_de: float = 0.1,
    effect: float = 1.5,
) -> AnnData:
    """Standard normal noise, with `effect` added to the first genes of the treated group (Table 2)."""
    sizes, treated, is_de = _layout(n_genes, n_samples, share_de)
    means = np.outer(treated, is_de) * check_number("effect", effect, 0, closed=True)
    return simulated(rng.normal(means), is_de, sizes)


def bam_poisson(
    rng: np.random.Generator,
    *,
    n_genes: int = 60_000,
    n_samples: int | Sequence[int] = (21, 34),
    share_de: float = 0.1,
    effect: float = 1.0,
) -> AnnData:
    """Poisson counts plus a little normal noise. The genes that differ go up or down by `effect` (section 6.1)."""
    sizes, treated, is_de = _layout(n_genes, n_samples, share_de)
    effect = check_number("effect", effect, 0, _LOWEST_DE_MEAN, closed=True)
    control = rng.uniform(np.where(is_de, _LOWEST_DE_MEAN, 1), np.where(is_de, 5, 3))
    means = control + np.outer(treated, is_de * rng.choice([-effect, effect], is_de.size))
    return simulated(rng.normal(rng.poisson(means), 0.1), is_de, sizes)


def bam_clumpy(
    rng: np.random.Generator,
    *,
    n_genes: int = 25_000,
    n_samples: int | Sequence[int] = 5,
    share_de: float = 0.1,
    effect: float = 1.5,
    block_size: int = 50,
    correlation: float = 0.95,
) -> AnnData:
    """As `bam_normal`, with `correlation` in blocks of `block_size` genes and `effect` in SDs (section 6.2)."""
    sizes, treated, is_de = _layout(n_genes, n_samples, share_de)
    block = np.arange(is_de.size) // check_count("block_size", block_size)
    if check_number("correlation", correlation, 0, 1, closed=True) == 1:
        raise InputError("correlation must be below 1.")
    sd = 1 / np.sqrt(1 - correlation)
    means = np.outer(treated, is_de) * check_number("effect", effect, 0, closed=True) * sd
    common = rng.normal(0, np.sqrt(correlation) * sd, (treated.size, block[-1] + 1))
    return simulated(rng.normal(means + common[:, block]), is_de, sizes)


def _layout(
    n_genes: int, n_samples: int | Sequence[int], share_de: float
) -> tuple[dict[str, int], BoolArray, BoolArray]:
    """The groups' sizes, which samples are treated, and which genes differ."""
    counts = [check_count("n_samples", count, 2) for count in as_tuple(n_samples)]
    if len(counts) not in (1, 2):
        raise InputError(f"n_samples takes one number or two, not {len(counts)}.")
    n_genes, control, treated = check_count("n_genes", n_genes), counts[0], counts[-1]
    is_de = np.arange(n_genes) < round(n_genes * check_number("share_de", share_de, 0, 1, closed=True))
    return {"control": control, "treated": treated}, np.arange(control + treated) >= control, is_de
