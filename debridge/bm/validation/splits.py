"""Data sets without a real difference, and halves with it, made from the samples of one comparison."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from debridge.bm.noise import gene_sd
from debridge.bm.validation.excerpt import Excerpt
from debridge.design.model import Design
from debridge.errors import DesignError
from debridge.fit.resampling.refit import residuals
from debridge.fit.result import Tested
from debridge.stats.arrays import FloatArray, IntArray

LEAST_TO_SPLIT = 8
"""A smaller class has too few distinct splits, and groups too unlike the real ones."""
_ATTEMPTS = 30


@dataclass(frozen=True)
class Split:
    data: AnnData
    treated: np.ndarray
    """How much of a spike-in each sample takes: for groups, 1 or 0."""
    sd: FloatArray
    """Each gene's unit for spike-ins; 0 if it takes none."""
    key: Hashable
    """Equal for splits that differ at most in which group is called which."""
    how: str


class NullSplits:
    """Draws splits of one comparison. Both making it and drawing raise `DesignError` if there are none."""

    def __init__(self, excerpt: Excerpt) -> None:
        self.excerpt = excerpt
        sides, classes = excerpt.sides, excerpt.classes
        if excerpt.question.one_sample and excerpt.adjusted:
            raise DesignError("Signs cannot be flipped in a one-sample design with covariates.")
        # The levels that make up "rest" differ among themselves, so only the largest stands for it.
        largest = [np.bincount(classes[sides == side]).argmax() for side in np.unique(sides)]
        self.rows = np.flatnonzero(np.isin(classes, largest) | (not excerpt.labels))
        self.whole = excerpt.tested(self.rows)
        own = [np.flatnonzero(classes == level) for level in largest]
        counts = [np.unique(excerpt.subjects[rows]).size for rows in own]
        least, plain = max(LEAST_TO_SPLIT, max(counts) / 2), excerpt.labels and not excerpt.adjusted
        self.classes = [rows for rows, count in zip(own, counts, strict=True) if plain and count >= least]
        self._sds = [gene_sd(np.asarray(excerpt.data.X)[rows]) for rows in self.classes]

    def draw(self, random: np.random.Generator) -> Split:
        if self.classes:
            return self._of_one_class(random)
        for _ in range(_ATTEMPTS):
            with suppress(DesignError):
                return self._of_all_but_one(random)
        raise DesignError("There are too few samples to set one aside and still estimate a variance.")

    def _of_one_class(self, random: np.random.Generator) -> Split:
        """Two groups in the real groups' proportions."""
        which = random.integers(len(self.classes))
        rows = self.classes[which]
        subjects = np.unique(self.excerpt.subjects[rows], return_inverse=True)[1]
        count = subjects.max() + 1
        size = int(np.clip(round(count * self.excerpt.sides.mean()), 2, count - 2))
        sides = random.permutation((np.arange(count) < size).astype(np.intp))[subjects]
        how = f"two groups{' of whole subjects' * self.excerpt.repeated} drawn from one real group"
        return Split(self.excerpt.subset(rows, sides), sides, self._sds[which], _key(rows, sides), how)

    def _of_all_but_one(self, random: np.random.Generator) -> Split:
        """Set a sample, pair or subject aside, put its noise in place of the real effect, and relabel the rest.

        The effect with those samples minus that without them is noise alone, independent of the others' residuals.
        Merely subtracting the effect would leave a direction without noise, and every variance too small.
        """
        excerpt, out = self.excerpt, random.choice(self.rows)
        aside = excerpt.units[self.rows] == excerpt.units[out]
        rows = self.rows[~aside]
        real = excerpt.sides[rows]
        if excerpt.labels and np.ptp(real) == 0:
            raise DesignError("A group is gone.")
        effect, unscaled, _ = _over_all_genes(excerpt.tested(rows), excerpt.data.n_vars)
        whole_effect, whole_unscaled, sd = _over_all_genes(self.whole, excerpt.data.n_vars)
        informative = unscaled > whole_unscaled * (1 + 1e-9)
        if not informative.any():
            raise DesignError("These samples say nothing about the effect.")
        gain = np.where(informative, unscaled - whole_unscaled, np.nan)
        stand_in = (effect - whole_effect) * np.sqrt(unscaled / gain)
        design = excerpt.design(rows, real)
        treated = real if excerpt.labels else _unit_effect(design)
        values = np.asarray(excerpt.data.X)[rows] - np.outer(treated, effect - stand_in)
        sd = np.where(informative, sd, 0)

        unit = "subject" if excerpt.repeated else "pair" if excerpt.paired else "sample"
        how = f"one {unit} set aside to stand in for the real effect, and the others' "
        if not excerpt.labels:
            if design.residual_df < 2:
                raise DesignError("Too few degrees of freedom are left.")
            units = np.unique(excerpt.units[rows], return_inverse=True)[1]
            flips = random.integers(2, size=units.max() + 1)[units]
            data = excerpt.subset(rows, real, values - 2 * flips[:, None] * _without_the_rest(design, values))
            if design.about:
                # A slope has no natural unit, so a spike-in is as hard to find as between two equal groups.
                treated = treated * np.sqrt(rows.size / 4) / np.linalg.norm(treated)
            return Split(data, treated, sd, _key(rows, flips), f"{how}signs flipped at random")
        blocks, sides = excerpt.blocks[rows], excerpt.shuffled(rows, random)
        # With a single degree of freedom every method fails, which says nothing about the whole design.
        if excerpt.design(rows, sides).residual_df < 2:
            raise DesignError("Too few degrees of freedom are left.")
        place = (
            ""
            if not blocks.any()
            else " within pairs"
            if excerpt.paired
            else " within the covariates' levels"
        )
        return Split(
            excerpt.subset(rows, sides, values), sides, sd, _key(rows, sides), f"{how}labels shuffled{place}"
        )


def _unit_effect(design: Design) -> FloatArray:
    """The values whose effect is 1, and that are the least like the rest of the model."""
    direction = design.weights(design.comparisons[0]) @ design.estimator
    return direction / np.square(direction).sum()


def _without_the_rest(design: Design, values: FloatArray) -> FloatArray:
    """What the model leaves of the values when the comparison is held at 0."""
    row = design.weights(design.comparisons[0]) @ design.targets
    rest = design.basis @ np.linalg.svd(row[None])[2][1:].T
    return residuals(rest, values) if rest.size else values


def halves(excerpt: Excerpt, random: np.random.Generator) -> tuple[Hashable, list[AnnData]]:
    """Two halves under the real labels, with a key. Pairs and subjects stay whole; the rest is shared out evenly."""
    sides, blocks, samples = excerpt.sides, excerpt.blocks, np.arange(excerpt.sides.size)
    units = excerpt.units
    kinds: np.ndarray
    if excerpt.paired or excerpt.repeated:
        kinds = np.bincount(units) * sides.size + np.bincount(units, sides)
        if not excerpt.labels:
            kinds = kinds * sides.size + np.bincount(units, excerpt.classes) / np.maximum(
                np.bincount(units), 1
            )
    else:
        kinds = np.unique(np.c_[sides, excerpt.classes, blocks], axis=0, return_inverse=True)[1].ravel()
    for _ in range(_ATTEMPTS):
        turn = np.argsort(np.lexsort((random.random(kinds.size), kinds)))
        half = turn[units] % 2
        parts = [samples[half == 0], samples[half == 1]]
        if min(np.bincount(sides[rows], minlength=sides.max() + 1).min() for rows in parts) >= 2:
            with suppress(DesignError):
                for rows in parts:
                    excerpt.design(rows, sides[rows])
                return _key(samples, half), [excerpt.subset(rows, sides[rows]) for rows in parts]
    raise DesignError("Each half needs two samples of each group, and a residual degree of freedom.")


def _key(rows: IntArray, sides: IntArray) -> Hashable:
    return rows.tobytes(), (sides == sides[0]).tobytes()


def _over_all_genes(tested: Tested, genes: int) -> FloatArray:
    """The effect, its unscaled variance and the moderated standard deviation, NaN for genes not tested."""
    table, contrast = np.full((3, genes), np.nan), tested.contrast
    table[:, tested.genes] = contrast.effect, contrast.unscaled_var, np.sqrt(contrast.moderated_var)
    return table
