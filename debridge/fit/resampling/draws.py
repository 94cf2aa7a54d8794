"""Fits to resampled data in which no gene differs.

A resample treats all genes alike, so it keeps their correlation. Each comes as a `Fit` with a new `solution`,
to which the statistic of the real data applies unchanged.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from debridge.design.covariates import RANK_TOLERANCE
from debridge.design.groups import Comparison
from debridge.design.model import Design
from debridge.errors import DesignError, counted, warn
from debridge.fit.resampling import weighted
from debridge.fit.resampling.refit import Draw, refits, residuals
from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray, IntArray

_MOST_EFFECT_KEPT = 0.25
_LEAST_BOOTSTRAP_DF = 4
"""With 2, resamples of normal data let twice the nominal share of null data sets through."""


def permuted_fits(
    fit: Fit,
    comparison: Comparison,
    taken_off: FloatArray,
    alpha: float,
    count: int,
    rng: np.random.Generator,
) -> Iterator[Fit]:
    """Shuffle the compared groups' labels among samples with equal covariates; for one sample, flip signs.

    Subjects that lie in one group move whole; otherwise labels move within each subject.

    `taken_off` (groups x genes) is the main effect, which would otherwise be shuffled into the noise.
    """
    design, samples = fit.design, fit.design.rows.size
    if not design.additive:
        raise DesignError(
            "null='permutation' cannot take a contrast, or a design in which the groups do more than add to the rest: "
            "no labels are then exchangeable. Use null='residual'."
        )
    subjects = design.blocks if design.blocks is not None and design.repeated else np.arange(samples)
    if design.one_sample:
        if design.covariates.size:
            raise DesignError(
                "Flipping the signs of one sample would flip its covariates' effects too. Use null='residual'."
            )
        log_arrangements = (subjects.max() + 1) * np.log(2)
        draws = (
            (np.arange(samples), rng.choice([-1.0, 1.0], subjects.max() + 1)[subjects]) for _ in range(count)
        )
    else:
        units, blocks, log_arrangements = _exchangeable(design, comparison, subjects)
        draws = (_shuffled(samples, units, blocks, rng) for _ in range(count))
    # A two-sided test cannot tell an arrangement from its mirror image.
    if log_arrangements < np.log(2 / alpha):
        warn(
            f"The samples of {comparison} allow only {counted(round(np.exp(log_arrangements)), 'permutation')}, "
            f"too few for a reliable list at alpha={alpha:g}; it may well be empty. Use null='normal'."
        )

    if fit.weighted:
        return weighted.permuted(fit, taken_off, draws)

    def prepare(values: FloatArray, genes: IntArray) -> FloatArray:
        return values - taken_off[:, genes][design.codes]

    return refits(fit, prepare, draws, covariates_stay=True)


def bootstrapped_fits(fit: Fit, count: int, rng: np.random.Generator) -> Iterator[Fit]:
    """Draw whole samples of residuals with replacement, each scaled up for its leverage."""
    design, samples = fit.design, fit.design.rows.size
    if design.residual_df < _LEAST_BOOTSTRAP_DF:
        raise DesignError(
            f"Resampling residuals takes at least {_LEAST_BOOTSTRAP_DF} residual degrees of freedom, and the "
            f"design has {design.residual_df}. Use null='normal'."
        )
    basis = design.basis
    free = 1 - np.square(basis).sum(axis=1)
    # A sample that is fitted exactly, such as a patient's only one, has no residual to give.
    donors = np.flatnonzero(free > 1e-8)
    # A draw that the model fits exactly, as when one sample fills every place, has no variance to test against.
    probe = residuals(basis, (np.arange(samples)[:, None] == donors[:20]).astype(float))

    def draw() -> Draw:
        while True:
            rows = rng.choice(donors, samples)
            factors = 1 / np.sqrt(free[rows])
            if np.abs(residuals(basis, probe[rows] * factors[:, None])).max() > 1e-9:
                return rows, factors

    draws = (draw() for _ in range(count))
    if fit.weighted:
        return weighted.bootstrapped(fit, draws)
    return refits(fit, lambda values, _: residuals(basis, values), draws, covariates_stay=False)


def _exchangeable(
    design: Design, comparison: Comparison, subjects: IntArray
) -> tuple[IntArray, IntArray, float]:
    """The units to shuffle, sorted by block; their blocks; and the log of the number of arrangements.

    A unit is a row of samples, padded with -1. The units of a block match sample for sample.
    """
    movable = np.arange(design.rows.size)
    if comparison.kind == "levels":
        group, reference = design.sides(comparison)
        movable = np.flatnonzero((design.codes == group) | reference[design.codes])
    units, blocks = _units(movable, _blocks(design.covariates[movable]), subjects, design.codes)
    order = np.argsort(blocks, kind="stable")
    units, blocks = units[order], blocks[order]
    movable = units[:, 0]
    covariates = design.covariates[movable]
    labels = design.indicators[movable]
    if comparison.kind == "rest":
        labels = labels[:, [design.sides(comparison)[0]]]
    left, lengths, _ = np.linalg.svd(
        np.column_stack([np.ones(movable.size), covariates]), full_matrices=False
    )
    signal = residuals(left[:, lengths > RANK_TOLERANCE], labels)
    starts, sizes = np.flatnonzero(np.diff(blocks, prepend=-1)), np.bincount(blocks)
    kept = (np.square(np.add.reduceat(signal, starts)).sum(axis=1) / sizes).sum()
    if sizes.max() == 1 or kept > _MOST_EFFECT_KEPT * np.square(signal).sum() + 1e-9:
        raise DesignError(
            f"The labels of {comparison} can be permuted only among samples with the same covariates, or subjects "
            "with the same samples, and too few have such a match in another group. Use null='residual'."
        )
    cells = np.unique(blocks * len(design.levels) + design.codes[movable], return_counts=True)[1]
    return units, blocks, float(special.gammaln(sizes + 1).sum() - special.gammaln(cells + 1).sum())


def _units(
    movable: IntArray, kinds: IntArray, subjects: IntArray, codes: IntArray
) -> tuple[IntArray, IntArray]:
    """The units and their blocks, from the kinds of covariates that the `movable` samples have."""
    if subjects.max() + 1 == subjects.size:
        return movable[:, None], kinds
    if np.unique(np.c_[subjects, codes], axis=0).shape[0] > subjects.max() + 1:
        return movable[:, None], np.unique(np.c_[subjects[movable], kinds], axis=0, return_inverse=True)[
            1
        ].ravel()
    order = np.lexsort((kinds, subjects[movable]))
    _, starts, own = np.unique(subjects[movable][order], return_index=True, return_inverse=True)
    place = np.arange(order.size) - starts[own]
    units, makeup = np.full((2, starts.size, place.max() + 1), -1)
    units[own, place], makeup[own, place] = movable[order], kinds[order]
    return units, np.unique(makeup, axis=0, return_inverse=True)[1].ravel()


def _blocks(covariates: FloatArray) -> IntArray:
    """Number the distinct rows by first appearance, so that no draw depends on how they were rounded."""
    # Rows that differ by rounding alone lie together along any direction, which rounding them cannot ensure.
    order = np.argsort(covariates @ np.cos(np.arange(covariates.shape[1]) ** 2))
    blocks = np.zeros(order.size, np.intp)
    blocks[order[1:]] = np.cumsum(np.abs(np.diff(covariates[order], axis=0)).max(axis=1, initial=0) > 1e-9)
    return np.argsort(np.argsort(np.unique(blocks, return_index=True)[1]))[blocks]


def _shuffled(samples: int, units: IntArray, blocks: IntArray, rng: np.random.Generator) -> Draw:
    rows = np.arange(samples)
    rows[units[units >= 0]] = units[np.argsort(blocks + rng.random(len(units)))][units >= 0]
    return rows, np.ones(samples)
