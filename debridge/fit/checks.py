"""Errors and warnings about the values themselves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData

from debridge.design.model import Design
from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.matrix.access import Matrix, matrix_name
from debridge.matrix.moments import Moments
from debridge.matrix.scale import glance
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


def check_scale(layer: str | None, moments: Moments) -> bool:
    """Whether the values pass for logs, judged by their moments so that the matrix is not read again."""
    moments, values = glance.thinned(moments), f"The values in {matrix_name(layer)} look like"
    if glance.whole(moments):
        warn(
            f"{values} raw counts, and this method expects a log scale. Take logs first with "
            "debridge.pp.prepare(adata) or debridge.pp.log_cpm(adata)."
        )
    elif glance.unlogged(moments):
        warn(
            f"{values} unlogged intensities or scaled counts, and this method expects a log scale. Take logs first "
            "with debridge.pp.prepare(adata) or debridge.pp.log2(adata)."
        )
    elif glance.zero_for_missing(moments):
        warn(
            f"{values} logs in which 0 stands for missing, and would be tested as measured. Make them missing with "
            "debridge.pp.prepare(adata)."
        )
    else:
        return True
    return False


def warn_of_uneven_levels(levels: Sequence[Any], moments: Moments) -> None:
    if (pair := glance.uneven_levels(glance.thinned(moments))) is not None:
        gaps = ((moments.n < moments.n.max(axis=1, keepdims=True)) & (moments.n > 0)).any()
        method = ", 'ratio'" if gaps else ""
        warn(
            f"Most genes are higher in {quoted(levels[pair[0]])} than in {quoted(levels[pair[1]])}: the samples "
            "differ in overall level along the groups, so genes will be selected for that alone. Unless the shift "
            f"is real, remove it with debridge.pp.normalize(adata{method})."
        )
