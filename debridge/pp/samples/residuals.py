"""Some genes of one stratum, fitted: what the checks on single samples start from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.design.model import Design
from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_BLOCK_VALUES = 2**17
_FEWEST_GENES, _MOST_GENES = 200, 10_000


def usable_genes(moments: Moments) -> IntArray:
    """Those that vary, and have values in every group and in most samples, or else in as many as any have."""
    n, ss = moments.n.sum(axis=0), moments.ss.sum(axis=0)
    genes = np.flatnonzero((moments.n > 0).all(axis=0) & np.isfinite(ss) & (ss > 1e-12))
    least = min(0.75 * n.max(), np.sort(n[genes])[-_FEWEST_GENES:].min(initial=np.inf))
    return genes[n[genes] >= least]


def affordable(samples: int) -> int:
    """How many genes a check may read."""
    return int(np.clip(_BLOCK_VALUES // samples, _FEWEST_GENES, _MOST_GENES))


@dataclass(frozen=True)
class Block:
    """Samples x genes, in single precision and less each gene's `centre`."""

    centre: FloatArray
    values: np.ndarray
    """A gap holds its group's mean."""
    seen: BoolArray
    means: np.ndarray
    """Groups x genes."""
    residuals: np.ndarray
    leverage: FloatArray

    @classmethod
    def read(cls, matrix: Matrix, design: Design, moments: Moments, genes: IntArray) -> Block:
        centre = moments.mean[:, genes].mean(axis=0)
        means = (moments.mean[:, genes] - centre).astype(np.float32)
        values = np.empty((design.rows.size, genes.size), np.float32)
        np.subtract(matrix.dense(design.rows, genes), centre, out=values, casting="same_kind")
        seen = ~np.isnan(values)
        if not seen.all():
            np.copyto(values, means[design.codes], where=~seen)
        basis = design.basis
        single = basis.astype(np.float32)
        residuals = values - single @ (single.T @ values)
        residuals *= seen
        return cls(centre, values, seen, means, residuals, np.square(basis).sum(axis=1))

    @property
    def judged(self) -> BoolArray:
        """The samples that the model does not fit exactly."""
        return self.leverage < 1 - 1e-8
