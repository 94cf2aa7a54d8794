"""Fit every gene of a stratum once."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData

from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import DesignError
from debridge.fit import cells, checks
from debridge.fit.result import Fit
from debridge.fit.solve import solve
from debridge.fit.weights.source import VOOM, Source
from debridge.matrix.marks import holds_log_cpm
from debridge.matrix.moments import Moments, pool
from debridge.matrix.moments_pass import summarise_all


def fit_genes(
    adata: AnnData, source: Source, design: Design, question: Question, moments: Moments | None = None
) -> Fit:
    """Set the untestable genes aside and fit the rest. Without `moments`, the matrix is read for them."""
    matrix, voom = source.matrix, source.name == VOOM
    if moments is None:
        (moments,) = summarise_all(matrix, [design], source.floors)
    checks.refuse_infinite(adata, question.layer, matrix, design, moments)
    solution = solve(matrix, design, moments)
    whole = pool(moments.n, moments.mean, moments.ss)
    # The typical value counts too: a constant near 0 can carry the rounding of the larger numbers that made it.
    typical = np.median(np.abs(whole.mean[:: max(1, whole.mean.size // 500)]))
    size = np.maximum(np.abs(whole.mean), typical * 256 * np.finfo(float).eps / matrix.resolution)
    rounding = whole.n * np.square(matrix.resolution * size)
    enough_groups = np.count_nonzero(moments.n, axis=0) >= min(2, len(design.levels))
    testable = (whole.ss > rounding) & (solution.df >= 1) & enough_groups
    if voom:
        testable &= moments.nonzero.any(axis=0)
    if not testable.any():
        raise DesignError(
            "No gene can be tested: each is constant, missing, or has too few values for the design."
        )
    exact = solution.rss <= rounding + 1e-24 * whole.ss
    solution = replace(solution, rss=np.where(exact, 0, solution.rss))
    genes, mean, measured = np.flatnonzero(testable), whole.mean, moments.n
    if genes.size < testable.size:
        solution, mean = solution.of_genes(genes), mean[genes]
        moments = moments.of_genes(genes)
    plain_logs = question.expects == "log" and not voom and checks.check_scale(question.layer, moments)
    trend = question.trend
    if trend is None:
        trend = question.layer is None and not voom and holds_log_cpm(adata)
    fitted: dict[str, Any] = {"trend": trend, "formula_columns": design.formula_columns or None}
    fitted |= cells.note_unpooling(design, moments, trend or voom)
    fit = Fit(
        design,
        matrix,
        genes,
        moments,
        solution,
        mean,
        trend,
        question.robust,
        question.legacy,
        fitted=fitted,
        measured=measured,
        plain_logs=plain_logs,
    )
    weigh = None
    if source.name is not None or question.sample_weights or design.blocks is not None:
        from debridge.fit.weights.estimate import Weigher

        weigh = Weigher(source, adata.obs_names, question.sample_weights)
    if question.hidden_factors:
        from debridge.fit.hidden.adjust import adjust_for_hidden_factors

        return adjust_for_hidden_factors(fit, question.hidden_factors, weigh)
    return fit if weigh is None else weigh(fit)
