"""The simulations of Ji, Lu & Mills (2008, section 5)."""

from __future__ import annotations

import numpy as np
from anndata import AnnData
from scipy import special

from debridge.bm.simulations.base import simulated
from debridge.errors import check_count, check_number


def ji_1(
    rng: np.random.Generator,
    *,
    n_genes: int = 2000,
    n_samples: int = 10,
    share_de: float = 0.2,
    null_scale: float = 0.5,
    alt_scale: float = 6.0,
) -> AnnData:
    """Scaled chi-squared statistics on one degree of freedom, from the mixture's own model, in ``var["chi2"]``.

    The paper draws only the statistics. So that any method can run, X holds two groups of `n_samples` with unit
    variance whose squared z statistic is ``var["chi2"]``. ``var["pvalue"]`` is under the theoretical null.
    """
    n_genes, n = check_count("n_genes", n_genes), check_count("n_samples", n_samples, 2)
    is_de = rng.random(n_genes) < check_number("share_de", share_de, 0, 1, closed=True)
    scale = np.where(is_de, check_number("alt_scale", alt_scale), check_number("null_scale", null_scale))
    z = rng.normal(0, np.sqrt(scale))
    values = rng.normal(size=(2, n, n_genes))
    values -= values.mean(axis=1, keepdims=True)
    values[1] += z * np.sqrt(2 / n)
    adata = simulated(values.reshape(2 * n, n_genes), is_de, {"control": n, "treated": n})
    adata.var["chi2"], adata.var["pvalue"] = np.square(z), special.chdtrc(1, np.square(z))
    return adata


def ji_2(
    rng: np.random.Generator,
    *,
    n_genes: int = 2000,
    n_samples: int = 10,
    share_de: float = 0.2,
    effect: float = 3.0,
) -> AnnData:
    """Two groups of `n_samples` standard normal values. Every differing gene has the same `effect`.

    The mixture takes effects to be normal about 0, so these data should fail its model check.
    """
    n_genes, n = check_count("n_genes", n_genes), check_count("n_samples", n_samples, 2)
    is_de = np.arange(n_genes) < round(n_genes * check_number("share_de", share_de, 0, 1, closed=True))
    values = rng.normal(size=(2 * n, n_genes))
    values[n:, is_de] += check_number("effect", effect, -np.inf)
    return simulated(values, is_de, {"control": n, "treated": n})
