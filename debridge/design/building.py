"""From the question to each stratum's design."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from debridge.design import covariates, doubts
from debridge.design.groups import Comparison, Grouping, note_unlabelled
from debridge.design.lookup import column, factorize
from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, counted, listing, quoted, warn
from debridge.stats.arrays import BoolArray, FloatArray, IntArray


def strata(obs: pd.DataFrame, question: Question) -> list[tuple[Any, BoolArray]]:
    """Each level of `within` with its samples; without `within`, None with all samples."""
    if question.within is None:
        return [(None, np.ones(len(obs), bool))]
    codes, levels = factorize(column(obs, question.within))
    if question.within == question.groupby:
        raise InputError(
            f"within and groupby are both {quoted(question.within)}; no stratum would hold two groups."
        )
    if not levels:
        raise InputError(f"obs[{quoted(question.within)}], given as within, has no labels.")
    note_unlabelled(obs, codes, question.within)
    return [(level, codes == position) for position, level in enumerate(levels)]


def columns_used(obs: pd.DataFrame, question: Question) -> list[Any]:
    """Every ``obs`` column that the question names, those of its formula too. Nothing is evaluated."""
    if question.design is None:
        return question.columns()
    from debridge.design.formula.parsing import parse

    return list(dict.fromkeys([*question.columns(), *parse(question.design, obs).columns]))


def build_design(
    obs: pd.DataFrame, question: Question, grouping: Grouping, within: Any, members: BoolArray
) -> Design:
    """The design of one stratum. Raises `DesignError` if its samples cannot support it."""
    rows = np.flatnonzero(members & (grouping.codes >= 0))
    if question.block is not None:
        subjects = factorize(column(obs, question.block))[0]
        note_unlabelled(obs.iloc[rows, :0], subjects[rows], question.block)
        rows = rows[subjects[rows] >= 0]
    if question.design is None:
        design = _with_covariates(_of_groups(question, grouping, within, rows), obs, question)
    else:
        # formulaic takes a while to import.
        from debridge.design.formula import building, parsing, table

        parsed = parsing.parse(question.design, obs)
        groups = _of_groups(question, grouping, within, table.complete(obs, parsed, rows))
        design = building.with_formula(groups, obs, parsed, question)
    if design.residual_df < 1:
        raise DesignError(_too_few_samples(design, question))
    if question.block is not None:
        design = replace(design, blocks=np.unique(subjects[design.rows], return_inverse=True)[1])
        _check_blocks(design, question.block)
    return design


def _check_blocks(design: Design, name: Any) -> None:
    assert design.blocks is not None and design.block_members is not None
    if design.repeated:
        return
    if design.blocks.max() + 1 == design.rows.size:
        warn(f"Every sample has its own level in obs[{quoted(name)}], so block changes nothing.")
        return
    sides = design.sample_contrasts
    if np.abs(sides @ design.block_members.T).max() > 1e-8 * np.abs(sides).max():
        raise DesignError(
            f"The levels of obs[{quoted(name)}], given as block, are confounded with what is tested. It takes "
            "several subjects in a group to tell the group's effect from a subject's."
        )
    warn(f"The model already has an effect for each level of obs[{quoted(name)}], so block changes nothing.")


def _of_groups(question: Question, grouping: Grouping, within: Any, rows: IntArray) -> Design:
    present, codes = np.unique(grouping.codes[rows], return_inverse=True)
    levels = [grouping.levels[position] for position in present]
    comparisons = [replace(comparison, within=within) for comparison in _possible(grouping, levels, question)]
    return Design(rows, codes, levels, np.empty((rows.size, 0)), comparisons, within)


def _with_covariates(groups: Design, obs: pd.DataFrame, question: Question) -> Design:
    blocks, samples = covariates.encode(obs, groups.rows, question), groups.rows.size
    if not blocks:
        return groups
    design = replace(groups, covariates=covariates.basis(list(blocks.values()), samples))
    for comparison in filter(design.confounded, design.comparisons):
        alone = {
            name: replace(groups, covariates=covariates.basis([block], samples))
            for name, block in blocks.items()
        }
        culprits = [name for name in alone if alone[name].confounded(comparison)]
        advice = _advice(groups, {name: blocks[name] for name in culprits})
        raise DesignError(
            f"The groups of obs[{quoted(question.groupby)}] are confounded with "
            f"{listing(culprits) if culprits else listing(blocks) + ' taken together'}: nothing tells "
            f"{comparison} from the covariate's own effect. {advice}"
        )
    return design


def _advice(groups: Design, culprits: dict[Any, FloatArray]) -> str:
    for name, block in culprits.items():
        if block.shape[1] > groups.sizes.size and doubts.repeats_inside(block.argmax(axis=1), groups.codes):
            return doubts.block_advice(name)
    return "Without the covariate, its effect would count as the groups'."


def _too_few_samples(design: Design, question: Question) -> str:
    fitted, simpler = counted(len(design.levels), "group mean"), ""
    if question.design is not None:
        fitted, simpler = f"the formula {quoted(question.design)}", " or a simpler formula"
    elif names := covariates.covariate_names(question):
        fitted, simpler = f"{fitted} and the covariates {listing(names)}", " or fewer covariates"
    return (
        f"No residual degrees of freedom: {counted(design.rows.size, 'sample')} cannot give a variance after "
        f"fitting {fitted}. It takes more replicates{simpler}."
    )


def _possible(grouping: Grouping, levels: list[Any], question: Question) -> list[Comparison]:
    """The comparisons for which a stratum has samples on both sides."""
    if len(levels) == len(grouping.levels):
        return grouping.comparisons
    possible = [
        comparison
        for comparison in grouping.comparisons
        if comparison.group in levels
        and (len(levels) > 1 if comparison.kind == "rest" else comparison.reference in levels)
    ]
    absent = listing([level for level in grouping.levels if level not in levels], last="or")
    lack = f"No sample has {absent} in obs[{quoted(question.groupby)}]"
    if not possible:
        raise DesignError(f"{lack}.")
    if len(possible) < len(grouping.comparisons):
        warn(f"{lack}, so {counted(len(grouping.comparisons) - len(possible), 'comparison')} cannot be made.")
    return possible
