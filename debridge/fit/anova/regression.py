"""The gene x tissue fits by statsmodels, whose ``OLS`` and ``WLS`` take all genes that share a design at once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from debridge.fit.least_squares import Errors, Gaps
from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray


def refitted(fit: Fit) -> Fit:
    """`fit` with statsmodels' estimates and residuals. Where each gene has its own weights, no two share a design."""
    if fit.weighting.of_values is not None:
        return fit
    model, old = fit.model, fit.solution
    means, rss = np.empty(old.means.shape), np.empty(old.rss.size)
    weights = None if fit.weighting.of_samples is None else fit.weighting.of_samples[:, None]
    for part, values in fit.values(fit.genes):
        gappy = fit.moments.n[:, part].sum(axis=0).min() < len(values)
        errors = Errors.of(
            values if gappy else values[:, :1], weights, model.block_members, fit.weighting.correlation
        )
        gaps = Gaps.of(model.basis, errors.seen, values.shape[1])
        sharing = np.split(np.argsort(gaps.pattern, kind="stable"), np.cumsum(np.bincount(gaps.pattern))[:-1])
        for genes, lost in zip(sharing, gaps.lost, strict=True):
            # A design of full rank leaves nothing to the rounding in statsmodels' pseudoinverse.
            eigenvalues, vectors = np.linalg.eigh(lost)
            kept, own = vectors[:, eigenvalues < 0.5], values if len(sharing) == 1 else values[:, genes]
            coefficients, rss[part.start + genes] = _regress(
                own, model.basis @ kept, errors.of_genes(genes[:1])
            )
            means[:, part.start + genes] = model.targets @ kept @ coefficients
    return replace(fit, solution=replace(old, means=means, rss=np.where(old.rss == 0, 0, rss)))


def _regress(values: FloatArray, design: FloatArray, errors: Errors) -> tuple[FloatArray, FloatArray]:
    """Coefficients and residual sums of squares. Only these does statsmodels give for several responses."""
    from statsmodels.regression.linear_model import OLS, WLS

    seen = slice(None) if errors.seen.all() else errors.seen[:, 0]
    if errors.correlation:
        regression = OLS(errors.whitened(values)[seen], errors.whitened(design)[seen], hasconst=False)
    elif errors.weights is not None:
        regression = WLS(values[seen], design[seen], errors.weights[seen, 0], hasconst=False)
    else:
        regression = OLS(values[seen], design[seen], hasconst=False)
    result = regression.fit()
    residuals = result.wresid.reshape(-1, values.shape[1])
    return result.params.reshape(-1, values.shape[1]), np.einsum("ig,ig->g", residuals, residuals)
