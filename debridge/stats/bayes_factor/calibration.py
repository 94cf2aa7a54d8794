"""What every model provides: the two error probabilities of any threshold on its Bayes factor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from debridge.stats.arrays import FloatArray, IntArray


class Point(NamedTuple):
    """A value c of BF01, with the errors of calling a gene whose BF01 is below it. All on the log scale."""

    log_bf: FloatArray
    log_type_i: FloatArray
    """log Pr(BF01 < c | H0)."""
    log_type_ii: FloatArray
    """log Pr(BF01 >= c | H1)."""

    @property
    def score(self) -> FloatArray:
        """log((1 - p*) / p*), with the p* of eq. 3.2."""
        return self.log_type_ii - self.log_type_i

    def take(self, index: IntArray | int) -> Point:
        return Point(*(values[index] for values in self))


Measure: TypeAlias = Callable[[Point], FloatArray]
"""A function of a point that rises with the evidence against H0."""


class Calibration(Protocol):
    @property
    def observed(self) -> Point:
        """Each gene's own Bayes factor."""

    @property
    def log_pvalue(self) -> FloatArray:
        """Each gene's Pr(BF01 < its own) on noise like the data's.

        That is `observed.log_type_i` unless H0 describes the variances otherwise than they were fitted.
        """

    def at_pvalue(self, pvalue: float) -> Point:
        """For each gene, the point that has this p-value."""

    def solve(self, measure: Measure, level: float) -> Point:
        """For each gene, the point at which `measure` equals `level`."""

    def curve(self, gene: int) -> Point:
        """Points that trace both distributions of one gene's Bayes factor, by rising `log_bf`."""


def distinct(columns: Sequence[FloatArray]) -> tuple[IntArray, IntArray]:
    """One gene for each distinct row of `columns`, and each gene's position among those."""
    size = columns[0].size
    varying = [column for column in columns if column.min() != column.max()]
    if not varying:
        return np.zeros(1, np.intp), np.zeros(size, np.intp)
    order = np.lexsort(varying)
    starts = np.append(True, np.any([np.diff(column[order]) != 0 for column in varying], axis=0))
    case = np.empty(size, np.intp)
    case[order] = np.cumsum(starts) - 1
    return order[starts], case


def log_difference(log_larger: FloatArray, log_smaller: FloatArray) -> FloatArray:
    """log(larger - smaller), finite also where the two agree to rounding."""
    return log_larger + np.log(np.maximum(-np.expm1(np.minimum(log_smaller - log_larger, 0)), 1e-17))
