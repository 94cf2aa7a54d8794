"""A few samples of a matrix, and the figures that tell its scale. Each is computed when first asked for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray

LARGEST_LOG = 50.0
"""No logarithm of a measured amount, to base 2 or more, is above this."""
FEWEST_CELLS = 30
_SAMPLES, _GENES = 24, 4000
_SHALLOW = 50_000


def same_totals(totals: FloatArray, within: float = 1e-4) -> bool:
    totals = totals[totals > 0]
    return bool(totals.size > 2 and np.ptp(totals) < within * totals.max())


@dataclass(frozen=True)
class Look:
    rows: FloatArray
    """Samples from all parts of the matrix, with all their genes. Infinite values are NaN."""
    n_obs: int

    @classmethod
    def at(cls, matrix: Matrix) -> Look:
        samples, genes = matrix.shape
        rows = np.unique(np.linspace(0, samples - 1, _SAMPLES).astype(int))
        values = matrix.dense(rows, np.arange(genes))
        values[np.isinf(values)] = np.nan
        return cls(values, samples)

    @cached_property
    def block(self) -> FloatArray:
        """Some thousands of the genes that are seen at all: a table may list many that never are."""
        seen = np.flatnonzero((np.abs(self.rows) > 0).any(axis=0))
        return self.rows[:, seen[:: max(1, seen.size // _GENES)]]

    @cached_property
    def values(self) -> FloatArray:
        """The block's values in ascending order, without the missing ones."""
        return np.sort(self.block[~np.isnan(self.block)])

    @cached_property
    def positive(self) -> FloatArray:
        return self.values[np.searchsorted(self.values, 0, "right") :]

    @cached_property
    def totals(self) -> FloatArray:
        return np.nansum(self.rows, axis=1)

    @cached_property
    def negative(self) -> float:
        return float(np.searchsorted(self.values, 0) / self.values.size)

    @cached_property
    def zeros(self) -> int:
        return int(np.count_nonzero(self.values == 0))

    @cached_property
    def whole(self) -> bool:
        return bool((self.values == np.round(self.values)).all())

    @cached_property
    def rounding(self) -> float:
        """How far writing the values to a file may have moved the smaller of them."""
        some = self.values[:: max(1, self.values.size // 2000)]
        single = np.abs(some) * 2.0**-23
        for decimals in range(6):
            if (np.abs(some - np.round(some, decimals)) <= single).all():
                return 0.5 * 10.0**-decimals + 1e-6
        # Single precision and six significant digits both stay within this.
        return 6e-6

    @property
    def mostly_zero(self) -> bool:
        return self.n_obs >= FEWEST_CELLS and 2 * self.zeros > self.values.size

    @property
    def like_cells(self) -> bool:
        """Many shallow rows, in which most genes are zero."""
        sparse = self.mostly_zero or (self.n_obs >= 200 and np.mean(self.rows == 0) > 0.5)
        return bool(sparse and np.median(self.totals) < _SHALLOW)

    @property
    def reaches_zero(self) -> bool:
        """Whether zero is a measurement, with values close to it."""
        return bool(np.mean(self.rows == 0) > 0.01 and self.quantile(0) <= 1)

    def quantile(self, share: float) -> float:
        """Of the positive values."""
        return float(self.positive[int(share * (self.positive.size - 1))]) if self.positive.size else 0.0
