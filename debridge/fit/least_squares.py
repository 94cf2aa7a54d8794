"""Generalised least squares for a block of genes, each on the samples that it has and with its own weights.

A gene's errors have the covariance sigma² W^-1/2 C W^-1/2, where W holds its weights, and C has one correlation
between the samples of a block and none between blocks (Smyth, Michaud & Scott 2005).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_NULL_EIGENVALUE = 1e-10


@dataclass(frozen=True)
class Errors:
    """What is known of the errors of some genes. Arrays are samples x genes, or samples x 1 if all are alike."""

    seen: BoolArray
    weights: FloatArray | None = None
    blocks: FloatArray | None = None
    """Blocks x samples, as 0 and 1."""
    correlation: float = 0.0

    @classmethod
    def of(
        cls,
        values: FloatArray,
        weights: FloatArray | None = None,
        blocks: FloatArray | None = None,
        correlation: float = 0,
    ) -> Errors:
        seen = ~np.isnan(values)
        return cls(seen[:, :1] if seen.all() else seen, weights, blocks, correlation)

    @cached_property
    def root(self) -> FloatArray:
        """The roots of the weights, and 0 in a gap."""
        return (
            self.seen.astype(float) if self.weights is None else np.where(self.seen, np.sqrt(self.weights), 0)
        )

    def whitened(self, values: FloatArray) -> FloatArray:
        """Errors made independent and of equal variance, with 0 in a gap."""
        return self._correlated(self._filled(values) * self.root, -0.5)

    def coloured(self, values: FloatArray) -> FloatArray:
        """The inverse of `whitened`, with NaN in a gap."""
        return self._correlated(self._filled(values), 0.5) / np.where(self.seen, self.root, np.nan)

    def by_precision(self, values: FloatArray) -> FloatArray:
        """The inverse of the covariance, times `values`."""
        return self._correlated(self._filled(values) * self.root, -1) * self.root

    def of_genes(self, genes: IntArray) -> Errors:
        def some(array: np.ndarray) -> np.ndarray:
            return array if array.shape[1] == 1 else array[:, genes]

        return replace(
            self, seen=some(self.seen), weights=None if self.weights is None else some(self.weights)
        )

    def gram(self, basis: FloatArray) -> FloatArray:
        """Genes x columns x columns: `basis` times the inverse of the covariance times `basis`."""
        scaled = basis.T * self.root.T[:, None, :]
        gram = ((scaled * self.root.T[:, None, :]).reshape(-1, len(basis)) @ basis).reshape(
            *scaled.shape[:2], -1
        )
        if self.blocks is None or not self.correlation:
            return gram
        sums = (scaled.reshape(-1, len(basis)) @ self.blocks.T).reshape(*scaled.shape[:2], -1)
        gram += (sums * self._of_block_sums(self.blocks, -1).T[:, None, :]) @ sums.swapaxes(1, 2)
        return gram / (1 - self.correlation)

    def _filled(self, values: FloatArray) -> FloatArray:
        return values if self.seen.all() else np.where(self.seen, values, 0)

    def _correlated(self, values: FloatArray, power: float) -> FloatArray:
        """C to this power, times values that are 0 in the gaps."""
        if self.blocks is None or not self.correlation:
            return values
        shared = self.blocks.T @ (self._of_block_sums(self.blocks, power) * (self.blocks @ values))
        return (values + shared * self.seen) * (1 - self.correlation) ** power

    def _of_block_sums(self, blocks: FloatArray, power: float) -> FloatArray:
        sizes = np.maximum(blocks @ self.seen, 1)
        return ((1 + sizes * self.correlation / (1 - self.correlation)) ** power - 1) / sizes


@dataclass(frozen=True)
class Gaps:
    """The distinct patterns of missing samples, and what each leaves of the model."""

    first: IntArray
    """A gene of each pattern."""
    pattern: IntArray
    """Each gene's."""
    lost: FloatArray
    """Patterns x columns x columns: the projection on the directions of the model that are out of sight."""
    df: FloatArray
    """Each gene's residual degrees of freedom."""

    @classmethod
    def of(cls, basis: FloatArray, seen: BoolArray, genes: int) -> Gaps:
        samples, columns = basis.shape
        if seen.all():
            zeros = np.zeros(genes, np.intp)
            return cls(
                zeros[:1], zeros, np.zeros((1, columns, columns)), np.full(genes, samples - columns, float)
            )
        first, pattern = patterns(np.broadcast_to(seen, (samples, genes)))
        eigenvalues, vectors = np.linalg.eigh(Errors(seen[:, first]).gram(basis))
        null = eigenvalues <= _NULL_EIGENVALUE
        df = seen[:, first].sum(axis=0) - columns + null.sum(axis=1)
        return cls(
            first, pattern, (vectors * null[:, None, :]) @ vectors.swapaxes(1, 2), df[pattern].astype(float)
        )

    def filled(self, gram: FloatArray, of: IntArray | slice) -> FloatArray:
        """`gram` made invertible. The inverse is right for all that can be estimated."""
        if not self.lost.any():
            return gram
        size = np.trace(gram, axis1=1, axis2=2) / gram.shape[1]
        return gram + np.where(size > 0, size, 1)[:, None, None] * self.lost[of]


@dataclass(frozen=True)
class Fitted:
    coefficients: FloatArray
    residuals: FloatArray
    """NaN in a gap."""
    rss: FloatArray
    df: FloatArray
    pattern: IntArray
    """Each gene's position in `inverse` and `lost`."""
    inverse: np.ndarray
    """Patterns x columns x columns: the coefficients' covariance over the gene's variance."""
    lost: FloatArray


def patterns(mask: BoolArray) -> tuple[IntArray, IntArray]:
    """A column for each distinct one of `mask`, and each column's position among those."""
    packed = np.ascontiguousarray(np.packbits(mask, axis=0).T)
    _, first, pattern = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    return first, pattern


def fit_block(basis: FloatArray, values: FloatArray, errors: Errors) -> Fitted:
    """`basis` is orthonormal."""
    gaps, moments = Gaps.of(basis, errors.seen, values.shape[1]), basis.T @ errors.by_precision(values)
    if errors.weights is not None and errors.weights.shape[1] > 1:
        pattern, lost = np.arange(values.shape[1]), gaps.lost[gaps.pattern]
        inverse = np.linalg.inv(gaps.filled(errors.gram(basis), gaps.pattern))
        coefficients = np.einsum("gij,jg->ig", inverse, moments)
    else:
        pattern, lost = gaps.pattern, gaps.lost
        inverse = np.linalg.inv(gaps.filled(errors.of_genes(gaps.first).gram(basis), slice(None)))
        coefficients = (
            inverse[0] @ moments if len(inverse) == 1 else np.einsum("gij,jg->ig", inverse[pattern], moments)
        )
    residuals = values - basis @ coefficients
    whitened = errors.whitened(residuals)
    return Fitted(
        coefficients, residuals, np.einsum("ig,ig->g", whitened, whitened), gaps.df, pattern, inverse, lost
    )
