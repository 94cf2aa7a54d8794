"""The gene x tissue tests that `anova` stores and the screening methods screen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from debridge.errors import check_choice, quoted, warn
from debridge.fit.anova.interaction import VARIANCES, Centre, GeneTests, Interaction, Variance
from debridge.fit.result import has_genes
from debridge.tl.support.call import Call

_NOTABLE_SHIFT = 0.3
"""In standard errors. A shift of this size doubles the share of null genes with p below 0.0001."""


def prepare_call(call: Call) -> tuple[Variance, Centre]:
    """Check the options `variance` and `centre` and fill in their defaults, for a method that runs the ANOVA."""
    options = call.options
    options["variance"] = variance = "moderated" if options["variance"] is None else options["variance"]
    check_choice("variance", variance, VARIANCES)
    centre = options.get("centre") or ("mean" if variance == "pooled" else "mode")
    check_choice("centre", centre, ("mode", "mean"))
    options["centre"] = centre
    if variance != "moderated":
        call.refuse(
            "trend", because=f"with variance={quoted(variance)}, which has no prior to follow a trend"
        )
    call.take_terms()
    call.takes_off_levels = True
    return cast(Variance, variance), cast(Centre, centre)


def gene_tests(
    interaction: Interaction, variance: Variance, *, overall: bool
) -> Iterator[tuple[GeneTests, dict[str, Any]]]:
    """Each comparison's tests, and what was fitted for them."""
    fit, shared = interaction.fit, dict[str, Any]()
    if variance == "moderated":
        shared = {
            "prior_var": np.median(fit.residuals.prior_var),
            "prior_df": np.median(fit.residuals.prior_df),
        }
    elif variance == "pooled":
        shared = {"pooled_var": fit.residuals.pooled_var}
    for comparison in interaction.comparisons(overall=overall):
        tests, fitted = interaction.test(comparison, variance), dict(shared)
        if not has_genes(tests):
            continue
        if tests.effect is not None and tests.se is not None and interaction.centre:
            main_effect = fitted["main_effect"] = float(
                fit.design.weights(comparison) @ interaction.main_effect
            )
            if interaction.centre == "mean":
                _warn_if_pulled(tests, tests.effect / tests.se, main_effect / tests.se, main_effect)
        yield tests, fitted


def _warn_if_pulled(tests: GeneTests, t: np.ndarray, shift: np.ndarray, main_effect: float) -> None:
    """Genes that mostly move one way drag the mean along, and all others then seem to move the other way."""
    off_centre = abs(np.median(t))
    if off_centre - abs(np.median(t + shift)) > _NOTABLE_SHIFT + 4 / np.sqrt(t.size):
        warn(
            f"In {replace(tests.comparison, within=None)}, taking off the mean effect over all genes "
            f"({main_effect:.3g}) leaves the typical gene {off_centre:.2g} standard errors from zero, so genes "
            "that do not change may be selected. centre='mode' stays with those."
        )
