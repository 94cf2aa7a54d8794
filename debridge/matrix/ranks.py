"""Ranks of each gene's values."""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray, IntArray


def centred_ranks(values: FloatArray) -> FloatArray:
    """Each row's mid-ranks less their mean. NaN stays NaN."""
    values = np.ascontiguousarray(values)
    order: IntArray = np.argsort(values, axis=1) + values.shape[1] * np.arange(len(values))[:, None]
    ordered = values.take(order)
    first = np.ones(values.shape, bool)
    first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(first)
    lengths = np.diff(starts, append=values.size)
    ranks = np.empty(values.shape)
    ranks.put(order, np.repeat(starts % values.shape[1] + (lengths + 1) / 2, lengths))
    missing = np.isnan(values)
    ranks[missing] = np.nan
    return ranks - (values.shape[1] - missing.sum(axis=1, keepdims=True) + 1) / 2
