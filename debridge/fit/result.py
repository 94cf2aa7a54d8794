"""A fit of all genes, which can be asked for any number of comparisons."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from debridge.design.groups import Comparison
from debridge.design.model import Design
from debridge.errors import warn
from debridge.fit import cells
from debridge.fit.least_squares import fit_block
from debridge.fit.solve import Solution
from debridge.fit.weighting import UNWEIGHTED, Weighting
from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments, pool
from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.stats.contrast import Contrast, GroupSummary, Overall, Residuals
from debridge.stats.moderation import fit_prior
from debridge.stats.tails import log_f_sf, t_pvalue

_ESTIMABLE = 1e-12


@dataclass(frozen=True)
class Tested:
    """A comparison, the positions in ``var`` of the genes that it can test, and their numbers."""

    comparison: Comparison
    genes: IntArray
    contrast: Contrast

    def moderated_pvalues(self) -> FloatArray:
        return t_pvalue(self.contrast.moderated_t, self.contrast.moderated_df)


class TestedJointly(NamedTuple):
    """`Tested` for a comparison of several effects."""

    comparison: Comparison
    genes: IntArray
    overall: Overall

    def moderated_pvalues(self) -> FloatArray:
        return np.exp(log_f_sf(self.overall.moderated_f, self.overall.between_df, self.overall.moderated_df))


def has_genes(tested: Any) -> bool:
    """Whether a comparison can test any gene, with a warning if not."""
    if not tested.genes.size:
        warn(f"No gene has the values to test {tested.comparison}.")
    return bool(tested.genes.size)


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
    legacy: bool
    factors: FloatArray | None = None
    """Samples x hidden factors that `solution` is adjusted for; None if none were asked for."""
    fitted: dict[str, Any] = field(default_factory=dict)
    """What the fit itself estimated, stored with every comparison."""
    weighting: Weighting = UNWEIGHTED
    plain_logs: bool = False
    """Whether the values were checked, and pass for logs."""
    measured: FloatArray | None = None
    """Groups x all genes, the untestable ones too: how many values there are."""

    @cached_property
    def model(self) -> Design:
        """The design with the hidden factors."""
        return (
            self.design
            if self.factors is None or not self.factors.size
            else self.design.extended(self.factors)
        )

    @cached_property
    def residuals(self) -> Residuals:
        rss, df = self.solution.rss, self.solution.df
        kept = _selector(df > 0)
        arguments = rss[kept] / df[kept], df[kept], self.mean[kept] if self.trend else None
        if self.robust:
            from debridge.stats.robust_moderation import fit_robust_prior

            prior = fit_robust_prior(*arguments, legacy=self.legacy)
        else:
            prior = fit_prior(*arguments, legacy=self.legacy)
        if isinstance(kept, slice):
            return Residuals(self.mean, rss, df, prior.var, prior.df)
        order = np.argsort(self.mean[kept])
        var, prior_df = (
            np.interp(self.mean, self.mean[kept][order], prior.var[order]),
            np.full(df.size, prior.df.max()),
        )
        var[kept], prior_df[kept] = prior.var, prior.df
        return Residuals(self.mean, rss, df, var, prior_df)

    @cached_property
    def mostly_zero(self) -> BoolArray:
        """Among 100 samples or more, the genes that are zero in most, so that their spread rests on a few values."""
        return cells.mostly_zero(self.moments) & (self.design.rows.size >= cells.LEAST_CELLS)

    @property
    def present(self) -> BoolArray:
        """Targets x genes: whether the gene has values for it."""
        if not self.design.about:
            return self.moments.n > 0
        return (np.diagonal(self.solution.blind, axis1=1, axis2=2) < _ESTIMABLE)[self.solution.pattern].T

    @property
    def weighted(self) -> bool:
        return self.weighting is not UNWEIGHTED

    @property
    def adjusted(self) -> bool:
        return bool(self.model.covariates.size) or self.weighted or not self.design.additive

    def contrasts(self) -> Iterator[Tested]:
        """Each requested comparison of one effect. One that can test no gene is left out, with a warning."""
        for comparison in self.design.comparisons:
            if not comparison.joint and has_genes(tested := self.contrast(comparison)):
                yield tested

    def tests(self) -> Iterator[Tested | TestedJointly]:
        """`contrasts` with the terms of several columns, in the order in which they were asked for."""
        return filter(has_genes, map(self.test, self.design.comparisons))

    def test(self, comparison: Comparison) -> Tested | TestedJointly:
        return self.joint(comparison) if comparison.joint else self.contrast(comparison)

    def contrast(self, comparison: Comparison) -> Tested:
        design, solution, (group, reference) = self.design, self.solution, self.design.sides(comparison)
        weights = design.weights(comparison, self.moments.n)
        size = np.square(design.weights(comparison)).sum() if design.about else 1
        estimable = solution.quadratic(solution.blind, weights) < _ESTIMABLE * size
        if design.has_groups:
            estimable &= reference @ self.moments.n > 0
        kept = _selector(estimable)
        residuals, first = self._residuals_of(kept), self._side(np.array([group]))
        second = self._side(np.flatnonzero(reference)) if design.has_groups else None
        if second is not None and cells.lopsided(design, comparison) and self.mostly_zero.any():
            factor = cells.unpooling(first, second, self.moments)
            residuals["rss"] = residuals["rss"] * np.where(self.mostly_zero, factor, 1)[kept]
        unscaled_var = solution.quadratic(solution.covariance, weights)[kept]
        sides = [_of_genes(side, kept) for side in (first, second) if side is not None]
        contrast = Contrast(
            **residuals,
            effect=np.einsum("ig,ig->g", weights, solution.means)[kept],
            unscaled_var=unscaled_var,
            group=sides[0],
            reference=None if second is None else sides[1],
            adjusted=self.adjusted,
            unit=unscaled_var / sum(1 / np.maximum(side.n, 1) for side in sides)
            if self.weighted or design.about
            else 1.0,
        )
        return Tested(comparison, self.genes[kept], contrast)

    def joint(self, comparison: Comparison) -> TestedJointly:
        """The F test of all groups or of a term. A gene with gaps is tested on as much of it as it can estimate."""
        solution, rows = self.solution, self.design.hypothesis(comparison)
        precision, dimensions = solution.precision(rows)
        effects = rows @ (solution.means - self.mean if self.design.has_groups else solution.means)
        between_ss = np.maximum(np.einsum("ig,ig->g", effects, solution.times(precision, effects)), 0)
        between_df = dimensions[solution.pattern]
        kept = _selector(between_df > 0)
        residuals = self._residuals_of(kept)
        if (
            comparison.kind == "overall"
            and cells.lopsided(self.design, comparison)
            and self.mostly_zero.any()
        ):
            factor = cells.overall_unpooling(self.moments)
            residuals["rss"] = residuals["rss"] * np.where(self.mostly_zero, factor, 1)[kept]
        overall = Overall(**residuals, between_ss=between_ss[kept], between_df=between_df[kept])
        return TestedJointly(comparison, self.genes[kept], overall)

    def overall(self) -> TestedJointly:
        return self.joint(self.design.overall)

    def whitened_residuals(self, genes: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        """Samples x these of the fit's genes, by position: independent, of equal variance, and 0 in a gap."""
        for part, values, errors in self.weighting.chunks(self.matrix, self.model, self.genes[genes]):
            values -= self.model.baseline(self.moments.mean[:, genes[part]])[0]
            yield part, errors.whitened(fit_block(self.model.basis, values, errors).residuals)

    def with_estimates(self, means: FloatArray, covariance: FloatArray) -> Self:
        """The same residuals, whose prior is not fitted again, under other estimates."""
        other = replace(self, solution=replace(self.solution, means=means, covariance=covariance))
        vars(other)["residuals"] = self.residuals
        return other

    def of_genes(self, kept: IntArray) -> Self:
        """With only these of its genes, by position."""
        if kept.size == self.genes.size:
            return self
        moments, solution = self.moments.of_genes(kept), self.solution.of_genes(kept)
        return replace(self, genes=self.genes[kept], moments=moments, solution=solution, mean=self.mean[kept])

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
