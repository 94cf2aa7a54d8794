"""A matrix whose values count as missing where another has a 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.matrix.access import Matrix
from debridge.matrix.tiles import Place
from debridge.stats.arrays import FloatArray


@dataclass(frozen=True)
class _Masked:
    """Read a tile at a time, as a file is."""

    values: Matrix
    mask: Matrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.values.data.dtype)

    def __getitem__(self, place: Place) -> FloatArray:
        rows, genes = (np.arange(span.start, span.stop) for span in place)
        return np.where(self.mask.dense(rows, genes) == 0, np.nan, self.values.dense(rows, genes))


def masked(values: Matrix, mask: Matrix) -> Matrix:
    if isinstance(values.data, np.ndarray) and isinstance(mask.data, np.ndarray):
        return Matrix(np.where(mask.data == 0, np.nan, values.data))
    return Matrix(_Masked(values, mask))
