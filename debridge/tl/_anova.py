"""The gene x tissue analysis of variance (Datta & Datta 2005, eq. 3)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from anndata import AnnData

from debridge.design.anova_table import anova_table
from debridge.design.fit import Fit
from debridge.design.interaction import VARIANCES, GeneTests, Interaction, Variance
from debridge.design.lookup import as_tuple
from debridge.errors import check_choice, quoted, warn
from debridge.stats.multiple import benjamini_hochberg
from debridge.stats.tails import log_f_sf
from debridge.tl._moderated_t import t_fields
from debridge.tl.call import Call, Outcome

_NOTABLE_SHIFT = 0.3
"""In standard errors. A shift of this size doubles the share of null genes with p below 0.0001."""


def anova(
    adata: AnnData,
    groupby: str | None = None,
    *,
    individual: str | None = None,
    variance: Literal["moderated", "pooled", "gene"] = "moderated",
    one_sample: bool = False,
    reference: Any = None,
    groups: Sequence[Any] | None = None,
    covariates: Sequence[str] | str = (),
    hidden_factors: int | Literal["auto"] = 0,
    within: str | None = None,
    layer: str | None = None,
    trend: bool | None = None,
    alpha: float = 0.05,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test the gene x tissue interaction: whether a gene differs between tissues more than the average gene.

    The tissues are the groups of `groupby`. Without `reference` all pairs are compared, and with more than two
    tissues the F test over all is one more comparison. The arguments that all methods share are described in
    docs/api.md.

    Parameters
    ----------
    individual
        The ``obs`` column that says whom each sample came from. Numbers count as labels.
    variance
        ``"moderated"`` shrinks each gene's variance towards a prior, ``"gene"`` leaves it as it is, and
        ``"pooled"`` is the paper's one variance for all genes, which selects noisy genes on real data.
    alpha
        The false discovery rate of `selected` in each comparison, by Benjamini and Hochberg's rule.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect` (less the main effect), `mean`, `score`,
    `selected`, `df`, `pvalue` and `adj_pvalue`; for a contrast `t` and `se`, with absolute t as `score`; for the
    F test `f` and `df_num`, with -log10 p as `score`. ``uns`` gets `main_effect` and `anova_table`.
    """
    call = Call("anova", locals())
    check_variance(call, variance)
    if reference is None and not one_sample:
        call.params["reference"] = "pairs"
    adjusted_for = "covariates" if as_tuple(covariates) or individual is None else str(individual)

    def analyse(fit: Fit) -> Iterator[Outcome]:
        table = (
            {} if fit.factors is not None else {"anova_table": anova_table(fit, str(groupby), adjusted_for)}
        )
        for tests, fitted in gene_tests(Interaction.of(fit), variance, overall=True):
            fields = {"mean": tests.mean}
            if tests.effect is not None and tests.se is not None:
                fields |= {"effect": tests.effect} | t_fields(tests.effect, tests.se, tests.df, alpha)
            else:
                fields |= _f_fields(tests, alpha)
            yield Outcome(tests.comparison, tests.genes, fields, fitted | table)

    return call.run(analyse, "fdr")


def check_variance(call: Call, variance: Any) -> None:
    check_choice("variance", variance, VARIANCES)
    if variance != "moderated":
        call.refuse(
            "trend", because=f"with variance={quoted(variance)}, which has no prior to follow a trend"
        )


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
        if not tests.genes.size:
            warn(f"No gene has the values to test {comparison}.")
            continue
        if tests.effect is not None and tests.se is not None and interaction.centred:
            main_effect = fitted["main_effect"] = float(
                fit.design.weights(comparison) @ interaction.main_effect
            )
            _warn_if_pulled(tests, tests.effect / tests.se, main_effect / tests.se, main_effect)
        yield tests, fitted


def _warn_if_pulled(tests: GeneTests, t: np.ndarray, shift: np.ndarray, main_effect: float) -> None:
    """Genes that mostly move one way drag the mean along, and all others then seem to move the other way."""
    off_centre = abs(np.median(t))
    if off_centre - abs(np.median(t + shift)) > _NOTABLE_SHIFT + 4 / np.sqrt(t.size):
        warn(
            f"In {replace(tests.comparison, within=None)}, taking off the mean effect over all genes "
            f"({main_effect:.3g}) leaves the typical gene {off_centre:.2g} standard errors from zero, so genes "
            "that do not change may be selected. "
            "tl.moderated_t takes nothing off, and tl.ebs can screen it with pvalues='moderated_t'."
        )


def _f_fields(tests: GeneTests, alpha: float) -> dict[str, np.ndarray]:
    log_p = log_f_sf(tests.f, tests.df_num, tests.df)
    adjusted = benjamini_hochberg(np.exp(log_p))
    return {
        "score": -log_p / np.log(10),
        "selected": adjusted <= alpha,
        "f": tests.f,
        "df_num": tests.df_num,
        "df": tests.df,
        "pvalue": np.exp(log_p),
        "adj_pvalue": adjusted,
    }
