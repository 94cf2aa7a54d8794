"""limma (Ritchie et al. 2015), run in R."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.errors import DesignError, InputError, listing, quoted
from debridge.fit.result import Fit
from debridge.matrix.access import matrix_name
from debridge.matrix.marks import holds_log_cpm
from debridge.r import session
from debridge.stats.arrays import FloatArray
from debridge.stats.multiple import benjamini_hochberg
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome


@door
def limma(
    call: Call,
    *,
    robust: bool = False,
    voom: bool = False,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Run limma's ``lmFit`` and ``eBayes`` on an ExpressionSet of the testable genes.

    `hidden_factors` is refused.

    Parameters
    ----------
    robust
        Passed to ``eBayes``, as `trend` is.
    voom
        The values are counts: ``voom`` turns them into log2 counts per million with precision weights.
    alpha
        The false discovery rate of `selected`, by Benjamini and Hochberg's rule.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (absolute t), `selected`, `t`,
    `se`, `df`, `pvalue` and `adj_pvalue`. `prior_var`, `prior_df`, `r_version` and `limma_version` go to ``uns``;
    where the prior differs between genes, ``uns`` has its median and ``var`` a field of that name.
    """
    call.refuse("hidden_factors", because="since limma has none; tl.moderated_t takes them")
    for name, flag in (("robust", robust), ("voom", voom)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {quoted(flag)}.")
    versions = session.require("Biobase", "limma", *(["statmod"] if robust else []))

    def analyse(fit: Fit) -> Iterator[Outcome]:
        design, values = fit.design, fit.matrix.dense(fit.design.rows, fit.genes)
        if voom:
            _check_counts(call.adata, call.question.layer, fit, values)
        tests = list(fit.contrasts())
        if not tests:
            return
        reply = session.call(
            "run_limma",
            values=values.T,
            design=design.matrix,
            contrasts=np.column_stack([design.weights(test.comparison) for test in tests]),
            refits=[
                refit
                for number, test in enumerate(tests, 1)
                for refit in _refits(fit, test.comparison, number, voom)
            ],
            trend=fit.trend,
            robust=robust,
            voom=voom,
        )
        found = {name: _per_gene(item.values, fit.genes.size, len(tests)) for name, item in reply.items()}
        varies = {"prior_var": fit.trend, "prior_df": robust}
        for number, test in enumerate(tests):
            at = np.searchsorted(fit.genes, test.genes)
            at = at[~np.isnan(found["t"][number, at])]
            fields = {name: rows[number, at] for name, rows in found.items() if name not in varies}
            adjusted = benjamini_hochberg(fields["pvalue"])
            fields |= {"score": np.abs(fields["t"]), "selected": adjusted <= alpha, "adj_pvalue": adjusted}
            prior = {name: found[name][number, at] for name in varies}
            fields |= {name: prior[name] for name in varies if varies[name]}
            medians = {name: np.median(prior[name]) for name in varies}
            yield Outcome(test.comparison, fit.genes[at], fields, medians | versions)

    call.narrow(robust=False, expects="any" if voom else "log")
    return call.run(analyse, "fdr")


def _per_gene(values: FloatArray, genes: int, comparisons: int) -> FloatArray:
    return np.broadcast_to(values if values.size == 1 else values.reshape(-1, genes), (comparisons, genes))


def _refits(fit: Fit, comparison: Any, number: int, weighted: bool) -> Iterator[dict[str, Any]]:
    """The genes that ``contrasts.fit`` would get wrong, in sets that share a contrast. Positions are R's.

    With covariates it only approximates the error of a gene with weights or gaps. And against "rest",
    a gene's gaps change how much each of the other groups counts.
    """
    design, sizes = fit.design, fit.moments.n
    gappy = sizes.sum(axis=0) < design.rows.size
    if design.covariates.size:
        genes = np.flatnonzero(gappy | weighted)
    else:
        genes = np.flatnonzero(gappy & (comparison.kind == "rest") & (len(design.levels) > 2))
    group = design.sides(comparison)[0] + 1
    contrasts, which = np.unique(design.weights(comparison, sizes[:, genes]).T, axis=0, return_inverse=True)
    for position, weights in enumerate(contrasts):
        sharing = genes[which.ravel() == position] + 1
        yield {"comparison": number, "group": group, "weights": weights, "genes": sharing}


def _check_counts(adata: AnnData, layer: str | None, fit: Fit, values: FloatArray) -> None:
    """Fractions pass, since transcript quantifiers estimate counts, but not values that all look like logs."""
    problem = None
    if np.isnan(values).any():
        problem = "has missing values"
    elif values.min() < 0:
        problem = "has negative values"
    elif (layer is None and holds_log_cpm(adata)) or (values.max() < 30 and (values % 1).any()):
        problem = "is on a log scale"
    if problem:
        raise InputError(
            f"voom=True takes counts, but {matrix_name(layer)} {problem}. "
            "Name the counts with layer, or leave voom out."
        )
    empty = adata.obs_names[fit.design.rows[~values.any(axis=1)]]
    if empty.size:
        raise DesignError(
            f"voom cannot scale samples that have no counts: {listing(empty, 5)}. Leave them out."
        )
