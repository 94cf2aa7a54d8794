"""One comparison in one stratum, cut out of the user's data as a small data set of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.bm.cutting import cut_out
from debridge.design import covariates
from debridge.design.building import build_design, columns_used
from debridge.design.groups import Comparison, read_grouping
from debridge.design.lookup import factorize, holds_numbers
from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import DesignError, InputError
from debridge.fit.genes import fit_genes
from debridge.fit.result import Tested
from debridge.fit.weights.source import Source, read_source
from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray, IntArray

MOST_PER_SIDE = 250
"""Larger groups are sampled down, since every split is a dense copy."""


@dataclass(frozen=True)
class Excerpt:
    data: AnnData
    """The samples of both sides, or all of a formula's, dense, with the user's annotation."""
    question: Question
    """Asks for this one comparison of `data`."""
    weights: Any
    """The name of those that apply."""
    labels: list[Any]
    """The names of the reference and of the group. None where labels cannot be swapped, as for a slope."""
    sides: IntArray
    """Each sample's position in `labels`, or 0."""
    classes: IntArray
    """Each sample's real level or, without `labels`, cell of the design. A side has several if it stands for "rest"."""
    blocks: IntArray
    """Each sample's pair or batch."""
    subjects: IntArray
    """Without the argument `block`, each sample is its own."""
    thinned: bool

    @classmethod
    def of(
        cls,
        adata: AnnData,
        question: Question,
        design: Design,
        comparison: Comparison,
        random: np.random.Generator,
    ) -> Excerpt:
        if comparison.joint:
            raise DesignError(
                "A term of several columns has no one effect to spike. Ask for its coefficients."
            )
        group, reference = design.sides(comparison)
        swappable = design.additive and design.has_groups
        members = np.flatnonzero((design.codes == group) | reference[design.codes] | (not swappable))
        sides = swappable * (design.codes[members] == group).astype(np.intp)
        subjects = members if design.blocks is None else design.blocks[members]
        factors = _factors(adata.obs, design.rows[members], question, design)
        if design.blocks is not None and not _one_side_each(subjects, sides):
            factors.append(subjects)
        blocks = _blocks(factors, sides)
        classes = design.codes[members]
        if not design.additive and not _are_small(blocks):
            classes = _numbered(np.column_stack([classes, *factors]))
        kept = _thin(sides, blocks, subjects, random)
        rows = design.rows[members[kept]]
        labels = [comparison.reference, comparison.group] if swappable else []
        own = replace(question, within=None, layer=None)
        if swappable:
            labels = (
                [f"not {comparison.group}", str(comparison.group)] if comparison.kind == "rest" else labels
            )
            own = replace(own, reference=labels[0], groups=None)
        elif design.has_groups:
            own = replace(own, reference=comparison.reference, groups=(comparison.group,))
        results = [name for key in store.stored_keys(adata) for name in store.columns_of(adata, key)]
        values = Matrix.of(adata, question.layer).dense(rows, np.arange(adata.n_vars))
        var, weights = adata.var.drop(columns=results, errors="ignore"), read_source(adata, question).name
        data = cut_out(
            adata, rows, values, adata.obs.iloc[rows].copy(), var, layer=question.layer, weights=weights
        )
        parts = sides[kept], classes[kept], blocks[kept], _numbered(subjects[kept])
        return cls(data, own, weights, labels, *parts, kept.size < sides.size)

    @property
    def adjusted(self) -> bool:
        """Whether the model has more than the groups."""
        return any(
            name not in (self.question.groupby, self.question.block)
            for name in columns_used(self.data.obs, self.question)
        )

    @property
    def paired(self) -> bool:
        return _are_small(self.blocks)

    @property
    def repeated(self) -> bool:
        return bool(self.subjects.max() + 1 < self.subjects.size)

    @property
    def units(self) -> IntArray:
        """The subjects, pairs or samples that no split cuts in two."""
        return self.blocks if self.paired and not self.repeated else self.subjects

    def shuffled(self, rows: IntArray, random: np.random.Generator) -> IntArray:
        """These samples' sides, shuffled within their blocks. A subject that lies on one side moves whole."""
        whole = _one_side_each(self.subjects, self.sides)
        _, first, own = np.unique(
            self.subjects[rows] if whole else rows, return_index=True, return_inverse=True
        )
        blocks, real = self.blocks[rows[first]], self.sides[rows[first]]
        sides = np.empty_like(real)
        sides[np.argsort(blocks, kind="stable")] = real[np.lexsort((random.random(real.size), blocks))]
        return sides[own]

    def subset(self, rows: IntArray, sides: IntArray, values: FloatArray | None = None) -> AnnData:
        """These samples under these labels, with their own values or others."""
        values = np.asarray(self.data.X)[rows] if values is None else values
        return cut_out(self.data, rows, values, self._obs(rows, sides), self.data.var, weights=self.weights)

    def design(self, rows: IntArray, sides: IntArray) -> Design:
        """Raises `DesignError` if these samples, so labelled, cannot be analysed."""
        obs = self._obs(rows, sides)
        try:
            grouping = read_grouping(obs, self.question)
        except InputError as error:
            raise DesignError(str(error)) from None
        return build_design(obs, self.question, grouping, None, np.ones(rows.size, bool))

    def tested(self, rows: IntArray) -> Tested:
        """The real comparison among these samples, by plain least squares."""
        design = replace(self.design(rows, self.sides[rows]), rows=rows, blocks=None)
        fit = fit_genes(
            self.data, Source(Matrix(self.data.X)), design, Question(trend=False, legacy=self.question.legacy)
        )
        return fit.contrast(design.comparisons[0])

    def _obs(self, rows: IntArray, sides: IntArray) -> pd.DataFrame:
        obs = self.data.obs.iloc[rows].copy()
        if self.labels:
            obs[self.question.groupby] = pd.Categorical.from_codes(sides, self.labels)
        return obs


def _factors(obs: pd.DataFrame, rows: IntArray, question: Question, design: Design) -> list[IntArray]:
    """The codes of the columns of labels that the model has beside the groups."""
    names = [*covariates.covariate_names(question), *design.formula_columns]
    labels = [name for name in names if name == question.individual or not holds_numbers(obs[name])]
    codes = [factorize(obs[name].iloc[rows])[0] for name in labels if name != question.groupby]
    return [own for own in codes if own.max() > 0]


def _numbered(values: np.ndarray) -> IntArray:
    return np.unique(values, axis=0, return_inverse=True)[1].ravel()


def _one_side_each(subjects: IntArray, sides: IntArray) -> bool:
    return np.unique(2 * subjects + sides).size == np.unique(subjects).size


def _blocks(factors: list[IntArray], sides: IntArray) -> IntArray:
    """The cells of the categorical covariates, finest first, as long as most samples can still swap labels."""

    def mixed(blocks: IntArray) -> int:
        size, ones = np.bincount(blocks), np.bincount(blocks, sides)
        return int(size[(ones > 0) & (ones < size)].sum())

    blocks = np.zeros(sides.size, np.intp)
    for codes in sorted(factors, key=lambda codes: -np.unique(codes).size):
        finer = _numbered(np.c_[blocks, codes])
        if not blocks.any() or (sides.any() and mixed(finer) >= 0.8 * mixed(blocks)):
            blocks = finer
    return blocks


def _are_small(blocks: IntArray) -> bool:
    """Whether the blocks are like pairs, which say nothing about the groups once they are cut in two."""
    return bool(blocks.any() and np.median(np.bincount(blocks)[blocks]) < 4)


def _thin(sides: IntArray, blocks: IntArray, subjects: IntArray, random: np.random.Generator) -> IntArray:
    if np.bincount(sides).max() <= MOST_PER_SIDE:
        return np.arange(sides.size)
    if _are_small(blocks):
        turn = random.permutation(blocks.max() + 1)[blocks]
        return np.flatnonzero(turn <= np.sort(turn)[: 2 * MOST_PER_SIDE][-1])
    if np.unique(subjects).size < subjects.size:
        # Every subject keeps the same share of its samples.
        turn = np.lexsort((random.random(subjects.size), subjects))
        return np.sort(turn[:: -(-np.bincount(sides).max() // MOST_PER_SIDE)])
    own = [random.permutation(np.flatnonzero(sides == side))[:MOST_PER_SIDE] for side in np.unique(sides)]
    return np.sort(np.concatenate(own))
