"""The weights and the block correlation of a fit, and the values cut into chunks that carry them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from debridge.design.model import Design
from debridge.fit.least_squares import Errors, fit_block
from debridge.matrix.access import Matrix
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_CHUNK_VALUES = 2**18
"""Samples x columns of the model x genes, so that the work on a chunk stays in the processor's cache."""


@dataclass(frozen=True)
class Weighting:
    of_values: Matrix | None = None
    """A weight for each value, over all genes."""
    rows: IntArray | None = None
    """The rows of `of_values` that are the design's samples."""
    of_samples: FloatArray | None = None
    correlation: float = 0.0
    empty: BoolArray | None = None
    """Samples x all genes: zero counts that the model fits exactly, and that so say nothing of the variance."""

    def chunks(
        self, matrix: Matrix, design: Design, genes: IntArray, *, informative: bool = False
    ) -> Iterator[tuple[slice, FloatArray, Errors]]:
        """The values of these genes, each chunk with its part of `genes`. If `informative`, without the `empty`."""
        width = max(16, _CHUNK_VALUES // design.basis.size)
        own = (
            repeat((None, None))
            if self.of_values is None or self.rows is None
            else self.of_values.gene_blocks(self.rows, genes)
        )
        for (part, values), (_, weights) in zip(matrix.gene_blocks(design.rows, genes), own, strict=False):
            if informative and self.empty is not None:
                values[self.empty[:, genes[part]]] = np.nan
            for start in range(0, values.shape[1], width):
                some = slice(start, min(start + width, values.shape[1]))
                chunk = np.ascontiguousarray(values[:, some])
                errors = Errors.of(
                    chunk,
                    self._product(None if weights is None else weights[:, some]),
                    design.block_members,
                    self.correlation,
                )
                yield slice(part.start + some.start, part.start + some.stop), chunk, errors

    def discount_empty(
        self, matrix: Matrix, design: Design, genes: IntArray, rss: FloatArray, df: FloatArray
    ) -> None:
        """Replace, in place, `rss` and `df` of the genes that have `empty` values with what the other values give."""
        if self.empty is not None:
            own = np.flatnonzero(self.empty[:, genes].any(axis=0))
            for part, values, errors in self.chunks(matrix, design, genes[own], informative=True):
                fitted = fit_block(design.basis, values, errors)
                rss[own[part]], df[own[part]] = fitted.rss * (fitted.df > 0), fitted.df

    def _product(self, of_values: FloatArray | None) -> FloatArray | None:
        if self.of_samples is None:
            return of_values
        return self.of_samples[:, None] * (1 if of_values is None else of_values)


UNWEIGHTED = Weighting()
