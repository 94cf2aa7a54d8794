"""The Bayesian false discovery rate (Newton et al. 2004; Ji, Lu & Mills 2008, eq. 10)."""

from __future__ import annotations

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray


def bayes_fdr(log_odds: FloatArray) -> FloatArray:
    """For each gene, the mean posterior probability of the null over the list that ends with it."""
    return mean_of_list(log_odds, special.expit(-log_odds))


def mean_of_list(score: FloatArray, values: FloatArray) -> FloatArray:
    """For each gene, the mean of `values` over the list, by falling `score`, that ends with it.

    Genes that tie enter the list together, so that a cut does not depend on their order.
    """
    _, position, count = np.unique(-score, return_inverse=True, return_counts=True)
    return (np.bincount(position, values).cumsum() / count.cumsum())[position]
