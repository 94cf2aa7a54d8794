"""The simulation of Lönnstedt & Speed (2002, section 5.1)."""

from __future__ import annotations

import numpy as np
from anndata import AnnData

from debridge.bm.simulations.base import simulated
from debridge.errors import check_count, check_number


def lonnstedt(
    rng: np.random.Generator,
    *,
    n_genes: int = 6356,
    n_samples: int = 8,
    share_de: float = 0.01,
    nu: float = 2.8,
    a: float = 0.04,
    c: float = 1.2,
) -> AnnData:
    """One sample of log ratios from the B statistic's own model (eq. 6). `c` scales the effects' variance."""
    n_genes, n_samples = check_count("n_genes", n_genes), check_count("n_samples", n_samples, 2)
    sd = np.sqrt(n_samples * check_number("a", a) / (2 * rng.gamma(check_number("nu", nu), size=n_genes)))
    is_de = rng.random(n_genes) < check_number("share_de", share_de, 0, 1, closed=True)
    effect = is_de * rng.normal(0, np.sqrt(check_number("c", c)) * sd)
    return simulated(rng.normal(effect, sd, (n_samples, n_genes)), is_de)
