"""Bayes exch (Ishwaran & Rao 2003, section 5)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.errors import check_choice
from debridge.fit.result import Fit
from debridge.stats.spike_slab.exchangeable import effect_variance
from debridge.stats.spike_slab.rules import zcut_pvalue
from debridge.stats.spike_slab.variances import cluster_cuts, shared_se
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome


@door
def bayes_exch(
    call: Call,
    *,
    variance: Literal["pooled", "clusters"] = "pooled",
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Select the genes whose posterior interval at level `alpha` excludes 0 under one normal prior (eq. 9).

    Writes `effect`, `mean`, `score`, `selected`, `z` and `pvalue`. ``uns`` gets `effect_var`, the prior's
    variance: on the scale of the data, or with "clusters" in units of each cluster's error variance.
    """
    check_choice("variance", variance, ("pooled", "clusters"))
    call.refuse("trend", because=f"with the {variance} variance, which has no prior")
    cuts = cluster_cuts(variance) or ()

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for tested in fit.contrasts():
            se = shared_se(tested.contrast, cuts)
            z = tested.contrast.effect / se
            if cuts:
                se = np.sqrt(tested.contrast.unscaled_var)
            effect_var = effect_variance(z * se, se)
            score = np.abs(z) / np.sqrt(1 + np.square(se) / effect_var)
            pvalue = zcut_pvalue(score)
            fields = {"score": score, "selected": pvalue <= alpha, "z": z, "pvalue": pvalue}
            yield Outcome.of(tested, fields, {"effect_var": effect_var})

    return call.run(analyse, "per_gene")
