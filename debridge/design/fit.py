"""Fit every gene once, then ask for any number of comparisons."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from anndata import AnnData

from debridge.design import cells, checks
from debridge.design.groups import OVERALL, Comparison
from debridge.design.marks import holds_log_cpm, log_cpm_floor
from debridge.design.matrix import Matrix
from debridge.design.model import Design
from debridge.design.moments import Moments, summarise_all
from debridge.design.request import Request
from debridge.design.solve import Solution, solve
from debridge.errors import DesignError, warn
from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.stats.contrast import Contrast, GroupSummary, Overall, Residuals
from debridge.stats.moderation import fit_prior

_ESTIMABLE = 1e-12


@dataclass(frozen=True)
class Tested:
    """A comparison, the positions in ``var`` of the genes that it can test, and their numbers."""

    comparison: Comparison
    genes: IntArray
    contrast: Contrast


@dataclass(frozen=True)
class Fit:
    """One stratum's fit. Every per-gene array covers `genes`, the testable ones."""

    design: Design
    matrix: Matrix
    genes: IntArray
    moments: Moments
    solution: Solution
    mean: FloatArray
    trend: bool
    robust: bool
    factors: FloatArray | None = None
    """Samples x hidden factors that `solution` is adjusted for; None if none were asked for."""
    fitted: dict[str, Any] = field(default_factory=dict)
    """What the fit itself estimated, stored with every comparison."""

    @cached_property
    def residuals(self) -> Residuals:
        rss, df = self.solution.rss, self.solution.df
        covariate = self.mean if self.trend else None
        if self.robust:
            from debridge.stats.robust_moderation import fit_robust_prior

            prior = fit_robust_prior(rss / df, df, covariate)
        else:
            prior = fit_prior(rss / df, df, covariate)
        return Residuals(self.mean, rss, df, prior.var, prior.df)

    @cached_property
    def mostly_zero(self) -> BoolArray:
        """Among 100 samples or more, the genes that are zero in most, so that their spread rests on a few values."""
        return cells.mostly_zero(self.moments) & (self.design.rows.size >= cells.LEAST_CELLS)

    @property
    def adjusted(self) -> bool:
        return bool(self.design.covariates.size or (self.factors is not None and self.factors.size))

    def contrasts(self) -> Iterator[Tested]:
        """Each requested comparison. One that can test no gene is left out, with a warning."""
        for comparison in self.design.comparisons:
            tested = self.contrast(comparison)
            if tested.genes.size:
                yield tested
            else:
                warn(f"No gene has the values to test {comparison}.")

    def contrast(self, comparison: Comparison) -> Tested:
        solution, (group, reference) = self.solution, self.design.sides(comparison)
        weights = self.design.weights(comparison, self.moments.n)
        estimable = solution.quadratic(solution.blind, weights) < _ESTIMABLE
        if not self.design.one_sample:
            estimable &= reference @ self.moments.n > 0
        kept = _selector(estimable)
        residuals, first = self._residuals_of(kept), self._side(np.array([group]))
        second = None if self.design.one_sample else self._side(np.flatnonzero(reference))
        if second is not None and cells.lopsided(self.design, comparison) and self.mostly_zero.any():
            factor = cells.unpooling(first, second, self.moments)
            residuals["rss"] = residuals["rss"] * np.where(self.mostly_zero, factor, 1)[kept]
        contrast = Contrast(
            **residuals,
            effect=np.einsum("ig,ig->g", weights, solution.means)[kept],
            unscaled_var=solution.quadratic(solution.covariance, weights)[kept],
            group=_of_genes(first, kept),
            reference=None if second is None else _of_genes(second, kept),
            adjusted=self.adjusted,
        )
        return Tested(comparison, self.genes[kept], contrast)

    def overall(self) -> tuple[Comparison, IntArray, Overall]:
        """The test of all groups at once, and the positions in ``var`` of its genes."""
        solution, groups = self.solution, len(self.design.levels)
        # The estimable contrasts are those that miss both the blind directions and the grand mean.
        eigenvalues, vectors = np.linalg.eigh(solution.blind + 1 / groups)
        visible = eigenvalues < 1e-9
        contrasts = vectors * visible[:, None, :]
        covariance = contrasts.swapaxes(1, 2) @ solution.covariance @ contrasts
        whitening = np.linalg.solve(
            np.linalg.cholesky(covariance + np.eye(groups) * ~visible[:, None, :]), contrasts.swapaxes(1, 2)
        )
        centred = solution.means - self.mean
        if len(whitening) == 1:
            whitened = whitening[0] @ centred
        else:
            whitened = np.einsum("gij,jg->ig", whitening[solution.pattern], centred)
        between_df = visible.sum(axis=1)[solution.pattern].astype(float)
        kept = _selector(between_df > 0)
        residuals = self._residuals_of(kept)
        if cells.lopsided(self.design, OVERALL) and self.mostly_zero.any():
            residuals["rss"] = (
                residuals["rss"] * np.where(self.mostly_zero, cells.overall_unpooling(self.moments), 1)[kept]
            )
        overall = Overall(
            **residuals,
            between_ss=np.square(whitened).sum(axis=0)[kept],
            between_df=between_df[kept],
        )
        return replace(OVERALL, within=self.design.within), self.genes[kept], overall

    def values(self, genes: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """The design's samples x these genes, in dense blocks, each with the part of `genes` that it holds."""
        return self.matrix.gene_blocks(self.design.rows, genes)

    def _residuals_of(self, kept: slice | IntArray) -> dict[str, Any]:
        return {name: getattr(self.residuals, name)[kept] for name in Residuals.__dataclass_fields__}

    def _side(self, groups: IntArray) -> GroupSummary:
        n, mean, ss = self.moments.n, self.moments.mean, self.moments.ss
        if groups.size == 1:
            return GroupSummary(n[groups[0]], mean[groups[0]], ss[groups[0]])
        return pool(n[groups], mean[groups], ss[groups])


def _of_genes(side: GroupSummary, kept: slice | IntArray) -> GroupSummary:
    return GroupSummary(side.n[kept], side.mean[kept], side.ss[kept])


def pool(n: FloatArray, mean: FloatArray, ss: FloatArray) -> GroupSummary:
    """Several groups (rows) as one."""
    size = n.sum(axis=0)
    centre = np.einsum("ig,ig->g", n, mean) / np.maximum(size, 1)
    return GroupSummary(size, centre, (ss + n * np.square(mean - centre)).sum(axis=0))


def read_moments(
    adata: AnnData, matrix: Matrix, designs: Sequence[Design], request: Request
) -> list[Moments]:
    """One pass over the matrix for all strata."""
    if not designs:
        return []
    moments = summarise_all(matrix, designs, log_cpm_floor(adata, request.layer))
    cells.warn_if_cells(adata.obs, request, designs, moments)
    return moments


def fit_genes(
    adata: AnnData, matrix: Matrix, design: Design, request: Request, moments: Moments | None = None
) -> Fit:
    """Set the untestable genes aside and fit the rest. Without `moments`, the matrix is read for them."""
    if moments is None:
        (moments,) = read_moments(adata, matrix, [design], request)
    checks.refuse_infinite(adata, request.layer, matrix, design, moments)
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
        moments = Moments(**{name: values[:, genes] for name, values in vars(moments).items()})
    if request.scale == "log":
        checks.warn_if_unlogged(request.layer, moments, mean, solution.rss)
    trend = (request.layer is None and holds_log_cpm(adata)) if request.trend is None else request.trend
    fitted = {"trend": trend} | cells.note_unpooling(design, moments, trend)
    fit = Fit(design, matrix, genes, moments, solution, mean, trend, request.robust, fitted=fitted)
    if request.hidden_factors:
        from debridge.design.hidden import adjust_for_hidden_factors

        return adjust_for_hidden_factors(fit, request.hidden_factors)
    return fit


def _selector(kept: BoolArray) -> slice | IntArray:
    """A slice where all are kept, which spares the copies."""
    return slice(None) if kept.all() else np.flatnonzero(kept)
