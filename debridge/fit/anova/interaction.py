"""Tests of the gene x tissue interaction (Datta & Datta 2005, eq. 3).

The model gives every gene its own tissue and individual effects, so it falls apart into one fit per gene.
An interaction contrast is then the gene's contrast less the tissue's main effect: in the paper, the
mean over the genes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from debridge.design.groups import Comparison
from debridge.errors import DesignError
from debridge.fit.anova.centre import mode
from debridge.fit.axes import shared_offsets
from debridge.fit.cells import mostly_zero
from debridge.fit.result import Fit
from debridge.fit.solve import Solution
from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.stats.contrast import Residuals

Variance = Literal["moderated", "pooled", "gene"]
VARIANCES = ("moderated", "pooled", "gene")
Centre = Literal["mode", "mean"]


@dataclass(frozen=True)
class GeneTests:
    """One comparison as F tests. A contrast also has `effect` and `se`, and its F is the square of t."""

    comparison: Comparison
    genes: IntArray
    mean: FloatArray
    f: FloatArray
    df_num: FloatArray
    df: FloatArray
    effect: FloatArray | None = None
    se: FloatArray | None = None


@dataclass(frozen=True)
class Interaction:
    """A fit whose means are free of the main effect."""

    fit: Fit
    main_effect: FloatArray
    """For each of the design's targets, what was taken off."""
    averaged: float
    """The number of genes behind `main_effect`; infinite if nothing was estimated."""
    centre: Centre | None = None
    """None if nothing was."""

    @classmethod
    def of(cls, fit: Fit, centre: Centre | None = "mean") -> Interaction:
        """Without `centre`, for one sample, and where most genes are mostly zero, the fit stays as it is.

        A gene that is mostly zero cannot follow a main effect, and taking one off it would make it a hit.
        """
        solution, follows = fit.solution, ~mostly_zero(fit.moments)
        if not centre or fit.design.one_sample or follows.mean() < 0.5:
            return cls(fit, np.zeros(len(solution.means)), np.inf)
        whole = _sees_every_contrast(solution, fit.design.contrast_space)
        per_pattern = np.bincount(solution.pattern[follows], minlength=whole.size) * whole
        genes = int(per_pattern.sum())
        if genes < 2:
            raise DesignError(
                "The gene x tissue model needs at least two testable genes with values in every group, to tell "
                "a gene's effect from the main effect. Use tl.moderated_t."
            )
        used = whole[solution.pattern] & follows
        main_effect = (
            solution.means.sum(axis=1, where=used) / genes if centre == "mean" else _modes(fit, used)
        )
        if fit.design.has_groups:
            main_effect -= main_effect.mean()
        # The main effect has an error of its own, part of which is the gene's.
        covariance = solution.covariance * (1 - 2 * whole / genes)[:, None, None]
        covariance += np.einsum("p,pij->ij", per_pattern, solution.covariance) / genes**2
        means = solution.means - np.outer(main_effect, follows)
        return cls(fit.with_estimates(means, covariance), main_effect, genes, centre)

    def comparisons(self, *, overall: bool) -> list[Comparison]:
        design = self.fit.design
        extra = [design.overall] if overall and len(design.levels) > 2 else []
        return design.comparisons + extra

    def test(self, comparison: Comparison, variance: Variance) -> GeneTests:
        if comparison.joint:
            _, genes, overall = self.fit.joint(comparison)
            kept, var, df = self._variance(overall, variance)
            between_df = overall.between_df[kept]
            f = overall.between_ss[kept] / between_df / var
            return GeneTests(comparison, genes[kept], overall.mean[kept], f, between_df, df)
        tested = self.fit.contrast(comparison)
        kept, var, df = self._variance(tested.contrast, variance)
        effect, se = tested.contrast.effect[kept], np.sqrt(tested.contrast.unscaled_var[kept] * var)
        genes, mean = tested.genes[kept], tested.contrast.mean[kept]
        return GeneTests(comparison, genes, mean, np.square(effect / se), np.ones(se.size), df, effect, se)

    def _variance(
        self, residuals: Residuals, variance: Variance
    ) -> tuple[slice | BoolArray, FloatArray, FloatArray]:
        """The genes that have this kind of variance, their variances, and the degrees of freedom."""
        size, kept = residuals.rss.size, residuals.rss > 0 if variance == "gene" else slice(None)
        if variance == "pooled":
            everyone = self.fit.residuals
            return kept, np.full(size, everyone.pooled_var), np.full(size, everyone.df.sum())
        if variance == "gene":
            var, df = residuals.gene_var[kept], residuals.df[kept]
        else:
            var, df = residuals.moderated_var, residuals.moderated_df
        # The main effect's error has the average gene's variance, not this gene's.
        return kept, var + (var.sum() / max(var.size, 1) - var) / (self.averaged - 1), df


def _modes(fit: Fit, used: BoolArray) -> FloatArray:
    solution, variances = fit.solution, fit.residuals.moderated_var

    def centre(weights: FloatArray, _: BoolArray) -> FloatArray:
        unscaled = (solution.covariance @ weights @ weights)[solution.pattern[used]]
        return np.array(mode(weights @ solution.means[:, used], np.sqrt(unscaled * variances[used])))

    standardised = solution.means[:, used] / np.sqrt(variances[used])
    return shared_offsets(fit.design, standardised, np.ones(standardised.shape, bool), centre)


def _sees_every_contrast(solution: Solution, space: FloatArray) -> BoolArray:
    """The patterns that can estimate whatever any gene can."""
    visible = solution.visible(space)
    of_any = np.linalg.matrix_rank(visible[np.bincount(solution.pattern).nonzero()].sum(axis=0), tol=1e-6)
    return np.rint(np.trace(visible, axis1=1, axis2=2)) == of_any
