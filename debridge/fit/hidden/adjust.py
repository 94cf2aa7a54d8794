"""Adjusting a fit for variation that the genes share and no covariate records. See docs/hidden_factors.md."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from debridge.errors import DesignError, counted, warn
from debridge.fit.axes import shared_offsets
from debridge.fit.hidden.lost_signal import warn_of_lost_signal
from debridge.fit.hidden.residual_space import ResidualSpace
from debridge.fit.result import Fit
from debridge.fit.solve import solve
from debridge.matrix.moments_pass import summarise
from debridge.stats import factors as statistics
from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.stats.contrast import Residuals
from debridge.stats.moderation import fit_prior


@dataclass(frozen=True)
class _AdjustedFit(Fit):
    """A fit whose variance prior also follows the size of each gene's loadings."""

    variance_scale: FloatArray = field(kw_only=True)

    @cached_property
    def residuals(self) -> Residuals:
        rss = self.solution.rss
        levelled = replace(
            Fit(**_parts(self)), solution=replace(self.solution, rss=rss / self.variance_scale)
        )
        return replace(
            levelled.residuals, rss=rss, prior_var=levelled.residuals.prior_var * self.variance_scale
        )


def adjust_for_hidden_factors(
    fit: Fit, count: int | Literal["auto"], weigh: Callable[[Fit], Fit] | None
) -> Fit:
    """`fit` with the factors as further covariates, and with the cost of having estimated them.

    The factors come from the plain fit; weights and a block correlation, from `weigh`, then take them into account.
    """
    before = fit if weigh is None else weigh(fit)
    space, design = ResidualSpace(fit), fit.design
    most = space.informative.size // statistics.GENES_PER_FACTOR
    if count != "auto":
        _check_count(count, space.df, most)
    elif most == 0 or space.df < 3:
        lack = counted(fit.genes.size, "gene") if most == 0 else f"{space.df} residual degrees of freedom"
        warn(f"No hidden factor was fitted: it takes more than {lack} to estimate one.")
        return _unadjusted(before)
    spectrum, directions = space.decompose(statistics.MOST_AUTOMATIC if count == "auto" else count)
    count = statistics.choose_count(spectrum, most) if count == "auto" else count
    if count == 0:
        return _unadjusted(before)
    if count > spectrum.values.size or spectrum.noise(count) <= 1e-9 * spectrum.values[0]:
        raise DesignError(
            f"hidden_factors={count} leaves no variation to test against. Ask for fewer, and check whether "
            "some samples or genes are copies of others."
        )

    directions, eigenvalues, leakage = directions[:, :count], spectrum.values[:count], spectrum.leakage(count)
    means, loadings, rss = space.project(directions, leakage)
    df = np.maximum(fit.solution.df - count, 1)
    scale = statistics.variance_scale(rss, df, loadings, eigenvalues, legacy=fit.legacy)
    prior = fit_prior(rss / scale / df, df, legacy=fit.legacy)
    sd = np.sqrt(Residuals(fit.mean, rss, df, prior.var * scale, prior.df).moderated_var)
    signs = np.where((loadings / sd).sum(axis=1) < 0, -1, 1)
    offsets = _offsets(fit, space.informative, means / sd, signs[:, None] * loadings / sd)
    factors = signs * directions + design.shifted(offsets)

    extended = design.extended(factors)
    solution = solve(fit.matrix, extended, summarise(fit.matrix, extended)).of_genes(fit.genes)
    rss = np.where(solution.rss <= 1e-20 * fit.solution.rss, 0, np.minimum(solution.rss, fit.solution.rss))
    kept = np.flatnonzero(solution.df >= 1)
    if not kept.size:
        raise DesignError(
            f"With {counted(count, 'hidden factor')}, no gene has enough values left. Ask for fewer."
        )
    after = replace(fit, solution=replace(solution, rss=rss), factors=factors * np.sqrt(space.df)).of_genes(
        kept
    )
    leaked, scale = ((offsets * leakage) @ offsets.T)[None], scale[kept]
    if weigh is not None:
        after = weigh(after)
        # Under weights a gene's variance has another unit, and the weights already follow its size.
        sizes = np.trace(after.solution.covariance, axis1=1, axis2=2) / np.square(extended.targets).sum()
        leaked = leaked * sizes[:, None, None]
        scale = scale if after.weighting.of_values is None else np.ones(kept.size)
    # Half of the optimism is charged, on the log scale: all of it makes gene lists needlessly short on real noise.
    inflation = float(np.sqrt(statistics.optimism(spectrum, count)))
    changed: dict[str, Any] = {
        "solution": replace(after.solution, covariance=inflation * (after.solution.covariance + leaked)),
        "fitted": after.fitted | _record(eigenvalues / spectrum.total, inflation),
    }
    adjusted = _AdjustedFit(**_parts(after) | changed, variance_scale=scale)
    warn_of_lost_signal(before, adjusted, offsets, space.df)
    return adjusted


def _parts(fit: Fit) -> dict[str, Any]:
    return {part.name: getattr(fit, part.name) for part in fields(Fit)}


def _record(shares: FloatArray, inflation: float) -> dict[str, Any]:
    return {"n_hidden_factors": shares.size, "factor_variance_shares": shares, "factor_inflation": inflation}


def _unadjusted(fit: Fit) -> Fit:
    return replace(
        fit, factors=np.empty((fit.design.rows.size, 0)), fitted=fit.fitted | _record(np.empty(0), 1.0)
    )


def _check_count(count: int, df: int, most: int) -> None:
    if count >= df:
        raise DesignError(
            f"hidden_factors={count} leaves no residual degrees of freedom: the design has {df}. "
            "Ask for fewer, or for 'auto'."
        )
    if count > most:
        raise DesignError(
            f"hidden_factors={count} needs {statistics.GENES_PER_FACTOR * count:,} testable genes to learn from, "
            f"and these allow at most {most}. Ask for fewer, or for 'auto'."
        )
    if 2 * count > df:
        warn(
            f"hidden_factors={count} takes more than half of the {df} residual degrees of freedom. On real noise "
            "that gives more false discoveries than stated; ask for fewer, or for 'auto'."
        )


def _offsets(fit: Fit, informative: IntArray, means: FloatArray, loadings: FloatArray) -> FloatArray:
    """Targets x factors: each factor's mean in each group, or its part in each contrast.

    `means` and `loadings` are standardised.
    """
    design, means, loadings = fit.design, means[:, informative], loadings[:, informative]

    def slopes(weights: FloatArray, genes: BoolArray) -> FloatArray:
        variance = np.square(weights @ design.estimator).sum()
        return statistics.robust_slopes(loadings[:, genes], (weights @ means)[genes], variance)

    offsets = shared_offsets(design, means, fit.present[:, informative], slopes)
    return offsets - design.sizes @ offsets / design.rows.size if design.has_groups else offsets
