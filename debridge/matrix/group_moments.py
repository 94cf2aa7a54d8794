"""The moments of plain groups of samples, for callers that have no design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments
from debridge.matrix.moments_pass import summarise
from debridge.stats.arrays import FloatArray, IntArray


class _Groups(NamedTuple):
    rows: IntArray
    codes: IntArray
    within_groups: FloatArray


def summarise_groups(matrix: Matrix, rows: IntArray, codes: IntArray | None = None) -> Moments:
    """`rows` ascend. Without `codes` they are one group."""
    codes = np.zeros(rows.size, np.intp) if codes is None else codes
    return summarise(matrix, _Groups(rows, codes, np.empty((rows.size, 0))))
