"""Errors and warnings about the values themselves."""

from __future__ import annotations

import numpy as np
from anndata import AnnData

from debridge.design.model import Design
from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.matrix.access import Matrix, matrix_name
from debridge.matrix.moments import Moments
from debridge.stats.arrays import FloatArray


def refuse_infinite(
    adata: AnnData, layer: str | None, matrix: Matrix, design: Design, moments: Moments
) -> None:
    spoilt = np.flatnonzero(~np.isfinite(moments.ss.sum(axis=0)) | (np.abs(moments.mean).max(axis=0) > 1e150))
    if spoilt.size:
        values = matrix.dense(design.rows, spoilt[:1])[:, 0]
        worst = np.nanargmax(np.abs(values))
        raise InputError(
            f"{matrix_name(layer)} has infinite or impossibly large values in {counted(spoilt.size, 'gene')}, "
            f"such as {values[worst]:g} for gene {quoted(adata.var_names[spoilt[0]])} in sample "
            f"{quoted(adata.obs_names[design.rows[worst]])}. The log of 0 is a common cause: add an offset "
            "before taking logs, or set these values to NaN to treat them as missing."
        )


def warn_of_doubtful_design(design: Design, mean: FloatArray) -> None:
    """Designs that give a list, but probably not the one that the user is after."""
    if design.residual_df == 1:
        warn(
            "With one residual degree of freedom, the variances rest almost wholly on their prior, and lists hold "
            "more false genes than their error rate says. Use the result only as a ranking."
        )
    compared = [
        label for comparison in design.comparisons for label in (comparison.group, comparison.reference)
    ]
    lone = [
        level
        for level, size in zip(design.levels, design.sizes, strict=True)
        if size == 1 and level in compared
    ]
    if lone:
        warn(
            f"Only one sample has the label {listing(lone, last='or')}, so its own oddities will pass for an effect of "
            "the group. If the label is misspelt, correct it."
        )
    if design.one_sample and mean.size >= 50 and np.mean(mean > 0) > 0.99:
        warn(
            "Nearly every gene's mean is above 0, so these do not look like log ratios or differences, and a test "
            "against 0 will select almost everything. Compare two groups instead or, for plain ratios, take logs."
        )


def warn_if_unlogged(layer: str | None, moments: Moments, mean: FloatArray, rss: FloatArray) -> None:
    """Judge by the moments, so that the matrix is not read again. `mean` and `rss` are the testable genes'."""
    step = max(1, moments.n.shape[1] // 500)
    n, means, ss = moments.n[:, ::step], moments.mean[:, ::step], moments.ss[:, ::step]
    # Whole numbers have whole sums and whole sums of squares.
    sums = np.stack([n * means, ss + n * means**2])
    sums = sums[sums < 1e9]
    whole = np.count_nonzero(sums > 0.5) >= 8 and bool((np.abs(sums - np.round(sums)) < 1e-5).all())
    if whole and means.min() >= 0:
        warn(
            f"The values in {matrix_name(layer)} look like raw counts, and this method expects a log scale. "
            "Take logs first with debridge.pp.log_cpm(adata)."
        )
    elif _spread_follows_mean(mean[::step], rss[::step]):
        warn(
            f"The values in {matrix_name(layer)} look like unlogged intensities or scaled counts, and this method "
            "expects a log scale. Take logs first with debridge.pp.log2(adata), or for counts with "
            "debridge.pp.log_cpm(adata)."
        )


def _spread_follows_mean(mean: FloatArray, rss: FloatArray) -> bool:
    """Logs stay below about 30; unlogged values go far beyond, and the large ones vary most."""
    if mean.max() < 50 or np.mean(mean < 0) > 0.3:
        return False
    high = mean > np.median(mean)
    return bool(high.any() and np.median(rss[high]) > 2 * np.median(rss[~high]))
