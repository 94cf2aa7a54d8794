"""Plain tests, and the classical adjustments of their p-values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
from anndata import AnnData
from scipy import special

from debridge.design.question import Shared
from debridge.errors import DesignError, InputError, check_choice
from debridge.fit.result import Fit, Tested
from debridge.stats import multiple
from debridge.stats.arrays import FloatArray
from debridge.stats.spike_slab.variances import cluster_cuts, shared_se
from debridge.stats.tails import t_pvalue
from debridge.tl.support.call import Call, Controls
from debridge.tl.support.door import door
from debridge.tl.support.extras import with_false_share
from debridge.tl.support.given import given_pvalues
from debridge.tl.support.outcome import Outcome

Variance = Literal["moderated", "pooled", "clusters", "gene"]


@door
def t_test(call: Call, *, alpha: float = 0.05, **_: Unpack[Shared]) -> AnnData | None:
    """Student's t with each gene's own variance, at the per-gene level `alpha`.

    Writes `effect`, `mean`, `score`, `selected`, `t`, `se`, `df` and `pvalue`.
    """
    return _run(call, "gene", "per_gene")


@door
def z_test(
    call: Call,
    *,
    variance: Literal["pooled", "clusters"] = "pooled",
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Z with a variance that genes share (Ishwaran & Rao 2003, eq. 8), at the per-gene level `alpha`.

    Writes `effect`, `mean`, `score`, `selected`, `z`, `se` and `pvalue`.
    """
    check_choice("variance", variance, ("pooled", "clusters"))
    return _run(call, variance, "per_gene")


@door
def bonferroni(
    call: Call,
    *,
    variance: Variance | None = None,
    pvalues: str | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Bonferroni's rule for the familywise error `alpha`. Options and fields are those of `bh`."""
    return _adjust(call, multiple.bonferroni, "fwer")


@door
def holm(
    call: Call,
    *,
    variance: Variance | None = None,
    pvalues: str | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Holm's step-down rule for the familywise error `alpha`. Options and fields are those of `bh`."""
    return _adjust(call, multiple.holm, "fwer")


@door
def bh(
    call: Call,
    *,
    variance: Variance | None = None,
    pvalues: str | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Benjamini and Hochberg's rule for the false discovery rate `alpha`.

    The p-values are those of `pvalues`, a stored result or a ``var`` column, or else of a test with the given
    `variance`, by default "moderated". Writes the test's fields and `adj_pvalue`.
    """
    return _adjust(call, multiple.benjamini_hochberg, "fdr")


def _adjust(call: Call, adjust: Callable[[FloatArray], FloatArray], controls: Controls) -> AnnData | None:
    variance, source = call.options["variance"], call.options["pvalues"]
    if source is None:
        call.options["variance"] = variance = "moderated" if variance is None else variance
        check_choice("variance", variance, ("moderated", "pooled", "clusters", "gene"))
        return _run(call, variance, controls, adjust)
    call.refuse(because="together with pvalues, which are already computed")
    if variance is not None:
        raise InputError(
            f"{call.method} cannot take variance together with pvalues, which are already computed."
        )
    outcomes = (_select(_ranked_by_p(given), call, adjust) for given in given_pvalues(call.adata, source))
    return call.finish(map(with_false_share, outcomes), controls)


def _run(
    call: Call, variance: str, controls: Controls, adjust: Callable[[FloatArray], FloatArray] | None = None
) -> AnnData | None:
    if variance != "moderated":
        call.refuse("trend", because=f"with the {variance} variance, which has no prior")

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for tested in fit.contrasts():
            yield _select(_test(tested, variance), call, adjust)

    return call.run(analyse, controls)


def _test(tested: Tested, variance: str) -> Outcome:
    contrast = tested.contrast
    if (cuts := cluster_cuts(variance)) is not None:
        se = shared_se(contrast, cuts)
        z = contrast.effect / se
        return Outcome.of(
            tested, {"score": np.abs(z), "z": z, "se": se, "pvalue": 2 * special.ndtr(-np.abs(z))}
        )
    if variance == "moderated":
        se, df = contrast.moderated_se, contrast.moderated_df
    else:
        se, df = np.sqrt(contrast.gene_var * contrast.unscaled_var), contrast.df
    # A gene without any spread within the groups would have an infinite t of its own.
    kept = se > 0
    if not kept.any():
        raise DesignError("No gene varies within the groups, so none has a t statistic.")
    t = contrast.effect[kept] / se[kept]
    fields = {"effect": contrast.effect[kept], "mean": contrast.mean[kept], "score": np.abs(t), "t": t}
    fields |= {"se": se[kept], "df": df[kept], "pvalue": t_pvalue(t, df[kept])}
    return Outcome(tested.comparison, tested.genes[kept], fields)


def _ranked_by_p(given: Outcome) -> Outcome:
    """Keep what describes the gene; the score is -log10 p, finite at p = 0."""
    fields = {name: given.fields[name] for name in ("effect", "mean", "pvalue") if name in given.fields}
    score = 0.0 - np.log10(np.maximum(fields["pvalue"], np.finfo(float).smallest_subnormal))
    return replace(given, fields=fields | {"score": score})


def _select(outcome: Outcome, call: Call, adjust: Callable[[FloatArray], FloatArray] | None) -> Outcome:
    fields = dict(outcome.fields)
    if adjust is not None:
        fields["adj_pvalue"] = adjust(fields["pvalue"])
    fields["selected"] = fields.get("adj_pvalue", fields["pvalue"]) <= call.options["alpha"]
    return replace(outcome, fields=fields)
