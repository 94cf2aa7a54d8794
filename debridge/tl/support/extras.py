"""What every method's outcome gets from the fit."""

from __future__ import annotations

import numpy as np

from debridge.fit.result import Fit
from debridge.tl.support.outcome import Outcome


def with_extras(outcome: Outcome, fit: Fit) -> Outcome:
    """Add the sample sizes, what the fit estimated and, for markers, the share of samples that express each."""
    fields, sizes = dict(outcome.fields), {"n_samples": fit.design.rows.size}
    if outcome.comparison.kind in ("levels", "rest"):
        group, rest = fit.design.sides(outcome.comparison)
        sizes |= {"n_group": fit.design.sizes[group], "n_reference": fit.design.sizes[rest].sum()}
    if outcome.comparison.kind == "rest":
        at, n, nonzero = np.searchsorted(fit.genes, outcome.genes), fit.moments.n, fit.moments.nonzero
        fields["share_group"] = nonzero[group, at] / n[group, at]
        fields["share_reference"] = (rest @ nonzero)[at] / (rest @ n)[at]
    return Outcome(outcome.comparison, outcome.genes, fields, sizes | fit.fitted | dict(outcome.fitted))
