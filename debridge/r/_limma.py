"""limma (Ritchie et al. 2015), run in R."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
from anndata import AnnData

from debridge import pp
from debridge.design.groups import Comparison
from debridge.design.question import Shared
from debridge.errors import DesignError, InputError, check_number, listing, quoted, silenced
from debridge.fit.result import Fit
from debridge.fit.weights.source import VOOM, read_source
from debridge.matrix.access import Matrix, matrix_name
from debridge.matrix.marks import LOG_CPM_KEY, holds_log_cpm
from debridge.matrix.scale import LARGEST_LOG, judge
from debridge.r import session
from debridge.stats.arrays import FloatArray
from debridge.stats.multiple import benjamini_hochberg
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.fields import f_fields, t_fields
from debridge.tl.support.outcome import Outcome

_PER_GENE = ("effect", "mean", "t", "se", "f", "df_num", "df", "pvalue")


@door
def limma(
    call: Call,
    *,
    robust: bool = False,
    voom: bool = False,
    min_effect: float = 0,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Run limma's ``lmFit`` and ``eBayes`` on the testable genes.

    ``weights="voom"`` runs edgeR's ``voomLmFit`` or, without edgeR, limma's ``voom``. `sample_weights` and `block`
    run ``arrayWeights`` and ``duplicateCorrelation``. Contrasts are exact under weights and missing values, where
    ``contrasts.fit`` approximates. `hidden_factors` is refused, and limma before 3.62 has only the `legacy` prior.

    Parameters
    ----------
    robust
        Passed to ``eBayes``, as `trend` is.
    voom
        Run limma's ``voom`` on the counts, with the TMM factors of `pp.log_cpm` or, if that has not run, its own.
    min_effect
        Run ``treat`` with this threshold in place of ``eBayes``.
    alpha
        The false discovery rate of `selected`, by Benjamini and Hochberg's rule.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields of `tl.moderated_t`. `prior_var`, `prior_df`, `r_version`,
    `limma_version`, and any `sample_weights` and `block_correlation` go to ``uns``; where the prior differs between
    genes, ``uns`` has its median and ``var`` a field of that name.
    """
    call.refuse("hidden_factors", because="since limma has none; tl.moderated_t takes them")
    for name, flag in (("robust", robust), ("voom", voom)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be True or False, not {quoted(flag)}.")
    threshold = check_number("min_effect", min_effect, closed=True)
    call.take_terms(unless="min_effect" if threshold else None)
    versions = session.require(
        "Biobase", "limma", *(["statmod"] if robust or call.question.block is not None else [])
    )
    if voom:
        _fit_counts(call)
    question = call.question
    settings = {"robust": robust, "legacy": question.legacy, "threshold": threshold}

    def analyse(fit: Fit) -> Iterator[Outcome]:
        tests = list(fit.tests())
        if not tests:
            return
        reply = session.call(
            "run_limma",
            data=_data(call, fit, plain_voom=voom),
            design=fit.design.basis,
            tests=[list(_gene_sets(fit, test.comparison)) for test in tests],
            trend=fit.trend,
            **settings,
        )
        shared = {name: item.values for name, item in reply["shared"].items()}
        recorded = {"voom_trend": None, **versions} | _estimated(shared, fit)
        varies = {"prior_var": fit.trend, "prior_df": robust}
        for test, own in zip(tests, reply["tests"].values, strict=True):
            found = shared | {name: item.values for name, item in own.items()}
            at = np.searchsorted(fit.genes, test.genes)
            at = at[~np.isnan(found["pvalue"][at])]
            prior = {name: np.broadcast_to(found[name], fit.genes.size)[at] for name in varies}
            fields = _fields({name: found[name][at] for name in _PER_GENE if name in found}, threshold, alpha)
            fields |= {name: prior[name] for name in varies if varies[name]}
            medians = {name: np.median(prior[name]) for name in varies}
            yield Outcome(test.comparison, fit.genes[at], fields, medians | recorded)

    call.narrow(robust=False)
    return call.run(analyse, "fdr")


def _fields(found: dict[str, FloatArray], threshold: float, alpha: float) -> dict[str, np.ndarray]:
    """R's numbers, with the score that `tl.moderated_t` would give them."""
    if "f" in found:
        score = f_fields(found["f"], found["df_num"], found["df"], alpha)["score"]
    else:
        score = t_fields(found["effect"], found["se"], found["df"], alpha, threshold)["score"]
    adjusted = benjamini_hochberg(found["pvalue"])
    return found | {"score": score, "selected": adjusted <= alpha, "adj_pvalue": adjusted}


def _estimated(shared: dict[str, FloatArray], fit: Fit) -> dict[str, Any]:
    """R's own estimates, in place of those that the fit recorded."""
    found = {"sample_weights": shared["sample_weights"], "block_correlation": shared["correlation"][0]}
    return {name: value for name, value in found.items() if name in fit.fitted}


def _data(call: Call, fit: Fit, plain_voom: bool) -> dict[str, Any]:
    """The values or the counts, genes x samples, and how to weigh them."""
    design, source = fit.design, read_source(call.source, call.question)
    data = {
        "values": fit.matrix.dense(design.rows, fit.genes).T,
        "estimate_weights": call.question.sample_weights,
    }
    if design.blocks is not None and design.repeated:
        data["block"] = design.blocks
    if source.library_sizes is not None:
        counts = Matrix.of(call.source, str(call.source.uns[LOG_CPM_KEY]["layer"])).dense(
            design.rows, fit.genes
        )
        return data | {
            "values": counts.T,
            "sizes": source.library_sizes[design.rows],
            "plain_voom": plain_voom,
        }
    if source.of_values is not None:
        data["weights"] = source.of_values.dense(design.rows, fit.genes).T
    elif source.of_samples is not None:
        data["weights"] = np.tile(source.of_samples[design.rows], (fit.genes.size, 1))
    return data


def _gene_sets(fit: Fit, comparison: Comparison) -> Iterator[dict[str, Any]]:
    """The rows of a comparison, in the columns of the design, for sets of genes. Positions are R's.

    The first set is all genes, for ``contrasts.fit``. The others are those that it would get wrong: it only
    approximates the error under weights or gaps, and against "rest" a gene's gaps change how much each group counts.
    """
    design, sizes = fit.design, fit.moments.n
    rows = design.hypothesis(comparison) if comparison.joint else design.weights(comparison)[None]
    yield {"rows": rows @ design.targets, "genes": np.arange(fit.genes.size) + 1}
    genes = np.flatnonzero((sizes.sum(axis=0) < design.rows.size) | fit.weighted)
    if comparison.joint or not genes.size:
        return
    contrasts, which = np.unique(design.weights(comparison, sizes[:, genes]).T, axis=0, return_inverse=True)
    for position, weights in enumerate(contrasts):
        yield {"rows": weights[None] @ design.targets, "genes": genes[which.ravel() == position] + 1}


def _fit_counts(call: Call) -> None:
    """Have the call fit voom's values, from counts that need not have been through `pp.log_cpm`."""
    adata, question = call.adata, call.question
    if question.weights not in (None, VOOM):
        raise InputError(
            f"voom=True has its own weights, so it cannot take weights={quoted(question.weights)}."
        )
    call.narrow(weights=VOOM)
    if holds_log_cpm(adata) and question.layer in (None, adata.uns[LOG_CPM_KEY]["layer"]):
        return
    counts = Matrix.of(adata, question.layer).whole()
    _check_counts(adata, counts, question.layer)
    empty = adata.obs_names[~counts.any(axis=1)]
    if empty.size:
        raise DesignError(
            f"voom cannot scale samples that have no counts: {listing(empty, 5)}. Leave them out."
        )
    call.source = AnnData(counts, obs=adata.obs.copy(), var=adata.var[[]])
    with silenced():
        pp.log_cpm(call.source, within=question.within)
    call.narrow(layer=None)


def _check_counts(adata: AnnData, values: FloatArray, layer: str | None) -> None:
    """Fractions pass, since transcript quantifiers estimate counts, but not values that all look like logs."""
    problem = None
    if np.isnan(values).any():
        problem = "has missing values"
    elif values.min() < 0:
        problem = "has negative values"
    elif values.max() < LARGEST_LOG and (values % 1).any() and not judge(adata, layer).holds_counts:
        problem = "is on a log scale"
    if problem:
        raise InputError(
            f"voom=True takes counts, but {matrix_name(layer)} {problem}. "
            "Name the counts with layer, or leave voom out."
        )
