"""A fit of all genes, which can be asked for any number of comparisons."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from debridge.design.groups import OVERALL, Comparison
from debridge.design.model import Design
from debridge.errors import warn
from debridge.fit import cells
from debridge.fit.solve import Solution
from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments, pool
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


def _selector(kept: BoolArray) -> slice | IntArray:
    """A slice where all are kept, which spares the copies."""
    return slice(None) if kept.all() else np.flatnonzero(kept)
