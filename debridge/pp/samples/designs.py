"""The designs under which samples are checked."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from debridge.design.building import build_design, columns_used, strata
from debridge.design.groups import read_grouping
from debridge.design.lookup import holds_numbers
from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import DesignError, as_tuple, silenced
from debridge.pp.editing import combinations, named_groups


def group_columns(obs: pd.DataFrame, question: Question) -> tuple[Any, ...]:
    """`groupby` or else as many of a formula's factors, from the coarsest on, as leave replicates in every cell."""
    if question.groupby is not None or question.design is None:
        return as_tuple(question.groupby)
    factors = [
        name for name in columns_used(obs, Question(design=question.design)) if not holds_numbers(obs[name])
    ]
    chosen: tuple[Any, ...] = ()
    for name in sorted(factors, key=lambda name: obs[name].nunique()):
        codes = combinations(obs, (*chosen, name))
        if np.bincount(codes[codes >= 0], minlength=1).min() > 1:
            chosen += (name,)
    return chosen


def designs_of(obs: pd.DataFrame, question: Question) -> list[Design]:
    """Of the strata that can be analysed. What is wrong with the others is left for the methods to say."""
    if question.groupby is None and question.design is not None and not question.contrast:
        groups = group_columns(obs, question)
        question = replace(question, groupby=groups[0]) if groups else replace(question, design=None)
    if not question.compares:
        question = replace(question, one_sample=True)
    elif question.groupby is not None and question.reference is None:
        question = replace(question, reference="pairs", groups=None)
    designs, failures = [], []
    with silenced():
        grouping = read_grouping(obs, question)
        for level, members in strata(obs, question):
            try:
                designs.append(build_design(obs, question, grouping, level, members))
            except DesignError as error:
                failures.append(error)
    if not designs:
        raise failures[0]
    if question.contrast and (groups := group_columns(obs, question)):
        # A contrast has no groups, but a sample can still lie with the wrong cell of the formula.
        cells = [named_groups(obs.iloc[design.rows], groups) for design in designs]
        return [
            replace(design, codes=own[0], levels=own[1]) for design, own in zip(designs, cells, strict=True)
        ]
    return designs
