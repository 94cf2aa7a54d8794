"""What every method's outcome gets from the fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray
from debridge.stats.contrast import Contrast
from debridge.stats.false_share import false_share, false_share_of_t
from debridge.stats.tails import log_f_sf, t_pvalue
from debridge.tl.support.outcome import Outcome


def with_extras(outcome: Outcome, fit: Fit) -> Outcome:
    """Add the sample sizes, what the fit estimated, `false_share` and, for markers, who expresses each gene."""
    if "false_share" not in outcome.fitted and outcome.fields["selected"].any():
        outcome = _with_false_share_from_fit(outcome, fit)
    fields, sizes = dict(outcome.fields), {"n_samples": fit.design.rows.size}
    if outcome.comparison.kind in ("levels", "rest"):
        group, rest = fit.design.sides(outcome.comparison)
        sizes |= {"n_group": fit.design.sizes[group], "n_reference": fit.design.sizes[rest].sum()}
    if outcome.comparison.kind == "rest":
        at, n, nonzero = np.searchsorted(fit.genes, outcome.genes), fit.moments.n, fit.moments.nonzero
        fields["share_group"] = nonzero[group, at] / n[group, at]
        fields["share_reference"] = (rest @ nonzero)[at] / (rest @ n)[at]
    return Outcome(outcome.comparison, outcome.genes, fields, sizes | fit.fitted | dict(outcome.fitted))


def with_false_share(outcome: Outcome, evidence: FloatArray | Contrast | None = None) -> Outcome:
    """Add the estimated false share of a list that has genes.

    `evidence` is the p-values or the contrast of the outcome's genes; by default, its own p-values.
    """
    selected = outcome.fields["selected"]
    if isinstance(evidence, Contrast):
        share = false_share_of_t(evidence.moderated_t, evidence.moderated_df, selected)
    else:
        share = false_share(outcome.fields["pvalue"] if evidence is None else evidence, selected)
    return outcome if np.isnan(share) else replace(outcome, fitted={**outcome.fitted, "false_share": share})


def _with_false_share_from_fit(outcome: Outcome, fit: Fit) -> Outcome:
    """All lists are judged by the moderated test. Whoever adjusts p-values under a variance prior has made it."""
    if "prior_df" in outcome.fitted and "adj_pvalue" in outcome.fields:
        return with_false_share(outcome)
    pvalues = np.full(fit.matrix.shape[1], np.nan)
    if outcome.comparison.kind == "overall":
        _, genes, whole = fit.overall()
        pvalues[genes] = np.exp(log_f_sf(whole.moderated_f, whole.between_df, whole.moderated_df))
    else:
        tested = fit.contrast(outcome.comparison)
        if np.array_equal(tested.genes, outcome.genes):
            return with_false_share(outcome, tested.contrast)
        pvalues[tested.genes] = t_pvalue(tested.contrast.moderated_t, tested.contrast.moderated_df)
    return with_false_share(outcome, pvalues[outcome.genes])
