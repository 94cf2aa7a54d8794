"""The p-values that the screening methods work on, and resamples of them under the complete null."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from debridge import store
from debridge.design.lookup import column, factorize
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, check_choice, check_count, listing, quoted
from debridge.fit.anova.interaction import Centre, GeneTests, Interaction, Variance
from debridge.fit.anova.regression import refitted
from debridge.fit.resampling import draws
from debridge.fit.resampling.gene_clusters import clustered_fits, estimate_clusters
from debridge.fit.result import Fit
from debridge.progress import progress_bar
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.screening.probit import UNDERFLOW, f_probit, probit
from debridge.tl.support.anova_tests import gene_tests, prepare_call
from debridge.tl.support.call import Call
from debridge.tl.support.extras import with_false_share
from debridge.tl.support.given import given_pvalues
from debridge.tl.support.outcome import Outcome

NULLS = ("normal", "permutation", "residual", "cluster")

_DEFAULT_CLUSTERS = 10
_REBUILDABLE = ("anova", "moderated_t")
_CARRIED = ("effect", "mean", "share_group", "share_reference", "pvalue")

Rule = Callable[[FloatArray, Iterator[FloatArray] | None], tuple[dict[str, np.ndarray], dict[str, Any]]]
"""From z and its resamples (None for independent tests) to the rule's fields and what it fitted."""


@dataclass(frozen=True)
class Null:
    """How to resample the data."""

    kind: str
    count: int
    clusters: int | IntArray
    alpha: float
    rng: np.random.Generator

    @classmethod
    def of(cls, call: Call, count: int, rng: np.random.Generator) -> Null | None:
        """From a call's `null` and `clusters`. None for the normal null, which needs no data."""
        kind, clusters = call.options["null"], call.options["clusters"]
        check_choice("null", kind, NULLS)
        if clusters is not None and kind != "cluster":
            raise InputError(f"clusters has no meaning with null={quoted(kind)}. Give null='cluster'.")
        if isinstance(clusters, str):
            clusters = factorize(column(call.adata.var, clusters, "var"))[0]
            if clusters.max() < 0:
                raise InputError(
                    f"var[{quoted(call.options['clusters'])}], given as clusters, has no labels."
                )
        else:
            name = "clusters, unless it names a var column,"
            clusters = _DEFAULT_CLUSTERS if clusters is None else check_count(name, clusters)
        return None if kind == "normal" else cls(kind, count, clusters, call.options["alpha"], rng)

    def fits(
        self, fit: Fit, interaction: Interaction, tests: GeneTests, variance: Variance
    ) -> tuple[Iterator[Fit], dict[str, Any]]:
        if self.kind == "permutation":
            taken_off = fit.solution.means - interaction.fit.solution.means
            return draws.permuted_fits(fit, tests.comparison, taken_off, self.alpha, self.count, self.rng), {}
        if self.kind == "residual":
            return draws.bootstrapped_fits(fit, self.count, self.rng), {}
        clusters = estimate_clusters(fit, self.clusters, self.rng)
        fitted = {"cluster_sizes": np.bincount(clusters.codes), "cluster_correlations": clusters.correlation}
        return clustered_fits(fit, clusters, variance, self.count, self.rng), fitted


def apply_rule(call: Call, rule: Rule, null: Null | None = None) -> Iterator[Outcome]:
    """`rule` on each comparison of the call's `pvalues` or, without them, of the ANOVA front end."""
    source = call.options["pvalues"]
    if source is None:
        if not call.question.compares:
            raise InputError(
                "Give groupby, the obs column that holds the groups; one_sample=True for log ratios; or pvalues, "
                f"a stored result or var column. obs has {listing(call.adata.obs.columns, 30)}."
            )
        every_pair = call.asked.reference is None
        call.compare_pairs_by_default()
        return _from_data(call, rule, null, *prepare_call(call), overall=every_pair)
    call.refuse(because="together with pvalues, which settle the comparisons")
    for name in ("variance", "centre"):
        if call.options.get(name) is not None:
            raise DesignError(
                f"{call.method} cannot take {name} together with pvalues, which are already made."
            )
    given = given_pvalues(call.adata, source)
    if null is None:
        return (with_false_share(_judged(outcome, _z_of(outcome.fields), rule, None)) for outcome in given)
    stored = {str(outcome.comparison): outcome for outcome in given}
    result = store.read(call.adata, source) if source in store.stored_keys(call.adata) else None
    if result is None or result.method not in _REBUILDABLE:
        raise DesignError(
            f"null={quoted(null.kind)} repeats the tests on resampled data, which it can do for results of "
            f"{listing(_REBUILDABLE)} but not for {quoted(source)}. Use null='normal', or groupby in place of pvalues."
        )
    variance, is_anova = result.params.get("variance", "moderated"), result.method == "anova"
    call.question = Question.from_arguments(result.params)
    if call.question.design is not None or result.params.get("min_effect"):
        raise DesignError(
            f"null={quoted(null.kind)} would have to repeat the tests of {quoted(source)}, which it does not do for a "
            "stored formula or min_effect. Give design in place of pvalues, or use null='normal'."
        )
    call.narrow(weights=result.parts[0].fitted.get("weights", False))
    # The first release stored neither `legacy` nor `centre`.
    call.narrow(legacy=bool(result.params.get("legacy", True)))
    centre = result.params.get("centre", "mean") if is_anova else None
    if variance != "moderated":
        call.narrow(trend=False)
    return _from_data(call, rule, null, variance, centre, overall=is_anova, stored=stored)


def _from_data(
    call: Call,
    rule: Rule,
    null: Null | None,
    variance: Variance,
    centre: Centre | None,
    *,
    overall: bool = False,
    stored: Mapping[str, Outcome] | None = None,
) -> Iterator[Outcome]:
    if null is not None and call.question.hidden_factors:
        raise DesignError(
            f"null={quoted(null.kind)} cannot take hidden_factors, which were estimated from the very data that it "
            "would resample. Use null='normal'."
        )

    def null_z(
        fits: Iterator[Fit], tests: GeneTests, count: int, centre: Centre | None
    ) -> Iterator[FloatArray]:
        with progress_bar(f"Resampling {tests.comparison}", count) as advance:
            for fit in fits:
                again = Interaction.of(fit, centre=centre).test(tests.comparison, variance)
                z = np.full(call.adata.n_vars, np.nan)
                z[again.genes] = f_probit(again.f, again.df_num, again.df)
                yield z[tests.genes]
                advance(1)

    def analyse(fit: Fit) -> Iterator[Outcome]:
        fit = fit if centre is None else refitted(fit)
        interaction = Interaction.of(fit, centre)
        for tests, fitted in gene_tests(interaction, variance, overall=overall):
            z = f_probit(tests.f, tests.df_num, tests.df)
            fields = {"mean": tests.mean, "pvalue": special.ndtr(z)}
            if tests.effect is not None:
                fields["effect"] = tests.effect
            if stored is not None:
                fields["pvalue"] = _unchanged(call.options["pvalues"], stored, tests, fields["pvalue"])
            resamples = None
            if null is not None:
                fits, of_null = null.fits(fit, interaction, tests, variance)
                resamples, fitted = null_z(fits, tests, null.count, interaction.centre), fitted | of_null
            yield _judged(Outcome(tests.comparison, tests.genes, fields, fitted), z, rule, resamples)

    return call.outcomes(analyse)


def _judged(source: Outcome, z: FloatArray, rule: Rule, resamples: Iterator[FloatArray] | None) -> Outcome:
    fields, fitted = rule(z, resamples)
    carried = {name: source.fields[name] for name in _CARRIED if name in source.fields}
    return Outcome(
        source.comparison, source.genes, carried | {"score": -z} | fields, {**source.fitted, **fitted}
    )


def _z_of(fields: Mapping[str, np.ndarray]) -> FloatArray:
    """z of stored p-values. Where they have underflowed, the source's statistic keeps the genes in order."""
    pvalues = fields["pvalue"]
    z, far = probit(pvalues), np.flatnonzero(pvalues < UNDERFLOW)
    if "df" in fields and ("t" in fields or {"f", "df_num"} <= fields.keys()):
        f, df_num = (
            (np.square(fields["t"][far]), 1) if "t" in fields else (fields["f"][far], fields["df_num"][far])
        )
        exact = f_probit(f, df_num, fields["df"][far])
        if (np.isfinite(exact) & (special.ndtr(exact) < 2 * UNDERFLOW)).all():
            z[far] = exact
            return z
    if "score" in fields:
        zeros = np.flatnonzero(pvalues == 0)
        z[zeros] -= 1e-6 * np.unique(fields["score"][zeros], return_inverse=True)[1]
    return z


def _unchanged(key: str, stored: Mapping[str, Outcome], tests: GeneTests, pvalues: FloatArray) -> FloatArray:
    """The stored p-values, if the data still give them."""
    old = stored.get(str(tests.comparison))
    if old is None or not (
        np.array_equal(old.genes, tests.genes) and np.allclose(old.fields["pvalue"], pvalues, 1e-5, UNDERFLOW)
    ):
        raise InputError(
            f"The data no longer give the p-values stored as {quoted(key)}, so resampling them would not match. "
            "Samples, genes or values have changed since: run that method again."
        )
    return old.fields["pvalue"]
