"""A warning for subjects that were measured more than once, and that the model takes for independent samples."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from debridge.design.covariates import RANK_TOLERANCE
from debridge.design.lookup import factorize
from debridge.errors import quoted, warn
from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray, thinned

_MOST_SAMPLES = 1000
"""More are cells, which have a warning of their own."""
_LEAST_GENES = 20
_LEAST_CORRELATION = 0.15
_LEAST_INFLATION = 1.2


def warn_of_ignored_subjects(obs: pd.DataFrame, fit: Fit, used: Collection[Any]) -> None:
    """Whatever a column is called: its levels must lie on one side of a comparison, and their residuals agree.

    The columns of `pp.check_samples` are made from those residuals, so they do not count.
    """
    design = fit.design
    others = [
        (name, obs.iloc[:, at])
        for at, name in enumerate(obs.columns)
        if name not in used and not str(name).startswith("qc_")
    ]
    if (
        not others
        or design.blocks is not None
        or design.rows.size > _MOST_SAMPLES
        or fit.genes.size < _LEAST_GENES
    ):
        return
    sides = design.sample_contrasts
    residuals, found = None, list[tuple[float, bool, Any]]()
    for name, values in others:
        members = _members(values.iloc[design.rows])
        # How much wider an effect's variance would be if a subject's samples were all the same.
        most = (
            0
            if members is None
            else (np.square(sides @ members).sum(axis=1) / np.square(sides).sum(axis=1)).max()
        )
        if members is None or most < _LEAST_INFLATION:
            continue
        between = members - fit.model.basis @ (fit.model.basis.T @ members)
        left, lengths, _ = np.linalg.svd(between, full_matrices=False)
        lengths = lengths[lengths > RANK_TOLERANCE]
        if not 0 < lengths.size < fit.model.residual_df:
            continue
        if residuals is None:
            residuals = np.hstack(
                [block for _, block in fit.whitened_residuals(thinned(fit.genes.size, 1000))]
            )
        correlation = _correlation(residuals, left[:, : lengths.size], lengths, fit.model.residual_df)
        if correlation >= _LEAST_CORRELATION and 1 + (most - 1) * correlation >= _LEAST_INFLATION:
            found.append(
                (round((most - 1) * correlation, 6), not pd.api.types.is_numeric_dtype(values), name)
            )
    if found:
        name = max(found, key=lambda entry: entry[:2])[2]
        warn(
            f"Samples with the same obs[{quoted(name)}] lie in the same group and are more alike than the others, as "
            "are repeated measures of one subject. Tested as independent, they give far too many genes. "
            f"Give block={quoted(name)}."
        )


def _members(values: pd.Series) -> FloatArray | None:
    """Samples x levels, as 0 and 1, if the column could name subjects. A sample without a label stands alone."""
    try:
        codes, levels = factorize(values)
    except TypeError:
        return None
    codes = np.where(codes < 0, len(levels) - 1 + np.cumsum(codes < 0), codes)
    return (
        (codes[:, None] == np.arange(codes.max() + 1)).astype(float)
        if 2 <= codes.max() < codes.size - 1
        else None
    )


def _correlation(residuals: FloatArray, between: FloatArray, lengths: FloatArray, df: int) -> float:
    """The typical gene's correlation within subjects, from its F; 0 unless clearly more than half of the F are high."""
    total, explained = np.square(residuals).sum(axis=0), np.square(between.T @ residuals).sum(axis=0)
    dfs, varies = (lengths.size, df - lengths.size), total > 0
    if varies.sum() < _LEAST_GENES:
        return 0.0
    within = np.maximum(total - explained, 1e-12 * total)[varies]
    ratios = explained[varies] / dfs[0] / (within / dfs[1]) / special.fdtri(*dfs, 0.5)
    if np.mean(ratios > 1) < 0.5 + 2 / np.sqrt(ratios.size):
        return 0.0
    excess = (np.median(ratios) - 1) / np.square(lengths).mean()
    return float(excess / (1 + excess))
