"""The paper's error variances: one for all genes (section 3.1), or one for each cluster (appendix A.2)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from debridge.errors import DesignError, InputError, check_number, quoted
from debridge.stats.arrays import FloatArray
from debridge.stats.contrast import Contrast, Residuals

_PAPER_CUTS = [0.99]


def cluster_cuts(variance: str, quantiles: Any = None) -> list[float] | None:
    """The cuts that the options `variance` and `cluster_quantiles` ask for; None if genes share no variance."""
    if quantiles is None:
        return {"pooled": [], "clusters": _PAPER_CUTS}.get(variance)
    if variance != "clusters":
        raise InputError(f"cluster_quantiles is an option of variance='clusters', not of {quoted(variance)}.")
    values = np.ravel(np.asarray(quantiles, object))
    if not values.size:
        raise InputError("cluster_quantiles is empty. For a single cluster use variance='pooled'.")
    return sorted(check_number("Each of cluster_quantiles", value, 0, 1) for value in values)


def shared_variance(residuals: Residuals, order_by: FloatArray, cuts: Sequence[float] = ()) -> FloatArray:
    """Each gene's cluster's mean squared error. Clusters are split at the quantiles `cuts` of `order_by`."""
    cluster = (
        np.searchsorted(np.quantile(order_by, cuts), order_by) if len(cuts) else np.zeros(order_by.size, int)
    )
    rss, df = np.bincount(cluster, residuals.rss)[cluster], np.bincount(cluster, residuals.df)[cluster]
    if not rss.any():
        raise DesignError(
            "No gene varies within the groups, so there is no variance to test against. "
            "Check whether the replicates are copies of one another."
        )
    if not rss.all():
        raise DesignError(
            "No gene of the lowest variance cluster varies within the groups. Use variance='moderated'."
        )
    return rss / df


def shared_se(contrast: Contrast, cuts: Sequence[float] = ()) -> FloatArray:
    """The denominator of Z (eq. 8), with clusters cut at quantiles of the genes' own standard errors."""
    own_se = np.sqrt(contrast.gene_var * contrast.unscaled_var)
    return np.sqrt(shared_variance(contrast, own_se, cuts) * contrast.unscaled_var)
