"""One comparison in one stratum, cut out of the user's data as a small data set of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.bm.noise import scale_marks
from debridge.design import covariates
from debridge.design.building import build_design
from debridge.design.groups import Comparison, read_grouping
from debridge.design.model import Design
from debridge.design.question import Question
from debridge.fit.genes import fit_genes
from debridge.fit.result import Tested
from debridge.fit.weights.source import Source
from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray, IntArray

MOST_PER_SIDE = 250
"""Larger groups are sampled down, since every split is a dense copy."""


@dataclass(frozen=True)
class Excerpt:
    data: AnnData
    """The samples of both sides, dense, with the user's annotation."""
    question: Question
    """Asks for this one comparison of `data`."""
    labels: list[Any]
    """The names of the reference and of the group; none for one sample."""
    sides: IntArray
    """Each sample's position in `labels`, or 0."""
    classes: IntArray
    """Each sample's real level. A side has several if it stands for "rest"."""
    blocks: IntArray
    """Each sample's pair or batch."""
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
        group, reference = design.sides(comparison)
        members = np.flatnonzero((design.codes == group) | reference[design.codes])
        sides = reference.any() * (design.codes[members] == group).astype(np.intp)
        blocks = _blocks(adata.obs, design.rows[members], question, sides)
        kept = _thin(sides, blocks, random)
        rows = design.rows[members[kept]]
        labels = [] if design.one_sample else [comparison.reference, comparison.group]
        if comparison.kind == "rest":
            labels = [f"not {comparison.group}", str(comparison.group)]
        results = [name for key in store.stored_keys(adata) for name in store.columns_of(adata, key)]
        data = AnnData(
            Matrix.of(adata, question.layer).dense(rows, np.arange(adata.n_vars)),
            obs=adata.obs.iloc[rows].copy(),
            var=adata.var.drop(columns=results, errors="ignore"),
            uns=scale_marks(adata, question.layer),
        )
        own = replace(question, reference=labels[0] if labels else None, groups=None, within=None, layer=None)
        return cls(
            data, own, labels, sides[kept], design.codes[members[kept]], blocks[kept], kept.size < sides.size
        )

    @property
    def adjusted(self) -> bool:
        return bool(covariates.covariate_names(self.question))

    @property
    def paired(self) -> bool:
        return _are_small(self.blocks)

    def subset(self, rows: IntArray, sides: IntArray, values: FloatArray | None = None) -> AnnData:
        """These samples under these labels, with their own values or others."""
        values = np.asarray(self.data.X)[rows] if values is None else values
        return AnnData(values, obs=self._obs(rows, sides), var=self.data.var, uns=self.data.uns)

    def design(self, rows: IntArray, sides: IntArray) -> Design:
        """Raises `DesignError` if these samples, so labelled, cannot be analysed."""
        obs = self._obs(rows, sides)
        return build_design(
            obs, self.question, read_grouping(obs, self.question), None, np.ones(rows.size, bool)
        )

    def tested(self, rows: IntArray) -> Tested:
        """The real comparison among these samples, by least squares."""
        design = replace(self.design(rows, self.sides[rows]), rows=rows)
        plain = replace(self.question, hidden_factors=0, trend=False)
        return fit_genes(self.data, Source(Matrix(self.data.X)), design, plain).contrast(
            design.comparisons[0]
        )

    def _obs(self, rows: IntArray, sides: IntArray) -> pd.DataFrame:
        obs = self.data.obs.iloc[rows].copy()
        if self.labels:
            obs[self.question.groupby] = pd.Categorical.from_codes(sides, self.labels)
        return obs


def _blocks(obs: pd.DataFrame, rows: IntArray, question: Question, sides: IntArray) -> IntArray:
    """The cells of the categorical covariates, finest first, as long as most samples can still swap labels."""

    def mixed(blocks: IntArray) -> int:
        size, ones = np.bincount(blocks), np.bincount(blocks, sides)
        return int(size[(ones > 0) & (ones < size)].sum())

    encoded = [block for block in covariates.encode(obs, rows, question).values() if block.shape[1] > 1]
    blocks = np.zeros(rows.size, np.intp)
    for block in sorted(encoded, key=lambda block: -block.shape[1]):
        finer = np.unique(blocks * block.shape[1] + block.argmax(axis=1), return_inverse=True)[1]
        if not blocks.any() or (sides.any() and mixed(finer) >= 0.8 * mixed(blocks)):
            blocks = finer
    return blocks


def _are_small(blocks: IntArray) -> bool:
    """Whether the blocks are like pairs, which say nothing about the groups once they are cut in two."""
    return bool(blocks.any() and np.median(np.bincount(blocks)[blocks]) < 4)


def _thin(sides: IntArray, blocks: IntArray, random: np.random.Generator) -> IntArray:
    if np.bincount(sides).max() <= MOST_PER_SIDE:
        return np.arange(sides.size)
    if _are_small(blocks):
        turn = random.permutation(blocks.max() + 1)[blocks]
        return np.flatnonzero(turn <= np.sort(turn)[: 2 * MOST_PER_SIDE][-1])
    own = [random.permutation(np.flatnonzero(sides == side))[:MOST_PER_SIDE] for side in np.unique(sides)]
    return np.sort(np.concatenate(own))
