"""Genes that are printed on the array more than once."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from debridge.design.lookup import factorize
from debridge.design.question import Question
from debridge.fit.genes import fit_genes
from debridge.fit.result import Fit
from debridge.fit.weights.source import Source
from debridge.matrix.access import Matrix
from debridge.stats.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class SpotMeans:
    """The fit of each sample's mean over a gene's spots. The arrays after `gene_of_spot` cover all genes."""

    fit: Fit
    gene_of_spot: IntArray
    """For each testable spot."""
    spots: FloatArray
    """Spots per sample; the harmonic mean where some are missing."""
    within_ss: FloatArray
    within_df: FloatArray


def average_spots(fit: Fit, labels: pd.Series) -> SpotMeans:
    """`labels` names each spot's gene; a spot without one is a gene of its own."""
    codes = factorize(labels)[0][fit.genes]
    _, gene = np.unique(np.where(codes < 0, -1 - np.arange(codes.size), codes), return_inverse=True)
    membership = sparse.csr_array((np.ones(gene.size), (np.arange(gene.size), gene)))
    values, copies = fit.matrix.dense(fit.design.rows, fit.genes), np.bincount(gene)
    if not fit.design.one_sample:
        # Unlike log ratios, intensities carry each spot's own baseline, which is not noise.
        values += (fit.mean @ membership / copies)[gene] - fit.mean
    seen = ~np.isnan(values)
    counts = seen @ membership
    means = np.divide(
        np.where(seen, values, 0) @ membership, counts, out=np.full(counts.shape, np.nan), where=counts > 0
    )
    within_ss = np.nansum(np.square(values - means[:, gene]), axis=0) @ membership
    within_df = np.maximum(counts - 1, 0).sum(axis=0) - (0 if fit.design.one_sample else copies - 1)
    spots = (counts > 0).sum(axis=0) / ((counts > 0) / np.maximum(counts, 1)).sum(axis=0)
    design = replace(fit.design, rows=np.arange(len(means)))
    averaged = fit_genes(
        AnnData(means),
        Source(Matrix(means)),
        design,
        Question(trend=fit.trend, legacy=fit.legacy, expects="any"),
    )
    return SpotMeans(averaged, gene, spots, within_ss, np.maximum(within_df, 0))
