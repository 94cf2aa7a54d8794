"""An adaptive lattice for integrating a density of two variables that may be narrow, curved or have two modes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from debridge.errors import DesignError
from debridge.stats.arrays import FloatArray

_NEGLIGIBLE = 11.0
"""A fall in log density beyond which a point is dropped."""
_RESOLVED = 1.5
"""The largest second difference of the log density. The lattice rule then errs by about 1e-5 on a normal."""
_START = 14
_MOST_POINTS = 300_000
_FINEST_STEP = 1e-7


@dataclass(frozen=True)
class Lattice:
    x: FloatArray
    y: FloatArray
    step: FloatArray


def cover(
    log_density: Callable[[FloatArray, FloatArray], FloatArray], low: FloatArray, high: FloatArray
) -> Lattice:
    """Evenly spaced points that cover all but a negligible part of the mass, finely enough to sum over.

    The search starts between the corners `low` and `high`, and may leave that box. Each axis is halved until
    the density is resolved along it. Peaks that look poor on a coarse lattice are followed until they are
    resolved too, because a narrow mode can lie between its points.
    """
    step = (high - low) / _START
    fresh = _square(_START // 2) + _START // 2 * (1 + 1j)
    # A point is a complex number with whole parts, so that NumPy's sorting and set routines apply to it.
    points, values, spreading = np.empty(0, complex), np.empty(0), 0
    while points.size < _MOST_POINTS and step.min() > _FINEST_STEP:
        found = log_density(low[0] + step[0] * fresh.real, low[1] + step[1] * fresh.imag)
        points, values = np.concatenate([points, fresh]), np.concatenate([values, found])
        order = np.argsort(points)
        points, values = points[order], values[order]

        around = _values_at(points[:, None] + _square(1), points, values)
        fall = values.max() - values
        bend = np.abs(2 * values[:, None] - around[:, [1, 3]] - around[:, [7, 5]])
        peak = values >= np.fmax.reduce(around, axis=1)
        live = (fall < _NEGLIGIBLE) | (peak & ~(fall > _NEGLIGIBLE + bend.sum(axis=1)))
        edge = live & np.isnan(around).any(axis=1)
        coarse = np.zeros(2, bool) if (edge & peak).any() else _too_coarse(bend, fall)
        if coarse.any():
            points = points.real * (1 + coarse[0]) + 1j * points.imag * (1 + coarse[1])
            fresh = np.setdiff1d(points[live, None] + _square(1), points)
            points, values, step, spreading = points[live], values[live], step / (1 + coarse), 0
        elif edge.any():
            # A long thin ridge would take thousands of rounds at one point a round.
            spreading += 1
            fresh = np.setdiff1d(points[edge, None] + _square(min(1 + spreading // 5, 20)), points)
        else:
            kept = points[fall < _NEGLIGIBLE]
            return Lattice(low[0] + step[0] * kept.real, low[1] + step[1] * kept.imag, step)
    raise DesignError(
        "The posterior of the mixture's scales cannot be integrated. Check that the statistics and their "
        "degrees of freedom are those of an F or chi-squared test, and that null_prior is near 1."
    )


def _square(radius: int) -> np.ndarray:
    """The points within `radius` of 0 on both axes, row by row."""
    side = np.arange(-radius, radius + 1)
    return np.add.outer(side, 1j * side).ravel()


def _too_coarse(bend: FloatArray, fall: FloatArray) -> np.ndarray:
    """For each axis, whether to halve it now. The worse one goes first, since it distorts the other's bend."""
    inside = ~np.isnan(bend).any(axis=1)
    typical = np.average(bend[inside], axis=0, weights=np.exp(-fall[inside]))
    return (typical > _RESOLVED) & (typical >= typical.max() / 4)


def _values_at(wanted: np.ndarray, points: np.ndarray, values: FloatArray) -> FloatArray:
    """NaN where a point has not been visited."""
    at = np.minimum(np.searchsorted(points, wanted), points.size - 1)
    return np.where(points[at] == wanted, values[at], np.nan)
