"""q-values (Storey & Tibshirani 2003), from R's qvalue."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.errors import DesignError, counted, warn
from debridge.fit.result import Fit
from debridge.r import session
from debridge.stats.tails import t_pvalue
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.extras import with_false_share
from debridge.tl.support.given import given_pvalues
from debridge.tl.support.outcome import Outcome


@door
def qvalue(
    call: Call,
    *,
    pvalues: str | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Turn p-values into q-values: those of `pvalues`, or else of Student's t with each gene's own variance.

    `hidden_factors` and `trend` are refused.
    Each comparison has its own null share. Where ``qvalue()`` cannot estimate it, it is 1, with a warning.

    Parameters
    ----------
    pvalues
        The key of a stored result, or a column of ``var``, in place of `groupby`.
    alpha
        `selected` has the genes whose q-value is at most this.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (the test's own, or -log10 p),
    `selected`, `pvalue` and `adj_pvalue` (the q-value), and for the t test `t`, `se` and `df`. The null share
    `pi0`, `r_version` and `qvalue_version` go to ``uns``.
    """
    if pvalues is not None:
        call.refuse(because="together with pvalues")
    call.refuse("hidden_factors", "trend", because="in its plain t test")
    versions = session.require("qvalue")

    def adjust(outcome: Outcome) -> Outcome:
        reply = session.call("run_qvalue", pvalues=outcome.fields["pvalue"])
        q, null_share = reply["q"].values, reply["pi0"].values[0]
        if np.isnan(null_share):
            null_share = 1.0
            warn(
                f"qvalue cannot estimate the share of null genes from the {counted(q.size, 'p-value')} of "
                f"{outcome.comparison}, so it is taken as 1, which gives Benjamini and Hochberg's adjustment."
            )
        fields = {**outcome.fields, "selected": q <= alpha, "adj_pvalue": q}
        return replace(outcome, fields=fields, fitted={"pi0": null_share, **versions})

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for tested in fit.contrasts():
            contrast, varies = tested.contrast, tested.contrast.rss > 0
            if not varies.any():
                raise DesignError("No gene varies within the groups, so none has a t statistic.")
            se, df = np.sqrt(contrast.unscaled_var * contrast.gene_var)[varies], contrast.df[varies]
            effect, mean = contrast.effect[varies], contrast.mean[varies]
            t = effect / se
            fields = {"effect": effect, "mean": mean, "score": np.abs(t), "t": t, "se": se, "df": df}
            yield adjust(
                Outcome(tested.comparison, tested.genes[varies], fields | {"pvalue": t_pvalue(t, df)})
            )

    if pvalues is None:
        return call.run(analyse, "fdr")
    return call.finish(
        (with_false_share(adjust(_ranked(outcome))) for outcome in given_pvalues(call.adata, pvalues)), "fdr"
    )


def _ranked(outcome: Outcome) -> Outcome:
    """Keep what the source says of effect and rank, and none of its own verdict."""
    fields = {
        name: values
        for name, values in outcome.fields.items()
        if name in ("effect", "mean", "score", "pvalue")
    }
    if "score" not in fields:
        fields["score"] = -np.log10(np.maximum(fields["pvalue"], np.finfo(float).smallest_subnormal))
    return replace(outcome, fields=fields)
