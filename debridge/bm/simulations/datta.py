"""The simulations of Datta & Datta (2005): one sample of normal log ratios with unit variance.

The paper gives its mean patterns only in a figure that we do not have, so these are ours. The shares of DE
genes follow from the false non-discovery rates in its Table 1, and the rough size of the means from the
sensitivity of Westfall-Young there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData

from debridge.bm.simulations.base import simulated
from debridge.errors import InputError, check_count, check_number, quoted
from debridge.stats.arrays import FloatArray

_PATTERNS = {1: (0.108, (1.5, 6.0)), 2: (0.13, (1.5, 6.0)), 3: (0.025, (8.0, 12.0)), 4: (0.1, (6.0, 6.0))}
"""The share of DE genes, and the range over which their absolute means are spread evenly."""


def _independent(pattern: int, description: str) -> Any:
    def simulation(
        rng: np.random.Generator,
        *,
        n_genes: int = 2000,
        n_samples: int = 5,
        share_de: float = _PATTERNS[pattern][0],
        effects: float | Sequence[float] = _PATTERNS[pattern][1],
    ) -> AnnData:
        means = _means(pattern, n_genes, share_de, effects)
        return simulated(
            rng.normal(means, 1, (check_count("n_samples", n_samples, 2), means.size)), means != 0
        )

    simulation.__name__ = simulation.__qualname__ = f"datta_{pattern}"
    simulation.__doc__ = (
        f"{description}\n\nOptions: `n_genes`, `n_samples` (the paper has 3, 5 and 8), `share_de`, and `effects`, "
        "the absolute mean of the DE genes or a range to spread it over."
    )
    return simulation


datta_1 = _independent(1, "10.8% of the genes have means from 1.5 to 6.")
datta_2 = _independent(2, "13% of the genes have means from 1.5 to 6 in size, of alternating sign.")
datta_3 = _independent(3, "2.5% of the genes have means from 8 to 12.")
datta_4 = _independent(4, "10% of the genes have a mean of 6.")


def datta_clustered(
    rng: np.random.Generator,
    *,
    pattern: int = 1,
    n_clusters: int = 50,
    correlation: float = 0.5,
    n_genes: int = 2000,
    n_samples: int = 5,
    share_de: float | None = None,
    effects: float | Sequence[float] | None = None,
) -> AnnData:
    """The means of ``datta_<pattern>`` with errors that have `correlation` within equal clusters of genes (eq. 2).

    Genes are dealt to the `n_clusters` clusters at random; ``var["cluster"]`` says how. The other options are those
    of `datta_1`, with the pattern's own defaults.
    """
    if check_count("pattern", pattern) not in _PATTERNS:
        raise InputError(f"pattern must be 1, 2, 3 or 4, not {quoted(pattern)}.")
    usual_share, usual_effects = _PATTERNS[pattern]
    share_de = usual_share if share_de is None else share_de
    means = _means(pattern, n_genes, share_de, usual_effects if effects is None else effects)
    n_samples, n_clusters = check_count("n_samples", n_samples, 2), check_count("n_clusters", n_clusters)
    correlation = check_number("correlation", correlation, 0, 1, closed=True)
    cluster = rng.permutation(means.size) % n_clusters
    shared = np.sqrt(correlation) * rng.standard_normal((n_samples, n_clusters))[:, cluster]
    adata = simulated(rng.normal(means + shared, np.sqrt(1 - correlation)), means != 0)
    adata.var["cluster"] = cluster
    return adata


def _means(pattern: int, n_genes: int, share_de: float, effects: float | Sequence[float]) -> FloatArray:
    ends = [check_number("effects", end) for end in np.ravel(np.array(effects, object))]
    if len(ends) not in (1, 2):
        raise InputError(
            f"effects must be one number or a pair, the least and the greatest, not {effects!r}."
        )
    means = np.zeros(check_count("n_genes", n_genes))
    changed = round(means.size * check_number("share_de", share_de, 0, 1, closed=True))
    means[:changed] = np.linspace(ends[0], ends[-1], changed)
    if pattern == 2:
        means[1:changed:2] *= -1
    return means
