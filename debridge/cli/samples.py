"""Checking the design against the samples before any long work, and summing cells."""

from __future__ import annotations

from typing import Any

import pandas as pd
from anndata import AnnData

from debridge import pp
from debridge.cli.console import Screen
from debridge.cli.job import Job, split
from debridge.design.groups import read_grouping
from debridge.design.lookup import column
from debridge.design.question import Question
from debridge.errors import InputError, counted, listing, quoted, silenced
from debridge.tl.support import registry


def check_design(adata: AnnData, job: Job) -> None:
    """Also splits the lists of names in `job`, and makes the columns of labels categorical."""
    obs = adata.obs
    if not job.question.one_sample and not obs.shape[1]:
        raise InputError(
            "Nothing says which sample is in which group. Give a sample sheet with --samples and its column of "
            "groups with --groupby or, for log ratios, give --one-sample."
        )
    job.categorical, job.pseudobulk = split(job.categorical, obs.columns), split(job.pseudobulk, obs.columns)
    job.ask(covariates=tuple(split(job.question.covariates, obs.columns)))
    for name in (*job.question.columns(), *job.categorical, *job.pseudobulk):
        column(obs, name)
    if job.question.groups and job.question.groupby is not None:
        job.ask(
            groups=tuple(
                split(job.question.groups, {str(level) for level in obs[job.question.groupby].unique()})
            )
        )
    arguments = job.question.given()
    if (
        job.question.groupby
        and job.question.reference is None
        and job.methods
        and all(_needs_no_reference(job, m) for m in job.methods)
    ):
        arguments["reference"] = "pairs"
    with silenced():
        read_grouping(obs, Question.from_arguments(arguments))
    for name in (*job.categorical, *filter(None, [job.question.individual])):
        obs[name] = obs[name].astype("category")


def _needs_no_reference(job: Job, method: str) -> bool:
    second_hand = job.pvalues not in (None, method) and registry.lookup(method).accepts("pvalues")
    return (
        method == "anova"
        or second_hand
        or any(entry.startswith(f"{method}.overall=") for entry in job.option)
    )


def sum_cells(adata: AnnData, job: Job, screen: Screen) -> AnnData:
    """One sum for each sample and, where a sample has cells of several, for each group and stratum."""
    varying = [
        name
        for name in (job.question.groupby, job.question.within)
        if name and _varies(adata.obs, name, job.pseudobulk)
    ]
    for name in filter(None, (job.question.individual, *job.question.covariates)):
        if _varies(adata.obs, name, job.pseudobulk + varying):
            raise InputError(
                f"{quoted(name)} differs among the cells of one {listing(job.pseudobulk + varying)}, so their sum has "
                "no value of it. Add it to --pseudobulk, or leave it out."
            )
    screen.step(f"Summing {counted(adata.n_obs, 'cell')}")
    least: dict[str, Any] = {} if job.min_cells is None else {"min_cells": job.min_cells}
    summed = pp.pseudobulk(adata, job.pseudobulk, varying, layer=job.question.layer, **least)
    if adata.isbacked:
        adata.file.close()
    job.ask(layer=None)
    screen.note(
        f"Summed the counts of {counted(int(summed.obs['n_cells'].sum()), 'cell')} by "
        f"{listing(job.pseudobulk + varying)} into {counted(summed.n_obs, 'sample')}."
    )
    return summed


def _varies(obs: pd.DataFrame, name: str, by: list[str]) -> bool:
    return name not in by and bool(obs.groupby(by, observed=True)[name].nunique(dropna=False).max() > 1)
