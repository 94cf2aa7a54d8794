"""Fits to resampled data in which no gene differs.

A resample treats all genes alike, so it keeps their correlation. Each comes as a `Fit` with a new `solution`,
to which the statistic of the real data applies unchanged.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from debridge.design.covariates import RANK_TOLERANCE
from debridge.design.fit import Fit
from debridge.design.groups import Comparison
from debridge.design.matrix import Matrix
from debridge.design.model import Design
from debridge.design.moments import summarise
from debridge.design.solve import Solution, solve
from debridge.errors import DesignError, counted, warn
from debridge.stats.arrays import FloatArray, IntArray

Draw = tuple[IntArray, FloatArray]
"""For each place in the design, the sample that goes there and the factor that it is multiplied by."""

_BATCH_VALUES = 2**22
_MOST_EFFECT_KEPT = 0.25
_LEAST_BOOTSTRAP_DF = 6


def permuted_fits(
    fit: Fit,
    comparison: Comparison,
    main_effect: FloatArray,
    alpha: float,
    count: int,
    rng: np.random.Generator,
) -> Iterator[Fit]:
    """Shuffle the compared groups' labels among samples with equal covariates; for one sample, flip signs."""
    design, samples = fit.design, fit.design.rows.size
    if design.one_sample:
        if design.covariates.size:
            raise DesignError(
                "Flipping the signs of one sample would flip its covariates' effects too. Use null='residual'."
            )
        log_arrangements = samples * np.log(2)
        draws = ((np.arange(samples), rng.choice([-1.0, 1.0], samples)) for _ in range(count))
    else:
        movable, blocks, log_arrangements = _exchangeable(design, comparison)
        draws = (_shuffled(samples, movable, blocks, rng) for _ in range(count))
    # A two-sided test cannot tell an arrangement from its mirror image.
    if log_arrangements < np.log(2 / alpha):
        warn(
            f"The samples of {comparison} allow only {counted(round(np.exp(log_arrangements)), 'permutation')}, "
            f"too few for a reliable list at alpha={alpha:g}; it may well be empty. Use null='normal'."
        )

    def prepare(values: FloatArray) -> FloatArray:
        return values - main_effect[design.codes, None]

    return _refits(fit, prepare, draws, covariates_stay=True)


def bootstrapped_fits(fit: Fit, count: int, rng: np.random.Generator) -> Iterator[Fit]:
    """Draw whole samples of residuals with replacement, each scaled up for its leverage."""
    design, samples = fit.design, fit.design.rows.size
    if design.residual_df < _LEAST_BOOTSTRAP_DF:
        raise DesignError(
            f"Resampling residuals takes at least {_LEAST_BOOTSTRAP_DF} residual degrees of freedom, and the "
            f"design has {design.residual_df}. Use null='normal'."
        )
    basis = np.linalg.qr(design.matrix)[0]
    free = 1 - np.square(basis).sum(axis=1)
    # A sample that is fitted exactly, such as a patient's only one, has no residual to give.
    donors = np.flatnonzero(free > 1e-8)
    probe = residuals(basis, rng.standard_normal((samples, 1)))

    def draw() -> Draw:
        while True:
            rows = rng.choice(donors, samples)
            factors = 1 / np.sqrt(free[rows])
            if np.abs(residuals(basis, probe[rows] * factors[:, None])).max() > 1e-9:
                return rows, factors

    draws = (draw() for _ in range(count))
    return _refits(fit, lambda values: residuals(basis, values), draws, covariates_stay=False)


def residuals(basis: FloatArray, values: FloatArray) -> FloatArray:
    """What the orthonormal `basis` leaves of each gene, fitted on the samples that the gene has."""
    result = values - basis @ (basis.T @ values)
    for gene in np.flatnonzero(np.isnan(result[0])):
        seen = ~np.isnan(values[:, gene])
        fitted = basis @ np.linalg.lstsq(basis[seen], values[seen, gene], rcond=RANK_TOLERANCE)[0]
        result[:, gene] = values[:, gene] - fitted
    return result


def with_solution(fit: Fit, solution: Solution) -> Fit:
    return replace(fit, solution=solution, mean=solution.means[0] if fit.design.one_sample else fit.mean)


def _exchangeable(design: Design, comparison: Comparison) -> tuple[IntArray, IntArray, float]:
    """The samples to shuffle, sorted by block; their blocks; and the log of the number of arrangements."""
    movable = np.arange(design.rows.size)
    if comparison.kind == "levels":
        group, reference = design.sides(comparison)
        movable = np.flatnonzero((design.codes == group) | reference[design.codes])
    # Rows of covariates that differ by rounding alone must fall together, which rounding them cannot ensure.
    covariates = design.covariates[movable]
    key = covariates @ np.cos(np.arange(covariates.shape[1]) ** 2)
    order = np.argsort(key, kind="stable")
    movable, covariates = movable[order], covariates[order]
    blocks = np.append(0, np.cumsum(np.abs(np.diff(covariates, axis=0)).max(axis=1, initial=0) > 1e-9))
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
            f"The labels of {comparison} can be permuted only among samples with the same covariates, and too few "
            "samples have such a match in another group. Use null='residual'."
        )
    cells = np.unique(blocks * len(design.levels) + design.codes[movable], return_counts=True)[1]
    return movable, blocks, float(special.gammaln(sizes + 1).sum() - special.gammaln(cells + 1).sum())


def _shuffled(samples: int, movable: IntArray, blocks: IntArray, rng: np.random.Generator) -> Draw:
    rows = np.arange(samples)
    rows[movable] = movable[np.argsort(blocks + rng.random(movable.size))]
    return rows, np.ones(samples)


def _refits(
    fit: Fit, prepare: Callable[[FloatArray], FloatArray], draws: Iterator[Draw], *, covariates_stay: bool
) -> Iterator[Fit]:
    """The fit to each draw from the prepared values. The matrix is read once for a batch of draws.

    With `covariates_stay` no draw changes the covariates, so they can come off the values beforehand.
    """
    design, old, covariates = fit.design, fit.solution, fit.design.covariates
    left, lengths, right = np.linalg.svd(residuals(covariates, design.indicators), full_matrices=False)
    rank = np.count_nonzero(lengths > RANK_TOLERANCE * lengths[0])
    to_means = right[:rank].T / lengths[:rank]
    basis = left[:, :rank] if covariates_stay else np.hstack([left[:, :rank], covariates])
    has_gaps = fit.moments.n.sum(axis=0) < design.rows.size
    complete, gappy = np.flatnonzero(~has_gaps), np.flatnonzero(has_gaps)
    size = max(1, _BATCH_VALUES // (max(fit.genes.size, design.rows.size) * len(design.levels)))
    together = max(1, _BATCH_VALUES // (max(fit.genes.size, design.rows.size) * basis.shape[1]))
    while batch := [draw for _, draw in zip(range(size), draws, strict=False)]:
        means, rss = np.empty((len(batch), *old.means.shape)), np.empty((len(batch), old.rss.size))
        for part, values in fit.values(fit.genes[complete]):
            genes, values = complete[part], prepare(values)
            if not design.one_sample:
                values -= values.mean(axis=0)
            if covariates_stay and covariates.size:
                values = residuals(covariates, values)
            squares = np.square(values)
            for start in range(0, len(batch), together):
                some = slice(start, start + together)
                coordinates, rss[some, genes] = _project(basis, batch[some], values, squares)
                means[some, :, genes] = to_means @ coordinates[:, :rank]
        solutions = [replace(old, means=m, rss=r) for m, r in zip(means, rss, strict=True)]
        sizes = [fit.moments.n.copy() if gappy.size else fit.moments.n for _ in batch]
        for part, values in fit.values(fit.genes[gappy]):
            values = prepare(values)
            for number, (rows, factors) in enumerate(batch):
                matrix, alone = (
                    Matrix(values[rows] * factors[:, None]),
                    replace(design, rows=np.arange(rows.size)),
                )
                moments = summarise(matrix, alone)
                sizes[number][:, gappy[part]] = moments.n
                solutions[number] = _patched(solutions[number], gappy[part], solve(matrix, alone, moments))
        for solution, n in zip(solutions, sizes, strict=True):
            yield _of_testable(with_solution(replace(fit, moments=replace(fit.moments, n=n)), solution))


def _project(
    basis: FloatArray, draws: list[Draw], values: FloatArray, squares: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each draw's coordinates in `basis` and residual sums of squares. Drawing from the basis spares the copies."""
    samples = len(values)
    drawn, weights = np.zeros((len(draws), *basis.shape)), np.empty((len(draws), samples))
    for number, (rows, factors) in enumerate(draws):
        np.add.at(drawn[number], rows, basis * factors[:, None])
        weights[number] = np.bincount(rows, np.square(factors), samples)
    coordinates = (drawn.swapaxes(1, 2).reshape(-1, samples) @ values).reshape(len(draws), basis.shape[1], -1)
    total = weights @ squares
    rss = total - np.einsum("bpg,bpg->bg", coordinates, coordinates)
    return coordinates, np.where(rss > 1e-13 * total, rss, 0)


def _patched(solution: Solution, genes: IntArray, part: Solution) -> Solution:
    """`solution`, whose means and sums of squares are overwritten, with `part` for these genes."""
    df, pattern = solution.df.copy(), solution.pattern.copy()
    solution.means[:, genes], solution.rss[genes] = part.means, np.maximum(part.rss, 0)
    df[genes], pattern[genes] = part.df, part.pattern + len(solution.covariance)
    covariance = np.concatenate([solution.covariance, part.covariance])
    return replace(
        solution,
        df=df,
        pattern=pattern,
        covariance=covariance,
        blind=np.concatenate([solution.blind, part.blind]),
    )


def _of_testable(fit: Fit) -> Fit:
    """Gaps move with their samples, which can leave a gene without a residual."""
    kept = np.flatnonzero(fit.solution.df >= 1)
    if kept.size == fit.genes.size:
        return fit
    moments = replace(fit.moments, **{name: values[:, kept] for name, values in vars(fit.moments).items()})
    solution = fit.solution.of_genes(kept)
    return replace(fit, genes=fit.genes[kept], moments=moments, solution=solution, mean=fit.mean[kept])
