"""Contrasts along which to estimate what most genes share, by a method that needs most genes not to differ."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np

from debridge.design.groups import Comparison
from debridge.design.model import Design
from debridge.stats.arrays import BoolArray, FloatArray
from debridge.stats.factors import nearest_pairs


def shared_offsets(
    design: Design,
    means: FloatArray,
    present: BoolArray,
    estimate: Callable[[FloatArray, BoolArray], FloatArray],
) -> FloatArray:
    """Targets x whatever `estimate` gives for a contrast's weights and the genes that have it.

    `means` are the targets x genes in units of each gene's standard deviation. The contrasts come from those, so
    the order of the levels plays no part.
    """
    axes = (
        _links(design, means, present)
        if design.has_groups
        else _principal(design, means[:, present.all(axis=0)])
    )
    estimates = [estimate(weights, present[weights != 0].all(axis=0)) for weights in axes]
    return np.linalg.pinv(axes) @ np.array(estimates)


def _links(design: Design, means: FloatArray, present: BoolArray) -> FloatArray:
    """Each group against the one most like it. A group that is unlike all others then cannot spoil the rest."""
    groups = len(design.levels)
    distances = np.full((groups, groups), 1e300)
    for a, b in combinations(range(groups), 2) if groups > 2 else ():
        both = present[a] & present[b]
        if both.any() and not design.confounded(Comparison("levels", design.levels[a], design.levels[b])):
            distances[a, b] = distances[b, a] = np.median(np.abs(means[a, both] - means[b, both]))
    return np.array([np.eye(groups)[b] - np.eye(groups)[a] for a, b in nearest_pairs(distances)])


def _principal(design: Design, means: FloatArray) -> FloatArray:
    """Each comparison's own rows, made independent and turned to the directions in which the genes differ most."""
    axes = []
    for rows in map(design.hypothesis, design.comparisons):
        weights = rows @ design.estimator
        rows = np.linalg.solve(np.linalg.cholesky(weights @ weights.T), rows) if len(rows) > 1 else rows
        axes.append(np.linalg.eigh(rows @ means @ (rows @ means).T)[1].T @ rows)
    return np.vstack(axes)
