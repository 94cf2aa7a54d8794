"""Empirical Bayes screening (Datta & Datta 2005)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.stats.arrays import FloatArray, Seed, generator
from debridge.stats.screening.procedure import N_RESAMPLES, Settings, screen
from debridge.stats.screening.step_down import NORMAL_EFFICIENCY
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.evidence import Null, apply_rule


@door
def ebs(
    call: Call,
    *,
    pvalues: str | None = None,
    bandwidth: float = 0.8,
    n_resamples: int = N_RESAMPLES,
    null: Literal["normal", "permutation", "residual", "cluster"] = "normal",
    clusters: int | str | None = None,
    max_null: int | None = None,
    individual: str | None = None,
    variance: Literal["moderated", "pooled", "gene"] | None = None,
    centre: Literal["mode", "mean"] | None = None,
    alpha: float = 0.05,
    rng: Seed = 0,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Screen p-values by empirical Bayes, so that each gene borrows evidence from all the others.

    The p-values come from `pvalues` or, given `groupby` or `one_sample`, from the tests of `anova`. Each
    comparison is screened on its own. Without `reference` those are all pairs and, with over two groups, the F test.

    Parameters
    ----------
    pvalues
        The key of a stored result, such as ``"anova"`` or ``"limma"``, or a ``var`` column.
    bandwidth
        Of the kernel density of z. It is meant to oversmooth: a density rule loses all power.
    n_resamples
        Resamples of the complete null. No adjusted p-value is below 1 / (`n_resamples` + 1). Under the normal
        null they are stratified, and spent where the list ends.
    null
        ``"normal"`` takes the genes as independent. The others keep their correlation and need the data, so
        they take no `pvalues` but those of `anova` and `moderated_t`: ``"permutation"`` shuffles the labels
        within individuals and covariates, ``"residual"`` resamples the residuals, and ``"cluster"`` simulates
        normal data with one correlation in each cluster of genes.
    clusters
        For ``null="cluster"``: a ``var`` column of cluster labels, or a number of clusters to find (10).
    max_null
        The most genes that can be null (the paper's M0 + 1). Fewer than all makes the list shorter.
    individual, variance, centre
        As in `anova`; `variance` is ``"moderated"`` by default.
    alpha
        The familywise error of `selected`, which holds only when no gene differs at all.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (-z), `selected`, `pvalue` (the
    input), `z` (its normal quantile), `ebe` (the empirical Bayes estimate, eq. 1) and `adj_pvalue`. ``uns`` gets
    `selected_range`, the list's length at two Monte Carlo standard errors below and above `alpha`.
    """
    settings, random = Settings.checked(bandwidth, n_resamples, max_null, alpha), generator(rng)

    def rule(
        z: FloatArray, resamples: Iterator[FloatArray] | None
    ) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        ebe, adjusted = screen(z, resamples, settings, random)
        worth = NORMAL_EFFICIENCY if resamples is None and (max_null or z.size) >= z.size else 1
        error = 2 * np.sqrt(alpha * (1 - alpha) / (worth * settings.n_resamples))
        fitted = {"selected_range": [np.count_nonzero(adjusted <= alpha + side * error) for side in (-1, 1)]}
        return {"selected": adjusted <= alpha, "z": z, "ebe": ebe, "adj_pvalue": adjusted}, fitted

    return call.finish(apply_rule(call, rule, Null.of(call, settings.n_resamples, random)), "weak_fwer")
