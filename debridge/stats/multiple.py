"""Adjusted p-values. NaN stays NaN and does not count as a test.

These equal statsmodels' ``multipletests``, whose import alone takes longer than a whole analysis.
"""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray, IntArray


def _ascending(pvalues: FloatArray) -> IntArray:
    return np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]


def _unsorted(adjusted: FloatArray, order: IntArray, size: int) -> FloatArray:
    result = np.full(size, np.nan)
    result[order] = np.minimum(adjusted, 1)
    return result


def benjamini_hochberg(pvalues: FloatArray) -> FloatArray:
    order = _ascending(pvalues)
    scaled = pvalues[order] * order.size / np.arange(1, order.size + 1)
    return _unsorted(np.minimum.accumulate(scaled[::-1])[::-1], order, pvalues.size)


def holm(pvalues: FloatArray) -> FloatArray:
    order = _ascending(pvalues)
    scaled = pvalues[order] * np.arange(order.size, 0, -1)
    return _unsorted(np.maximum.accumulate(scaled), order, pvalues.size)


def bonferroni(pvalues: FloatArray) -> FloatArray:
    return np.minimum(pvalues * np.count_nonzero(~np.isnan(pvalues)), 1)
