"""What every method's outcome gets from the fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from debridge.fit.result import Fit, Tested
from debridge.matrix.scale import glance
from debridge.stats.arrays import FloatArray
from debridge.stats.contrast import Contrast
from debridge.stats.false_share import false_share, false_share_of_t
from debridge.tl.support.outcome import Outcome


def with_extras(outcome: Outcome, fit: Fit) -> Outcome:
    """Add the sample sizes, what the fit estimated, `false_share` and, for markers, who expresses each gene."""
    if "false_share" not in outcome.fitted and outcome.fields["selected"].any():
        outcome = _with_false_share_from_fit(outcome, fit)
    fields, sizes = dict(outcome.fields), dict[str, Any](n_samples=fit.design.rows.size)
    if outcome.comparison.kind in ("levels", "rest"):
        group, rest = fit.design.sides(outcome.comparison)
        sizes |= {"n_group": fit.design.sizes[group], "n_reference": fit.design.sizes[rest].sum()}
    if outcome.comparison in fit.design.about:
        sizes["columns"] = fit.design.about[outcome.comparison]
    if outcome.comparison.kind == "rest":
        at, n, nonzero = np.searchsorted(fit.genes, outcome.genes), fit.moments.n, fit.moments.nonzero
        if glance.centred(fit.moments):
            nonzero = np.full(n.shape, np.nan)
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
    tested = fit.test(outcome.comparison)
    if isinstance(tested, Tested) and np.array_equal(tested.genes, outcome.genes):
        return with_false_share(outcome, tested.contrast)
    pvalues = np.full(fit.matrix.shape[1], np.nan)
    pvalues[tested.genes] = tested.moderated_pvalues()
    return with_false_share(outcome, pvalues[outcome.genes])
