"""The samples: checking the design against them, dropping and summing them, and flagging the doubtful."""

from __future__ import annotations

import pandas as pd
from anndata import AnnData

from debridge import pp
from debridge.cli.console import Screen
from debridge.cli.job import Job, split
from debridge.design.groups import read_grouping
from debridge.design.lookup import column
from debridge.design.question import Question
from debridge.errors import InputError, counted, listing, quoted, silenced
from debridge.matrix.access import Matrix
from debridge.pp._pseudobulk import are_lanes
from debridge.tl.support import registry

_MOST_NAMED = 20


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


def drop_rows(adata: AnnData, job: Job, screen: Screen) -> AnnData:
    """Leave out the rows that --drop-samples names. With --pseudobulk, the names that remain are those of sums."""
    job.drop_samples = split(job.drop_samples, adata.obs_names)
    return _without_named(adata, adata.obs_names.to_frame(), job, screen, last_chance=not job.pseudobulk)


def sum_rows(adata: AnnData, job: Job, screen: Screen) -> AnnData:
    """One sum for each sample and, where a sample has cells of several, for each group and stratum."""
    question, obs = job.question, adata.obs
    varying = [
        name for name in (question.groupby, question.within) if name and _varies(obs, name, job.pseudobulk)
    ]
    for name in question.columns():
        if _varies(obs, name, job.pseudobulk + varying):
            raise InputError(
                f"{quoted(name)} differs among the rows of one {listing(job.pseudobulk + varying)}, so their sum has "
                "no value of it. Add it to --pseudobulk."
            )
    screen.step(f"Summing {counted(adata.n_obs, 'row')}")
    summed = pp.pseudobulk(adata, job.pseudobulk, varying, layer=question.layer, min_cells=job.min_cells)
    sizes = summed.obs["n_cells"]
    noun = "lane" if are_lanes(Matrix.of(adata, question.layer), sizes.max()) else "cell"
    if adata.isbacked:
        adata.file.close()
    job.ask(layer=None)
    screen.note(
        f"Summed the counts of {counted(int(sizes.sum()), noun)} by {listing(job.pseudobulk + varying)} into "
        f"{counted(summed.n_obs, 'sample')}."
    )
    names = pd.concat([summed.obs_names.to_series(), summed.obs[job.pseudobulk].astype(str)], axis=1)
    return _without_named(summed, names, job, screen, last_chance=True)


def _without_named(
    adata: AnnData, names: pd.DataFrame, job: Job, screen: Screen, last_chance: bool
) -> AnnData:
    """`names` has what each row may be called. Those that match are struck off the job's list."""
    if not job.drop_samples:
        return adata
    dropped, known = names.isin(job.drop_samples).any(axis=1).to_numpy(), set(names.to_numpy().ravel())
    job.drop_samples = [name for name in job.drop_samples if name not in known]
    if job.drop_samples and last_chance:
        raise InputError(
            f"--drop-samples names {listing(job.drop_samples)}, but no sample is called so. "
            f"The samples are {listing(adata.obs_names, 40)}."
        )
    if dropped.all():
        raise InputError("--drop-samples leaves no sample.")
    if not dropped.any():
        return adata
    screen.note(f"Left out {listing(adata.obs_names[dropped], 40)}, as --drop-samples asks.")
    return adata[~dropped].to_memory(copy=True)


def check_values(adata: AnnData, job: Job, screen: Screen) -> None:
    """The warning has the reasons. The note keeps the names beside the answer."""
    pp.check_samples(adata, **job.question.given())
    flags = adata.obs["qc_flag"][adata.obs["qc_flag"] != ""]
    if len(flags):
        named = ", ".join(f"{quoted(name)} ({kinds})" for name, kinds in flags.head(_MOST_NAMED).items())
        more = f" and {len(flags) - _MOST_NAMED:,} more" if len(flags) > _MOST_NAMED else ""
        screen.note(f"Flagged as doubtful, and kept: {named}{more}. The report says why.")


def _varies(obs: pd.DataFrame, name: str, by: list[str]) -> bool:
    return name not in by and bool(obs.groupby(by, observed=True)[name].nunique(dropna=False).max() > 1)
