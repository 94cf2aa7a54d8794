"""Checks of the options of `calibrated_bf`, and of the data that its gamma model needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from anndata import AnnData

from debridge import store
from debridge.design.groups import Comparison
from debridge.design.question import ADJUSTMENTS
from debridge.errors import DesignError, InputError, check_count, listing, quoted
from debridge.fit.result import Fit
from debridge.matrix.access import matrix_name
from debridge.tl.support.bf_prior import GivenPrior
from debridge.tl.support.call import Call

_DEFAULTS: dict[str, Any] = {"prior_de": 0.05, "guide_error": None, "guide_genes": None, "cutoff": None}
_USED_BY = {
    "calibrated": ("prior_de", "guide_error", "guide_genes"),
    "constant": ("cutoff",),
    "ordering": ("prior_de", "guide_genes"),
    "equal_error": (),
}
_SETS_VARIANCE = ("alpha", "sigma2", "shape")


def refuse_unused(call: Call, prior: GivenPrior) -> None:
    """Refuse by name whatever the chosen rule, model or design would ignore."""
    options = call.options
    rule, model = options["rule"], options["model"]
    given = [name for name, default in _DEFAULTS.items() if not np.array_equal(options[name], default)]
    unused = [name for name in given if name not in _USED_BY[rule]]
    if unused:
        raise InputError(f"rule={quoted(rule)} does not use {listing(unused, last='or')}.")
    if len(given) > 1:
        raise InputError(f"{listing(given)} each set the length of the list. Give only one.")
    if model == "gamma":
        call.refuse("one_sample", *ADJUSTMENTS, because="with model='gamma'")
    if prior.historical is not None:
        call.refuse(
            *ADJUSTMENTS,
            because="with a historical prior, whose variances are not adjusted",
        )
    if not prior.per_group:
        for name in ("sensitivity", "n_draws"):
            if options[name] is not None:
                raise InputError(f"model={quoted(model)} does not use {name}: it is exact, and has no a0.")
    elif call.question.one_sample or call.question.adjusts:
        reason = (
            "With covariates, a formula, weights, hidden factors or one sample, the model has one variance"
        )
        if options["n_draws"] is not None:
            raise InputError(f"{reason} and is exact, so it does not use n_draws.")
        if "x0" in prior.fields:
            raise InputError(f"{reason} and a prior on the effect alone. Leave x0 out of the prior.")
    elif options["n_draws"] is not None or "x0" in prior.fields:
        # These need a variance for each group, which the weights that pp.prepare chose would take away.
        call.narrow(weights=False)
    fixed = [name for name in _SETS_VARIANCE if name in prior.fields]
    if fixed and call.question.trend:
        raise InputError(
            f"trend has no use when the prior's {fixed[0]} is given: no variance prior is fitted."
        )


def list_lengths(adata: AnnData, guide_genes: Any) -> Callable[[Comparison], int | None]:
    """For guide value 2: the number of genes that each comparison is to select."""
    if not isinstance(guide_genes, str):
        count = (
            None if guide_genes is None else check_count("guide_genes, unless a key,", guide_genes, least=0)
        )
        return lambda _: count
    result = store.read(adata, guide_genes)

    def length(comparison: Comparison) -> int:
        def labels(of: Comparison) -> tuple[set[str], str]:
            return {str(of.group), str(of.reference)}, str(of.within)

        for part in result.parts:
            if labels(part.comparison) == labels(comparison):
                return int(part.fields["selected"].sum())
        if len(result.parts) == 1 and result.parts[0].comparison.kind == "given":
            return int(result.parts[0].fields["selected"].sum())
        raise DesignError(
            f"guide_genes={quoted(guide_genes)} has no result for {comparison}, only for "
            f"{listing(str(part.comparison) for part in result.parts)}."
        )

    return length


def refuse_non_positive(adata: AnnData, fit: Fit, layer: str | None) -> None:
    for part, values in fit.values(fit.genes):
        rows, columns = np.nonzero(values <= 0)
        if rows.size:
            raise DesignError(
                f"model='gamma' takes intensities above 0, not logs or counts with zeros, but {matrix_name(layer)} "
                f"has {values[rows[0], columns[0]]:g} for gene {quoted(adata.var_names[fit.genes[part][columns[0]]])} "
                f"in sample {quoted(adata.obs_names[fit.design.rows[rows[0]]])}. Give the layer that holds the "
                "intensities, or use a normal model on their logs."
            )
