"""Many fits to rearranged samples, from few passes over the matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from debridge.design.covariates import RANK_TOLERANCE
from debridge.fit.result import Fit
from debridge.fit.solve import Solution, solve
from debridge.matrix.access import Matrix
from debridge.matrix.moments_pass import summarise
from debridge.stats.arrays import FloatArray, IntArray

Draw = tuple[IntArray, FloatArray]
"""For each place in the design, the sample that goes there and the factor that it is multiplied by."""

_BATCH_VALUES = 2**22


def refits(
    fit: Fit,
    prepare: Callable[[FloatArray, IntArray], FloatArray],
    draws: Iterator[Draw],
    *,
    covariates_stay: bool,
) -> Iterator[Fit]:
    """The fit to each draw from ``prepare(values, their positions among the fit's genes)``.

    With `covariates_stay` no draw changes the covariates, so they can come off the values beforehand.
    """
    design, old, covariates = fit.design, fit.solution, fit.design.covariates
    if covariates_stay:
        left, lengths, right = np.linalg.svd(residuals(covariates, design.indicators), full_matrices=False)
        rank = np.count_nonzero(lengths > RANK_TOLERANCE * lengths[0])
        basis, to_means = left[:, :rank], right[:rank].T / lengths[:rank]
    else:
        basis, to_means = design.basis, design.targets
    # The test of a gene with gaps, or of one that is mostly zero, also rests on each group's own moments.
    by_moments = (fit.moments.n.sum(axis=0) < design.rows.size) | fit.mostly_zero
    plain, special = np.flatnonzero(~by_moments), np.flatnonzero(by_moments)
    columns = max(1, _BATCH_VALUES // max(fit.genes.size, design.rows.size))
    together = max(1, columns // basis.shape[1])
    while batch := list(islice(draws, max(1, columns // len(to_means)))):
        means, rss = np.empty((len(batch), *old.means.shape)), np.empty((len(batch), old.rss.size))
        for part, values in fit.values(fit.genes[plain]):
            genes, values = plain[part], prepare(values, plain[part])
            if covariates_stay and design.has_groups:
                values -= values.mean(axis=0)
            if covariates_stay and covariates.size:
                values = residuals(covariates, values)
            squares = np.square(values)
            for start in range(0, len(batch), together):
                some = slice(start, start + together)
                coordinates, rss[some, genes] = _project(basis, batch[some], values, squares)
                means[some, :, genes] = to_means @ coordinates
        fits = [replace(fit, solution=replace(old, means=m, rss=r)) for m, r in zip(means, rss, strict=True)]
        for part, values in fit.values(fit.genes[special]):
            values = prepare(values, special[part])
            for number, (rows, factors) in enumerate(batch):
                fits[number] = _patched(fits[number], special[part], values[rows] * factors[:, None])
        for drawn in fits:
            yield of_testable(with_solution(drawn, drawn.solution))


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


def _patched(fit: Fit, genes: IntArray, values: FloatArray) -> Fit:
    """`fit` with these genes fitted to `values`."""
    matrix, design = Matrix(values), replace(fit.design, rows=np.arange(len(values)))
    moments = summarise(matrix, design)
    new = solve(matrix, design, moments)

    def merged(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
        whole = whole.copy()
        whole[..., genes] = part
        return whole

    solution = fit.solution.patched(genes, replace(new, rss=np.maximum(new.rss, 0)))
    changed = {
        name: merged(getattr(fit.moments, name), getattr(moments, name)) for name in ("n", "mean", "ss")
    }
    return replace(fit, solution=solution, moments=replace(fit.moments, **changed))


def of_testable(fit: Fit) -> Fit:
    """Gaps move with their samples, which can leave a gene without a residual."""
    return fit.of_genes(np.flatnonzero(fit.solution.df >= 1))
