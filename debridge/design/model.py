"""The linear model that all genes share: one mean per group, plus covariates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from debridge.design import covariates
from debridge.design.groups import Comparison, Grouping, note_unlabelled
from debridge.design.lookup import column, factorize
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, counted, listing, quoted, warn
from debridge.stats.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Design:
    rows: IntArray
    """Positions in the AnnData of the samples that take part, ascending. Other arrays follow this order."""
    codes: IntArray
    """Each sample's position in `levels`."""
    levels: list[Any]
    covariates: FloatArray
    """Samples x columns: centred, orthonormal, and possibly without any column."""
    comparisons: list[Comparison]
    within: Any = None

    @property
    def one_sample(self) -> bool:
        return len(self.levels) == 1

    @cached_property
    def sizes(self) -> IntArray:
        return np.bincount(self.codes, minlength=len(self.levels))

    @cached_property
    def indicators(self) -> FloatArray:
        return (self.codes[:, None] == np.arange(len(self.levels))).astype(float)

    @cached_property
    def matrix(self) -> FloatArray:
        """The model matrix, of full column rank: the group indicators, then the covariates not aliased."""
        return np.hstack([self.indicators, self.covariates @ self.covariate_directions])

    @cached_property
    def covariate_means(self) -> FloatArray:
        """Groups x covariate columns."""
        if not self.covariates.size:
            return np.empty((len(self.levels), 0))
        return self.indicators.T @ self.covariates / self.sizes[:, None]

    @cached_property
    def covariate_directions(self) -> FloatArray:
        """Maps the covariates, less their group means, to orthonormal columns. What groups explain drops out."""
        if not self.covariates.size:
            return np.empty((0, 0))
        _, lengths, right = np.linalg.svd(
            self.covariates - self.covariate_means[self.codes], full_matrices=False
        )
        kept = lengths > covariates.RANK_TOLERANCE
        return right[kept].T / lengths[kept]

    @cached_property
    def within_groups(self) -> FloatArray:
        """Orthonormal columns that span the covariates less their group means."""
        return (self.covariates - self.covariate_means[self.codes]) @ self.covariate_directions

    @cached_property
    def aliased(self) -> FloatArray:
        """Groups x directions in which covariates can stand in for the group means."""
        spanned = self.covariate_directions / np.linalg.norm(self.covariate_directions, axis=0)
        return self.covariate_means - self.covariate_means @ spanned @ spanned.T

    @property
    def residual_df(self) -> int:
        return self.rows.size - len(self.levels) - self.covariate_directions.shape[1]

    def sides(self, comparison: Comparison) -> tuple[int, BoolArray]:
        """The position of a comparison's group, and which levels make up its reference."""
        group, positions = self.levels.index(comparison.group), np.arange(len(self.levels))
        if comparison.kind == "levels":
            return group, positions == self.levels.index(comparison.reference)
        return group, positions != group

    def weights(self, comparison: Comparison, sizes: FloatArray | None = None) -> FloatArray:
        """The contrast of the group means. `sizes` (groups x genes) gives each gene its own pooled reference."""
        group, reference = self.sides(comparison)
        pooled = ((self.sizes if sizes is None else sizes).T * reference).T
        result = -pooled / np.maximum(pooled.sum(axis=0), 1)
        result[group] = 1
        return result

    def confounded(self, comparison: Comparison) -> bool:
        return bool(np.linalg.norm(self.weights(comparison) @ self.aliased) * np.sqrt(self.rows.size) > 1e-6)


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


def build_design(
    obs: pd.DataFrame, question: Question, grouping: Grouping, within: Any, members: BoolArray
) -> Design:
    """The design of one stratum. Raises `DesignError` if its samples cannot support it."""
    rows = np.flatnonzero(members & (grouping.codes >= 0))
    present, codes = np.unique(grouping.codes[rows], return_inverse=True)
    levels = [grouping.levels[position] for position in present]
    comparisons = [replace(comparison, within=within) for comparison in _possible(grouping, levels, question)]
    blocks = covariates.encode(obs, rows, question)
    design = Design(
        rows, codes, levels, covariates.basis(list(blocks.values()), rows.size), comparisons, within
    )
    for comparison in comparisons if blocks else ():
        if design.confounded(comparison):
            alone = {name: covariates.basis([block], rows.size) for name, block in blocks.items()}
            culprits = [
                name for name in alone if replace(design, covariates=alone[name]).confounded(comparison)
            ]
            raise DesignError(
                f"The groups of obs[{quoted(question.groupby)}] are confounded with "
                f"{listing(culprits) if culprits else listing(blocks) + ' taken together'}: nothing tells "
                f"{comparison} from the covariate's own effect. Leave the covariate out."
            )
    if design.residual_df < 1:
        adjusting = f" and the covariates {listing(blocks)}" if blocks else ""
        raise DesignError(
            f"No residual degrees of freedom: {counted(rows.size, 'sample')} cannot give a variance after fitting "
            f"{counted(len(levels), 'group mean')}{adjusting}. It takes more replicates"
            f"{' or fewer covariates' if blocks else ''}."
        )
    return design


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
