"""The samples: checking the design against them, dropping and summing them, and flagging the doubtful."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd
from anndata import AnnData

from debridge import pp
from debridge.cli.console import Screen
from debridge.cli.job import Job, split
from debridge.design.building import columns_used
from debridge.design.groups import read_grouping
from debridge.design.lookup import column, holds_numbers
from debridge.design.question import ARGUMENTS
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
    _find_columns(obs, job)
    for name in (*columns_used(obs, job.question), *job.categorical, *job.pseudobulk):
        column(obs, name)
    question = job.question
    if question.groups and question.groupby is not None:
        job.ask(groups=tuple(split(question.groups, set(map(str, obs[question.groupby].unique())))))
    question = job.question
    if question.groupby and job.methods and all(_needs_no_reference(job, name) for name in job.methods):
        question = replace(question, reference=question.reference or "pairs")
    with silenced():
        read_grouping(obs, question)
    for name in (*job.categorical, *filter(None, [question.individual])):
        obs[name] = obs[name].astype("category")


def _find_columns(obs: pd.DataFrame, job: Job) -> None:
    """Split the lists of columns, and spell each name as the sheet does."""

    def find(name: str) -> str:
        alike = [other for other in obs.columns if str(other).casefold() == name.casefold()]
        if name not in obs.columns and len(alike) > 1:
            raise InputError(
                f"{quoted(name)} could be the column {listing(alike, last='or')}. Spell it as one of them."
            )
        return alike[0] if len(alike) == 1 else name

    def find_all(names: Sequence[str]) -> list[str]:
        return [find(name) for name in split(map(find, names), obs.columns)]

    job.categorical, job.pseudobulk = find_all(job.categorical), find_all(job.pseudobulk)
    job.ask(at=tuple((find(name), value) for name, value in job.question.at))
    for name, value in job.question.given().items():
        if ARGUMENTS[name].names_columns:
            job.ask(**{name: find(value) if isinstance(value, str) else tuple(find_all(value))})


def _needs_no_reference(job: Job, method: str) -> bool:
    second_hand = job.pvalues not in (None, method) and registry.lookup(method).accepts("pvalues")
    overall = any(entry.startswith(f"{method}.overall=") for entry in job.option)
    return method in ("anova", "ebs") or second_hand or overall


def drop_rows(adata: AnnData, job: Job, screen: Screen) -> AnnData:
    """Leave out the rows that --drop-samples names. With --pseudobulk, the names that remain are those of sums."""
    job.drop_samples = split(job.drop_samples, adata.obs_names)
    return _without_named(adata, adata.obs_names.to_frame(), job, screen, last_chance=not job.pseudobulk)


def sum_rows(adata: AnnData, job: Job, screen: Screen) -> AnnData:
    """One sum for each sample and, where a sample has cells of several, for each group and stratum."""
    question, obs = job.question, adata.obs
    used = columns_used(obs, question)
    terms = {
        name.strip(" `") for term in question.contrast if isinstance(term, str) for name in term.split(":")
    }
    tested = [name for name in used if name in terms or name in dict(question.at)]
    apart = (question.groupby, question.within, *(name for name in tested if not holds_numbers(obs[name])))
    varying = [name for name in dict.fromkeys(apart) if name and _varies(obs, name, job.pseudobulk)]
    for name in used:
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
