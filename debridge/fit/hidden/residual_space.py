"""The passes over the matrix that hidden factors need: the residuals' leading directions, and the loadings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.factors import Spectrum

EXACT_SAMPLES = 2000
"""Beyond this the samples x samples covariance is not formed."""
_KRYLOV_PASSES = 4
_BATCH_VALUES = 2**22


class ResidualSpace:
    """The residuals of a fit, each gene in units of its moderated standard deviation."""

    def __init__(self, fit: Fit) -> None:
        self.fit, samples = fit, fit.design.rows.size
        gaps = samples - fit.moments.n.sum(axis=0)
        self.informative: IntArray = np.flatnonzero(gaps <= np.sort(gaps)[: max(1000, gaps.size // 2)][-1])
        """Positions in the fit of the genes to learn from: all but those with the most gaps."""
        self.basis = fit.design.basis
        self._sd = np.sqrt(fit.residuals.moderated_var)
        self._missing = np.zeros(samples)
        for _, block in self._centred(self.informative[gaps[self.informative] > 0]):
            self._missing += np.isnan(block).mean(axis=1) * block.shape[1] / self.informative.size
        # A sample with hardly any values says nothing about the factors, so it gets a parameter of its own.
        empty = np.flatnonzero(self._missing > 0.9)
        if empty.size:
            own = (np.arange(samples)[:, None] == empty).astype(float)
            self.basis = np.hstack([self.basis, _orthonormal(own, self.basis)])
        self.df = samples - self.basis.shape[1]

    def decompose(self, most: int) -> tuple[Spectrum, FloatArray]:
        """The spectrum, and samples x at least its `most` leading directions if the genes span that many."""
        fit, genes = self.fit, self.informative
        # A gap has no residual. Its expected square is put back, or the gaps would look like factors.
        room = 1 - np.square(self.basis).sum(axis=1)
        lost = np.divide(self._missing, room, out=np.zeros(room.size), where=room > 1e-9)
        squares = fit.solution.rss[genes] / np.square(self._sd[genes])
        if fit.design.rows.size <= EXACT_SAMPLES:
            space = np.linalg.qr(self.basis, mode="complete")[0][:, -self.df :]
            covariance = sum(block @ block.T for block in self._standardised(genes)) / genes.size
            image = (covariance + np.diag(lost)) @ space
        else:
            space, image = self._krylov(most + 10, lost)
        values, vectors = np.linalg.eigh(space.T @ image)
        total = values.sum() if values.size == self.df else squares.mean() + lost @ room
        effective = squares.sum() ** 2 / np.square(squares).sum()
        return Spectrum(np.maximum(values[::-1], 0), total, self.df, effective), space @ vectors[:, ::-1]

    def project(self, factors: FloatArray, leakage: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each gene's estimates of the targets, its loadings, and the sum of squares that the factors leave.

        A gap takes its expected value, given the gene's other samples.
        """
        fit, model = self.fit, np.hstack([self.basis, factors])
        means, loadings = np.empty(fit.solution.means.shape), np.empty((factors.shape[1], fit.genes.size))
        rss, ridge = np.empty(fit.genes.size), np.r_[np.zeros(self.basis.shape[1]), leakage]
        for part, block in self._centred(np.arange(fit.genes.size)):
            _fill(block, model, ridge)
            coefficients = model.T @ block
            means[:, part] = fit.design.baseline(fit.moments.mean[:, part])[1] + fit.design.estimator @ block
            loadings[:, part] = coefficients[self.basis.shape[1] :]
            block -= model @ coefficients
            rss[part] = np.einsum("ij,ij->j", block, block)
        return means, loadings, rss

    def _centred(self, genes: IntArray) -> Iterator[tuple[slice, FloatArray]]:
        for part, block in self.fit.values(self.fit.genes[genes]):
            block -= self.fit.design.baseline(self.fit.moments.mean[:, genes[part]])[0]
            yield part, block

    def _standardised(self, genes: IntArray) -> Iterator[FloatArray]:
        for part, block in self._centred(genes):
            _fill(block, self.basis, np.zeros(self.basis.shape[1]))
            block -= self.basis @ (self.basis.T @ block)
            block /= self._sd[genes[part]]
            yield block

    def _krylov(self, width: int, lost: FloatArray) -> tuple[FloatArray, FloatArray]:
        """An orthonormal block Krylov space, and the covariance times it.

        It grows from the most variable genes, not from random numbers, so the order of the samples plays no part.
        """
        genes, known, images = self.informative, self.basis, []
        start = np.sort(genes[np.argsort(-self.fit.solution.rss[genes], kind="stable")[:width]])
        latest = np.hstack(list(self._standardised(start)))
        for _ in range(_KRYLOV_PASSES):
            new = _orthonormal(latest, known)
            latest = lost[:, None] * new
            for block in self._standardised(genes):
                latest += block @ (block.T @ new) / genes.size
            known = np.hstack([known, new])
            images.append(latest)
        return known[:, self.basis.shape[1] :], np.hstack(images)


def _orthonormal(columns: FloatArray, known: FloatArray) -> FloatArray:
    """A basis of what `columns` add to the orthonormal `known`."""
    left, lengths, _ = np.linalg.svd(columns - known @ (known.T @ columns), full_matrices=False)
    return left[:, lengths > 1e-7 * np.linalg.norm(columns)]


def _fill(block: FloatArray, model: FloatArray, ridge: FloatArray) -> None:
    """Replace each gene's gaps with its fit to the orthonormal `model` on the samples that it has."""
    gaps = np.isnan(block)
    gappy, batch = np.flatnonzero(gaps.any(axis=0)), max(1, _BATCH_VALUES // model.size)
    for start in range(0, gappy.size, batch):
        genes = gappy[start : start + batch]
        seen = ~gaps[:, genes]
        values = np.where(seen, block[:, genes], 0)
        normal = (model.T * seen.T[:, None, :]) @ model + np.diag(ridge + 1e-8)
        coefficients = np.linalg.solve(normal, (values.T @ model)[:, :, None])[:, :, 0]
        block[:, genes] = np.where(seen, values, model @ coefficients.T)
