"""The paper's error variances: one for all genes (section 3.1), or one for each cluster (appendix A.2)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from debridge.errors import DesignError
from debridge.stats.arrays import FloatArray
from debridge.stats.contrast import Contrast, Residuals

PAPER_CUTS = (0.99,)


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
