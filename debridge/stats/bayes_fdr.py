"""The Bayesian false discovery rate (Newton et al. 2004; Ji, Lu & Mills 2008, eq. 10)."""

from __future__ import annotations

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray


def bayes_fdr(log_odds: FloatArray) -> FloatArray:
    """For each gene, the mean posterior probability of the null over the list that ends with it.

    The list runs by falling posterior log odds of a difference. Genes that tie enter it together, so that
    ``bayes_fdr(log_odds) <= alpha`` does not depend on their order.
    """
    against, position, count = np.unique(-log_odds, return_inverse=True, return_counts=True)
    return (np.cumsum(count * special.expit(against)) / np.cumsum(count))[position]
