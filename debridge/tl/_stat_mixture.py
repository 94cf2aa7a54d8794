"""The mixture on test statistics (Ji, Lu & Mills 2008)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
from anndata import AnnData

from debridge.design.groups import GIVEN, Comparison
from debridge.design.question import ADJUSTMENTS, Shared
from debridge.errors import DesignError, InputError, as_tuple, listing, prefixed, quoted, warn
from debridge.fit.rank_tests import LEAST_GROUP, rank_tests
from debridge.fit.result import Fit, TestedJointly
from debridge.stats.arrays import BoolArray, FloatArray, IntArray, Seed, generator
from debridge.stats.contrast import Residuals
from debridge.stats.mixture.analysis import fit_mixture
from debridge.stats.mixture.inputs import Settings, read_settings, read_statistics
from debridge.stats.mixture.model import Statistics
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.extras import with_false_share
from debridge.tl.support.given import var_numbers
from debridge.tl.support.outcome import Outcome

_COMPUTED = ("moderated_f", "f", "chi2")


@door
def stat_mixture(
    call: Call,
    *,
    overall: bool = False,
    statistic: str = "moderated_f",
    df: Any = None,
    null_prior: tuple[float, float] | None = None,
    engine: Literal["quadrature", "gibbs"] = "quadrature",
    n_sweeps: int | None = None,
    burn_in: int | None = None,
    alpha: float = 0.05,
    rule: Literal["both", "posterior"] = "both",
    rng: Seed = 0,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Model the genes' F or chi-squared statistics as a mixture of a null and a wider alternative.

    The null's scale is estimated too.

    Parameters
    ----------
    overall
        In place of `reference`: one test of any difference among all the groups, by F or Kruskal-Wallis.
    statistic
        "moderated_f", "f" (with each gene's own variance), "chi2" (from ranks), or a ``var`` column with `df`.
    df
        For a ``var`` column: one entry for chi-squared statistics, or (numerator, denominator) for F. An entry is
        a number or the name of another ``var`` column.
    null_prior
        Shape and scale of the gamma prior on the null's scale. By default (10, 0.1), and where that leaves the
        model unidentified, (1000, 0.001) with pi at most 0.5 or, if hardly a gene stands out, (10, 0.1) with pi
        at most 0.01. A prior that is given is used as it is.
    engine
        "quadrature" integrates the posterior; "gibbs" samples it.
    n_sweeps, burn_in
        For "gibbs": all sweeps (2,000 by default), and how many of them to discard (a quarter).
    alpha
        The false discovery rate of `selected`.
    rule
        "posterior" is the paper's list, `bayes_fdr` <= `alpha`, which holds too many false genes where all effects
        are large. "both" also asks for Benjamini and Hochberg's rule on the tail of the null.
    rng
        Seeds the sampler, and the posterior draw of the model check.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (the statistic), `selected`, `prob`,
    `bayes_fdr`, `df1` and, for F, `df2`. ``uns`` gets `null_scale`, `alt_scale`, `pi`, `identified`, `misfit` and the
    other attributes of `debridge.stats.MixtureResult`.
    """
    settings, random = read_settings(alpha, rule, null_prior, engine, n_sweeps, burn_in), generator(rng)
    words = f"Bayesian false discovery rate {100 * alpha:g}%"
    if df is not None or not (isinstance(statistic, str) and statistic in _COMPUTED):
        return call.finish(_from_column(call, settings, random), "fdr", words)
    if statistic == "chi2":
        call.refuse(*ADJUSTMENTS, "trend", because="with statistic='chi2', which uses ranks")
    elif statistic == "f":
        call.refuse("trend", because="with statistic='f', which has no variance prior")
    call.fit_all_levels_if_overall()
    call.take_terms()
    call.narrow(expects="any" if statistic == "chi2" else "log")

    def analyse(fit: Fit) -> Iterator[Outcome]:
        tests = list(
            _rank_statistics(fit, overall) if statistic == "chi2" else _f_statistics(fit, overall, statistic)
        )
        for test in tests:
            if np.isnan(test.values).all():
                lack = (
                    f"{LEAST_GROUP} values in each group" if statistic == "chi2" else "variance in the groups"
                )
                if len(tests) == 1:
                    raise DesignError(f"No gene has the {lack} that statistic={quoted(statistic)} needs.")
                warn(f"No gene has the {lack} to test {test.comparison}.")
                continue
            with prefixed(f"For {replace(test.comparison, within=None)}: " if len(tests) > 1 else ""):
                outcome = _outcome(test, *read_statistics(test.values, test.df), settings, random)
            yield outcome

    return call.run(analyse, "fdr", words)


@dataclass(frozen=True)
class _Test:
    """One comparison's statistics, NaN where a gene has none. `df` has one entry for chi-squared, two for F."""

    comparison: Comparison
    genes: IntArray
    values: FloatArray
    df: Sequence[Any]
    fields: dict[str, FloatArray]


def _outcome(
    test: _Test, statistics: Statistics, present: BoolArray, settings: Settings, rng: np.random.Generator
) -> Outcome:
    fitted = dict(vars(fit_mixture(statistics, present, len(test.df) == 1, settings, rng)))
    fields = (
        test.fields | {"score": test.values} | {n: fitted.pop(n) for n in ("selected", "prob", "bayes_fdr")}
    )
    for name, df in zip(("df1", "df2"), test.df, strict=False):
        fields[name] = np.broadcast_to(np.asarray(df, float), present.shape)
    return Outcome(test.comparison, test.genes[present], {n: v[present] for n, v in fields.items()}, fitted)


def _f_statistics(fit: Fit, overall: bool, statistic: str) -> Iterator[_Test]:
    def ratio(mean_square: FloatArray, df1: Any, of: Residuals) -> tuple[FloatArray, tuple[Any, Any]]:
        if statistic == "moderated_f":
            return mean_square / of.moderated_var, (df1, of.moderated_df)
        return mean_square / np.where(of.rss > 0, of.gene_var, np.nan), (df1, of.df)

    for tested in [fit.overall()] if overall else fit.tests():
        if isinstance(tested, TestedJointly):
            whole = tested.overall
            values, df = ratio(whole.between_ss / whole.between_df, whole.between_df, whole)
            yield _Test(tested.comparison, tested.genes, values, df, {"mean": whole.mean})
            continue
        contrast = tested.contrast
        values, df = ratio(np.square(contrast.effect) * contrast.precision, 1.0, contrast)
        yield _Test(
            tested.comparison, tested.genes, values, df, {"effect": contrast.effect, "mean": contrast.mean}
        )


def _rank_statistics(fit: Fit, overall: bool) -> Iterator[_Test]:
    if overall:
        comparison = fit.design.overall
        [ranks] = rank_tests(fit, [comparison])
        yield _Test(comparison, fit.genes, ranks.chi2, [ranks.df], {"mean": fit.mean})
        return
    contrasts = list(fit.contrasts())
    for tested, ranks in zip(contrasts, rank_tests(fit, [t.comparison for t in contrasts]), strict=True):
        at, contrast = np.searchsorted(fit.genes, tested.genes), tested.contrast
        fields = {"effect": contrast.effect, "mean": contrast.mean}
        yield _Test(tested.comparison, tested.genes, ranks.chi2[at], [ranks.df[at]], fields)


def _from_column(call: Call, settings: Settings, rng: np.random.Generator) -> Iterator[Outcome]:
    adata, name, df = call.adata, call.options["statistic"], call.options["df"]
    if not isinstance(name, str):
        raise InputError(
            f"statistic takes a name, not a {type(name).__name__}. For an array, use debridge.stats.stat_mixture."
        )
    if name not in adata.var.columns:
        if name in _COMPUTED:
            raise InputError(
                f"df is only for statistics from a var column; those of {quoted(name)} have their own."
            )
        raise InputError(
            "statistic must be 'moderated_f', 'f', 'chi2' or a column of var (there are: "
            f"{listing(adata.var.columns, 30)}), not {quoted(name)}."
        )
    where = f"var[{quoted(name)}]"
    call.refuse(because=f"when the statistics come from {where}")
    if call.options["overall"]:
        raise InputError(f"overall has no meaning when the statistics come from {where}.")
    entries = as_tuple(df)
    if len(entries) not in (1, 2) or not all(map(np.isscalar, entries)):
        raise InputError(
            f"{where} needs its df: one entry for chi-squared statistics, or (numerator, denominator) for F. "
            "Each is a number or the name of a var column."
        )
    dfs = [var_numbers(adata, entry) if isinstance(entry, str) else entry for entry in entries]
    test = _Test(GIVEN, np.arange(adata.n_vars), var_numbers(adata, name), dfs, {})
    statistics, present = read_statistics(test.values, dfs, where, adata.var_names)
    yield with_false_share(_outcome(test, statistics, present, settings, rng), statistics.tail(1))
