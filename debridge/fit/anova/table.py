"""The ANOVA table of the whole gene x tissue model, without ever forming its long-format design."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from debridge.fit.result import Fit
from debridge.fit.solve import Solution
from debridge.matrix.moments import pool
from debridge.stats.arrays import FloatArray

_RANK_TOLERANCE = 1e-10


def anova_table(fit: Fit, groups: str, covariates: str) -> dict[str, Any]:
    """Sequential sums of squares, as columns. `groups` and `covariates` name those terms.

    The order is gene, covariates, groups, gene x covariates, gene x groups. Terms that the design lacks are
    left out.
    """
    whole = pool(fit.moments.n, fit.moments.mean, fit.moments.ss)
    grand_mean = whole.n @ whole.mean / whole.n.sum()
    # Each term is a pair: degrees of freedom and sum of squares.
    gene = np.array([whole.n.size - 1, whole.n @ np.square(whole.mean - grand_mean)])
    within_genes = np.array([whole.n.sum() - whole.n.size, whole.ss.sum()])
    residual = np.array([fit.solution.df.sum(), fit.solution.rss.sum()])
    covariate, group = _main_effects(fit, whole.mean)
    gene_group = (
        np.zeros(2) if fit.design.one_sample else _heterogeneity(fit.solution, fit.design.contrast_space)
    )
    terms = [
        ("gene", gene),
        (covariates, covariate),
        (groups, group),
        (f"gene:{covariates}", within_genes - covariate - group - gene_group - residual),
        (f"gene:{groups}", gene_group),
        ("Residual", residual),
    ]
    terms = [(name, term) for name, term in terms if term[0] > 0]
    df, sum_sq = np.maximum([term for _, term in terms], 0).T
    mean_sq = sum_sq / df
    f = np.append(mean_sq[:-1] / mean_sq[-1], np.nan)
    table = {"df": df, "sum_sq": sum_sq, "mean_sq": mean_sq, "f": f, "pvalue": special.fdtrc(df, df[-1], f)}
    return {"term": [name for name, _ in terms]} | table


def _main_effects(fit: Fit, gene_means: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What covariates, and then groups, explain of the values less their gene's mean.

    All genes share these effects, so their normal equations add up to those of one small regression.
    """
    from statsmodels.regression.linear_model import OLS

    design = fit.design
    columns = design.covariates.shape[1]
    model = np.diag(1 / np.sqrt(design.sizes))
    if columns:
        model = np.hstack([design.covariates, model[design.codes]])
    gram, moment = np.zeros((model.shape[1],) * 2), np.zeros(model.shape[1])
    for counts, sums in _cells(fit, gene_means):
        totals = model.T @ counts
        gram += (model.T * counts.sum(axis=1)) @ model - (totals / counts.sum(axis=0)) @ totals.T
        moment += model.T @ sums.sum(axis=1)
    explained = [np.zeros(2)]
    for last in (columns, model.shape[1]):
        eigenvalues, vectors = np.linalg.eigh(gram[:last, :last])
        kept = eigenvalues > _RANK_TOLERANCE * gene_means.size
        lengths, vectors = np.sqrt(eigenvalues[kept]), vectors[:, kept]
        if not kept.any():
            explained.append(explained[-1])
            continue
        result = OLS(vectors.T @ moment[:last] / lengths, np.diag(lengths), hasconst=False).fit()
        explained.append(np.array([result.df_model, result.ess]))
    return explained[1], explained[2] - explained[1]


def _cells(fit: Fit, gene_means: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Counts and centred sums, for blocks of genes: by group or, with covariates, by sample."""
    if not fit.design.covariates.size:
        yield fit.moments.n, fit.moments.n * (fit.moments.mean - gene_means)
        return
    for part, values in fit.values(fit.genes):
        seen = ~np.isnan(values)
        yield seen.astype(float), np.where(seen, values - gene_means[part], 0)


def _heterogeneity(solution: Solution, space: FloatArray) -> FloatArray:
    """The weighted spread of the genes' group contrasts about those that fit all genes best."""
    precision, dimensions = solution.precision(space)
    genes = np.bincount(solution.pattern, minlength=len(precision))
    means = space @ solution.means
    weighted = solution.times(precision, means)
    total, moment = np.einsum("p,pij->ij", genes, precision), weighted.sum(axis=1)
    eigenvalues, vectors = np.linalg.eigh(total)
    kept = eigenvalues > _RANK_TOLERANCE * genes.sum()
    common = (np.square(moment @ vectors[:, kept]) / eigenvalues[kept]).sum()
    df = genes @ dimensions - kept.sum()
    return np.array([df, (weighted * means).sum() - common])
