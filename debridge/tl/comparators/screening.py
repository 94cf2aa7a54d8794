"""The rules on p-values that Datta & Datta (2005) compare their screening with."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal, Unpack

import numpy as np
from anndata import AnnData
from scipy import special

from debridge.design.question import Shared
from debridge.errors import InputError, check_count, counted, warn
from debridge.fit.anova.interaction import Centre, Variance
from debridge.stats.arrays import FloatArray, Seed, generator
from debridge.stats.screening import step_down
from debridge.stats.screening.beta_uniform import fit_beta_uniform
from debridge.stats.screening.procedure import N_RESAMPLES
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.evidence import Null, apply_rule


@door
def westfall_young(
    call: Call,
    *,
    pvalues: str | None = None,
    null: Literal["normal", "permutation", "residual", "cluster"] = "normal",
    n_resamples: int | None = None,
    clusters: int | str | None = None,
    individual: str | None = None,
    variance: Variance | None = None,
    centre: Centre | None = None,
    alpha: float = 0.05,
    rng: Seed = 0,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Westfall and Young's step-down adjustment, which keeps the familywise error at `alpha`.

    The arguments are those of `tl.ebs`. The normal null is computed exactly and takes no `n_resamples`; the
    others draw 500 by default. Writes `effect`, `mean`, `score` (-z), `selected`, `pvalue` and `adj_pvalue`.
    """
    count = N_RESAMPLES if n_resamples is None else check_count("n_resamples", n_resamples)
    resampling = Null.of(call, count, generator(rng))
    if resampling is not None:
        call.options["n_resamples"] = count
    elif n_resamples is not None:
        raise InputError("westfall_young takes no n_resamples with null='normal', which it computes exactly.")

    def rule(
        z: FloatArray, resamples: Iterator[FloatArray] | None
    ) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        adjusted = step_down.westfall_young(z, resamples, alpha)
        return {"selected": adjusted <= alpha, "adj_pvalue": adjusted}, {}

    return call.finish(apply_rule(call, rule, resampling), "fwer")


@door
def bum(
    call: Call,
    *,
    pvalues: str | None = None,
    individual: str | None = None,
    variance: Variance | None = None,
    centre: Centre | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Fit a beta-uniform mixture to the p-values and select at its false discovery rate `alpha`.

    The arguments are those of `tl.ebs`. Writes `effect`, `mean`, `score` (-z), `selected`, `pvalue`, `adj_pvalue`
    and `prob`; ``uns`` gets `uniform_weight`, `shape` and `null_share`.
    """

    def rule(z: FloatArray, _: object) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
        log_p = special.log_ndtr(z)
        mixture = fit_beta_uniform(log_p)
        fdr = mixture.fdr(log_p)
        _warn_of_misfit(log_p[fdr <= alpha], mixture.null_share * z.size, alpha)
        fields = {"selected": fdr <= alpha, "adj_pvalue": fdr, "prob": mixture.prob(log_p)}
        return fields, vars(mixture) | {"null_share": mixture.null_share}

    return call.finish(apply_rule(call, rule), "fdr")


def _warn_of_misfit(selected_log_p: FloatArray, null_genes: float, alpha: float) -> None:
    """BUM takes the length of its list from the fitted curve, which may promise far more genes than there are."""
    if selected_log_p.size:
        fdr = null_genes * np.exp(selected_log_p.max()) / selected_log_p.size
        if fdr > 2 * alpha:
            warn(
                "The beta-uniform mixture fits the smallest p-values badly: by their count, the false discovery "
                f"rate of the {counted(selected_log_p.size, 'gene')} selected is about {min(fdr, 1):.0%}. "
                "Prefer method='bh'."
            )
