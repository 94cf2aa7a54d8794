"""Fit every gene of a stratum once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from anndata import AnnData

from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import DesignError
from debridge.fit import cells, checks
from debridge.fit.result import Fit
from debridge.fit.solve import solve
from debridge.matrix.access import Matrix
from debridge.matrix.marks import holds_log_cpm, log_cpm_floor
from debridge.matrix.moments import Moments, pool
from debridge.matrix.moments_pass import summarise_all


def read_moments(
    adata: AnnData, matrix: Matrix, designs: Sequence[Design], question: Question
) -> list[Moments]:
    """One pass over the matrix for all strata."""
    if not designs:
        return []
    moments = summarise_all(matrix, designs, log_cpm_floor(adata, question.layer))
    cells.warn_if_cells(adata.obs, question, designs, moments)
    return moments


def fit_genes(
    adata: AnnData, matrix: Matrix, design: Design, question: Question, moments: Moments | None = None
) -> Fit:
    """Set the untestable genes aside and fit the rest. Without `moments`, the matrix is read for them."""
    if moments is None:
        (moments,) = read_moments(adata, matrix, [design], question)
    checks.refuse_infinite(adata, question.layer, matrix, design, moments)
    solution = solve(matrix, design, moments)
    whole = pool(moments.n, moments.mean, moments.ss)
    # The typical value counts too: a constant near 0 can carry the rounding of the larger numbers that made it.
    typical = np.median(np.abs(whole.mean[:: max(1, whole.mean.size // 500)]))
    size = np.maximum(np.abs(whole.mean), typical * 256 * np.finfo(float).eps / matrix.resolution)
    rounding = whole.n * np.square(matrix.resolution * size)
    enough_groups = np.count_nonzero(moments.n, axis=0) >= min(2, len(design.levels))
    testable = (whole.ss > rounding) & (solution.df >= 1) & enough_groups
    if not testable.any():
        raise DesignError(
            "No gene can be tested: each is constant, missing, or has too few values for the design."
        )
    exact = solution.rss <= rounding + 1e-24 * whole.ss
    solution = replace(solution, rss=np.where(exact, 0, solution.rss))
    genes, mean = np.flatnonzero(testable), whole.mean
    if genes.size < testable.size:
        solution, mean = solution.of_genes(genes), mean[genes]
        moments = moments.of_genes(genes)
    if question.expects == "log":
        checks.warn_if_unlogged(question.layer, moments, mean, solution.rss)
    trend = (question.layer is None and holds_log_cpm(adata)) if question.trend is None else question.trend
    fitted = {"trend": trend} | cells.note_unpooling(design, moments, trend)
    fit = Fit(design, matrix, genes, moments, solution, mean, trend, question.robust, fitted=fitted)
    if question.hidden_factors:
        from debridge.fit.hidden.adjust import adjust_for_hidden_factors

        return adjust_for_hidden_factors(fit, question.hidden_factors)
    return fit
