"""The gene x tissue analysis of variance (Datta & Datta 2005, eq. 3)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, Unpack

from anndata import AnnData

from debridge.design.question import Shared
from debridge.fit.anova.interaction import Interaction
from debridge.fit.anova.regression import refitted
from debridge.fit.anova.table import anova_table
from debridge.fit.result import Fit
from debridge.tl.support.anova_tests import gene_tests, prepare_call
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.fields import f_fields, t_fields
from debridge.tl.support.outcome import Outcome


@door
def anova(
    call: Call,
    *,
    individual: str | None = None,
    variance: Literal["moderated", "pooled", "gene"] = "moderated",
    centre: Literal["mode", "mean"] | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Test the gene x tissue interaction: whether a gene differs between tissues more than the typical gene.

    The tissues are the groups of `groupby`. Without `reference` all pairs are compared, and with more than two
    tissues the F test over all is one more comparison.

    Parameters
    ----------
    individual
        The ``obs`` column that says whom each sample came from. Numbers count as labels.
    variance
        ``"moderated"`` shrinks each gene's variance towards a prior, ``"gene"`` leaves it as it is, and
        ``"pooled"`` is the paper's one variance for all genes, which selects noisy genes on real data.
    centre
        The tissue's main effect. ``"mode"``, the default, is the effect that most genes share, and stays with the
        unchanged genes when up to 40% move one way. ``"mean"`` is the paper's, and the default with "pooled".
    alpha
        The false discovery rate of `selected` in each comparison, by Benjamini and Hochberg's rule.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect` (less the main effect), `mean`, `score`,
    `selected`, `df`, `pvalue` and `adj_pvalue`; for a contrast `t` and `se`, with absolute t as `score`; for the
    F test `f` and `df_num`, with -log10 p as `score`. ``uns`` gets `main_effect` and, for groups
    with additive covariates and no weights, `anova_table`.
    """
    variance, centre = prepare_call(call)
    call.compare_pairs_by_default()
    question = call.question
    adjusted_for = "covariates" if question.covariates or individual is None else str(individual)

    def analyse(fit: Fit) -> Iterator[Outcome]:
        fit, table = refitted(fit), {}
        if fit.design.additive and fit.factors is None and not fit.weighted:
            table = {"anova_table": anova_table(fit, str(question.groupby), adjusted_for)}
        for tests, fitted in gene_tests(Interaction.of(fit, centre), variance, overall=True):
            fields = {"mean": tests.mean}
            if tests.effect is not None and tests.se is not None:
                fields |= {"effect": tests.effect} | t_fields(tests.effect, tests.se, tests.df, alpha)
            else:
                fields |= f_fields(tests.f, tests.df_num, tests.df, alpha)
            yield Outcome(tests.comparison, tests.genes, fields, fitted | table)

    return call.run(analyse, "fdr")
