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
    if not job.one_sample and not obs.shape[1]:
        raise InputError(
            "Nothing says which sample is in which group. Give a sample sheet with --samples and its column of "
            "groups with --groupby or, for log ratios, give --one-sample."
        )
    for name in ("covariates", "categorical", "pseudobulk"):
        setattr(job, name, split(getattr(job, name), obs.columns))
    single = [name for name in (job.groupby, job.within, job.individual) if name is not None]
    for name in (*single, *job.covariates, *job.categorical, *job.pseudobulk):
        column(obs, name)
    if job.groups and job.groupby is not None:
        job.groups = split(job.groups, {str(level) for level in obs[job.groupby].unique()})
    arguments = job.design()
    if (
        job.groupby
        and job.reference is None
        and job.methods
        and all(_needs_no_reference(job, m) for m in job.methods)
    ):
        arguments["reference"] = "pairs"
    with silenced():
        read_grouping(obs, Question.from_arguments(arguments))
    for name in (*job.categorical, *filter(None, [job.individual])):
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
        name for name in (job.groupby, job.within) if name and _varies(adata.obs, name, job.pseudobulk)
    ]
    for name in filter(None, (job.individual, *job.covariates)):
        if _varies(adata.obs, name, job.pseudobulk + varying):
            raise InputError(
                f"{quoted(name)} differs among the cells of one {listing(job.pseudobulk + varying)}, so their sum has "
                "no value of it. Add it to --pseudobulk, or leave it out."
            )
    screen.step(f"Summing {counted(adata.n_obs, 'cell')}")
    least: dict[str, Any] = {} if job.min_cells is None else {"min_cells": job.min_cells}
    summed = pp.pseudobulk(adata, job.pseudobulk, varying, layer=job.layer, **least)
    if adata.isbacked:
        adata.file.close()
    job.layer = None
    screen.note(
        f"Summed the counts of {counted(int(summed.obs['n_cells'].sum()), 'cell')} by "
        f"{listing(job.pseudobulk + varying)} into {counted(summed.n_obs, 'sample')}."
    )
    return summed


def _varies(obs: pd.DataFrame, name: str, by: list[str]) -> bool:
    return name not in by and bool(obs.groupby(by, observed=True)[name].nunique(dropna=False).max() > 1)
