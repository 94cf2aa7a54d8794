"""Ranks without scipy.stats, whose import takes longer than normalising a data set."""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray


def mid_ranks(values: FloatArray) -> FloatArray:
    """Ranks from 0. Equal values share the mean of their ranks."""
    _, position, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties + 1) / 2)[position]
