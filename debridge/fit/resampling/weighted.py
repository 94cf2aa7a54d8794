"""Fits to rearranged samples under weights or a block correlation, where no shortcut serves all genes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from debridge.fit.least_squares import Errors
from debridge.fit.resampling.refit import Draw, of_testable, with_solution
from debridge.fit.result import Fit
from debridge.fit.solve import joined, solve_chunk
from debridge.stats.arrays import FloatArray


def permuted(fit: Fit, taken_off: FloatArray, draws: Iterator[Draw]) -> Iterator[Fit]:
    """Each sample takes its weights along. The draws must keep the samples of a block together."""

    def redraw(values: FloatArray, errors: Errors, draw: Draw) -> tuple[FloatArray, Errors]:
        rows, factors = draw
        weights = None if errors.weights is None else errors.weights[rows]
        return values[rows] * factors[:, None], replace(errors, seen=errors.seen[rows], weights=weights)

    chunks = fit.weighting.chunks(fit.matrix, fit.design, fit.genes)
    prepared = [(values - fit.design.shifted(taken_off[:, part]), errors) for part, values, errors in chunks]
    return _refits(fit, prepared, redraw, draws)


def bootstrapped(fit: Fit, draws: Iterator[Draw]) -> Iterator[Fit]:
    """The residuals are drawn once they are alike and independent, and then get each place's weight and block."""

    def redraw(residuals: FloatArray, errors: Errors, draw: Draw) -> tuple[FloatArray, Errors]:
        rows, factors = draw
        errors = replace(errors, seen=errors.seen & errors.seen[rows])
        return errors.coloured(residuals[rows] * factors[:, None]), errors

    chunks = fit.weighting.chunks(fit.matrix, fit.design, fit.genes)
    residuals = fit.whitened_residuals(np.arange(fit.genes.size))
    prepared = [(block, errors) for (_, block), (_, _, errors) in zip(residuals, chunks, strict=True)]
    return _refits(fit, prepared, redraw, draws)


def _refits(
    fit: Fit,
    chunks: list[tuple[FloatArray, Errors]],
    redraw: Callable[[FloatArray, Errors, Draw], tuple[FloatArray, Errors]],
    draws: Iterator[Draw],
) -> Iterator[Fit]:
    for draw in draws:
        solution = joined(
            [solve_chunk(fit.design, *redraw(values, errors, draw)) for values, errors in chunks]
        )
        yield of_testable(with_solution(fit, solution))
