"""Which samples form which groups, and which groups are compared."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd

from debridge.design.lookup import column, factorize, find_level
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, counted, listing, quoted, warn
from debridge.stats.arrays import IntArray

Kind = Literal["levels", "rest", "one_sample", "overall", "given", "contrast", "term"]


@dataclass(frozen=True)
class Comparison:
    """What a set of result columns is about.

    "given" stands for p-values or statistics made elsewhere. "contrast" is one column of a formula and "term" is
    several, which have an F and no effect; `group` then names what is tested.
    """

    kind: Kind
    group: Any
    reference: Any
    within: Any = None
    note: str | None = None
    """None without a formula. With one, what the label adds, such as ``at sex=Male``."""

    @property
    def joint(self) -> bool:
        """Whether it tests several effects at once."""
        return self.kind in ("overall", "term")

    def __str__(self) -> str:
        what = {
            "overall": "any difference among the groups",
            "given": "the given values",
            "contrast": self.group,
            "term": self.group,
        }.get(self.kind, f"{self.group} {'minus' if self.note is None else 'vs'} {self.reference}")
        what = f"{what} {self.note}" if self.note else what
        return what if self.within is None else f"{what} within {self.within}"


ONE_SAMPLE = Comparison("one_sample", "mean", "zero")
OVERALL = Comparison("overall", "all", "all")
GIVEN = Comparison("given", "given", "given")


@dataclass(frozen=True)
class Grouping:
    codes: IntArray
    """Each sample's position in `levels`, or -1 if it takes no part."""
    levels: list[Any]
    comparisons: list[Comparison]


def read_grouping(obs: pd.DataFrame, question: Question) -> Grouping:
    _check_formula_arguments(question)
    if question.contrast:
        return Grouping(np.zeros(len(obs), np.intp), ["all samples"], [])
    if question.one_sample:
        for name in ("groupby", "reference", "groups"):
            if getattr(question, name) is not None:
                raise InputError(f"{name} has no meaning with one_sample=True. Give one or the other.")
        return Grouping(np.zeros(len(obs), np.intp), [ONE_SAMPLE.group], [ONE_SAMPLE])
    if question.groupby is None and question.design is not None:
        raise InputError(
            "With a formula, give groupby, the column whose groups are compared, or contrast, such as a term of it."
        )
    if question.groupby is None:
        raise InputError(
            "Give groupby, the obs column that holds the groups, or one_sample=True for log ratios. "
            f"obs has {listing(obs.columns, 30) if obs.shape[1] else 'no columns'}."
        )
    labels = column(obs, question.groupby)
    codes, levels = factorize(labels)
    where = f"obs[{quoted(question.groupby)}]"
    if len(levels) < 2:
        has = f"only one group, {quoted(levels[0])}" if levels else "no labels"
        raise DesignError(
            f"{where} has {has}. A comparison needs two groups; for log ratios use one_sample=True."
        )
    if len(levels) == np.count_nonzero(codes >= 0):
        raise DesignError(
            f"No residual degrees of freedom: every sample has its own value in {where}. "
            "A variance needs replicates in at least one group."
        )
    note_unlabelled(obs, codes, question.groupby)
    reference = question.reference
    if reference is None:
        ordered = isinstance(labels.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(labels)
        if len(levels) > 2 or not ordered:
            raise InputError(
                f"Give reference: one of {listing(levels, last='or')} in {where}, 'rest' for each group "
                "against the others, or 'pairs' for all pairs."
            )
        reference = levels[0]
    return Grouping(codes, levels, _comparisons(levels, reference, question.groups, where))


def _check_formula_arguments(question: Question) -> None:
    for name in ("at", "contrast") if question.design is None else ():
        if question.gives(name):
            raise InputError(f"{name} needs a formula. Give design, such as '~ sex * time'.")
    for name in ("covariates", "individual") if question.design is not None else ():
        if question.gives(name):
            raise InputError(f"{name} has no meaning together with design. Add those columns to the formula.")
    for name in ("groupby", "one_sample", "reference", "groups") if question.contrast else ():
        if question.gives(name):
            raise InputError(f"{name} has no meaning together with contrast. Give one or the other.")


def note_unlabelled(obs: pd.DataFrame, codes: IntArray, name: Any) -> None:
    unlabelled = obs.index[codes < 0] if codes.min(initial=0) < 0 else []
    if len(unlabelled):
        warn(
            f"Left out {counted(len(unlabelled), 'sample')} with no label in obs[{quoted(name)}]: "
            f"{listing(unlabelled, 5)}."
        )


def _comparisons(
    levels: list[Any], reference: Any, groups: tuple[Any, ...] | None, where: str
) -> list[Comparison]:
    def position(wanted: Any) -> int:
        found = find_level(levels, wanted)
        if found is None:
            raise InputError(f"Group {quoted(wanted)} is not in {where}, which has {listing(levels, 30)}.")
        return found

    reported = list(range(len(levels)) if groups is None else dict.fromkeys(map(position, groups)))
    keyword = reference if isinstance(reference, str) and reference in ("rest", "pairs") else None
    if keyword in levels:
        warn(f"reference={quoted(keyword)} is taken to mean the level of that name in {where}.")
        keyword = None
    if keyword == "rest":
        found = [Comparison("rest", levels[group], "rest") for group in reported]
    elif keyword == "pairs":
        found = [Comparison("levels", levels[b], levels[a]) for a, b in combinations(sorted(reported), 2)]
    else:
        base = position(reference)
        found = [Comparison("levels", levels[group], levels[base]) for group in reported if group != base]
    if not found:
        raise InputError(
            f"groups={list(groups or ())!r} leaves nothing to compare with reference={quoted(reference)}. "
            f"{where} has {listing(levels, 30)}."
        )
    return found
