"""Runs on p-values or statistics that were computed elsewhere."""

from __future__ import annotations

from typing import Any

from anndata import AnnData

from debridge.cli.console import Screen
from debridge.cli.job import Job, split
from debridge.design.question import ARGUMENTS
from debridge.errors import InputError, listing, quoted
from debridge.io.names import vocabulary
from debridge.io.names.ids import unique
from debridge.tl.support import registry
from debridge.tl.support.given import var_numbers

_ABOUT_SAMPLES = (
    *ARGUMENTS,
    "categorical",
    "validate",
    "pseudobulk",
    "transform",
    "min_count",
    "normalize",
    "drop_samples",
    "min_effect",
)


def plan(adata: AnnData, job: Job, screen: Screen) -> dict[str, dict[str, Any]]:
    """Each method to run, with the arguments that tell it where its values are."""
    job.refuse(*_ABOUT_SAMPLES, because="for a table of p-values or statistics, which has no samples")
    if not job.has_given_values:
        job.pvalues = _only_pvalues(adata)
        screen.note(f"Took the p-values from column {quoted(job.pvalues)}.")
    statistic = _statistic(adata, job)
    pvalues = {} if job.pvalues is None else {"pvalues": job.pvalues}
    names = job.methods or ["stat_mixture"] * bool(statistic) + ["ebs", "qvalue"] * bool(pvalues)
    planned = {name: statistic if name == "stat_mixture" else pvalues for name in names}
    for name, arguments in planned.items():
        if name == "stat_mixture" and not arguments:
            raise InputError("stat_mixture needs statistics: give --statistic or --t-statistic, with --df.")
        if name != "stat_mixture" and not registry.lookup(name).accepts("pvalues"):
            raise InputError(f"{name} needs the samples' values, not p-values or statistics.")
        if not arguments:
            raise InputError(f"{name} needs p-values: give --pvalues.")
    if "stat_mixture" not in planned:
        job.refuse("statistic", "t_statistic", because="without the method stat_mixture")
    if set(planned) == {"stat_mixture"}:
        job.refuse("pvalues", because="for stat_mixture")
    return planned


def _only_pvalues(adata: AnnData) -> str:
    numbers = adata.var.select_dtypes("number")
    found = [name for name in numbers.columns if vocabulary.is_pvalue(name)]
    if list(numbers.columns) == ["value"] and numbers["value"].dropna().between(0, 1).all():
        found = ["value"]
    if len(found) != 1:
        raise InputError(
            "The table has no samples. Give its column of p-values with --pvalues, or of statistics with "
            f"--statistic or --t-statistic. Its columns of numbers are {listing(numbers.columns, 30)}."
        )
    return found[0]


def _statistic(adata: AnnData, job: Job) -> dict[str, Any]:
    df = [_number_or_name(entry) for entry in split(job.df, adata.var.columns)]
    if job.t_statistic is not None:
        job.refuse("statistic", because="together with --t-statistic")
        if len(df) != 1:
            raise InputError("--t-statistic needs one --df: a number, a column, or inf for z statistics.")
        name = unique([*adata.var.columns, f"{job.t_statistic}_squared"])[-1]
        adata.var[name] = var_numbers(adata, job.t_statistic) ** 2
        return {"statistic": name, "df": 1.0 if df == [float("inf")] else (1.0, *df)}
    if job.statistic is None:
        job.refuse("df", because="without --statistic or --t-statistic")
        return {}
    if (var_numbers(adata, job.statistic) < 0).any():
        raise InputError(
            f"Column {quoted(job.statistic)} has negative values, which F and chi-squared statistics do not. "
            "For t or z statistics give --t-statistic."
        )
    if len(df) not in (1, 2):
        raise InputError("--statistic needs --df: one entry for chi-squared, or two for F, as in --df 2,15.")
    return {"statistic": job.statistic, "df": df[0] if len(df) == 1 else tuple(df)}


def _number_or_name(entry: str) -> float | str:
    try:
        return float(entry)
    except ValueError:
        return entry
