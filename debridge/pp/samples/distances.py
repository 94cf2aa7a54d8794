"""Samples that lie too far from their group, or too close to another sample."""

from __future__ import annotations

import numpy as np

from debridge.pp.samples.residuals import Block
from debridge.stats.arrays import FloatArray, IntArray

OUTLYING = 4.0
_ROWS_AT_ONCE = 128


def residual_variances(block: Block, model: FloatArray) -> FloatArray:
    """Each sample's, in units of each gene's robust one, over the median sample's.

    An outlier pulls its group's mean towards itself, so the fit is repeated with less weight on such samples.
    """
    judged, result = block.judged, np.full(len(model), np.nan)
    if judged.sum() < 4:
        return result
    weights, seen = np.ones(len(model)), block.seen[judged]
    # Gaps have residuals of 0, and sort first.
    middle = len(seen) - 1 - seen.sum(axis=0) // 2
    for _ in range(2):
        solver = np.linalg.solve((model.T * weights) @ model, model.T * weights)
        shrinkage = 1 - 2 * (model * solver.T).sum(axis=1) + (model @ (solver @ solver.T) * model).sum(axis=1)
        squares = (
            block.residuals - model.astype(np.float32) @ (solver.astype(np.float32) @ block.residuals)
        )[judged]
        squares *= squares * seen
        squares /= shrinkage[judged, None]
        typical = np.take_along_axis(np.sort(squares, axis=0), middle[None], axis=0)[0]
        # The median of a few squares can be next to nothing.
        typical += np.median(typical) * 4 / len(seen)
        if not typical.all():
            break
        variances = squares @ (1 / typical) / np.maximum(seen.sum(axis=1), 1)
        result[judged] = variances / max(np.median(variances), 1e-12)
        if result[judged].max() <= OUTLYING:
            break
        weights[judged] = 1 / np.maximum(result[judged] / OUTLYING, 1) ** 2
    return result


def nearest_samples(block: Block) -> tuple[IntArray, FloatArray]:
    """Each sample's nearest, and how far it is compared with the nearest of a typical sample.

    The stronger half of the genes decides, since two runs of one library differ in the weak ones by counting.
    """
    strong = block.centre >= np.median(block.centre)
    spread = np.sqrt(np.square(block.residuals[:, strong]).sum(axis=0))
    values = block.values[:, strong] / (spread + np.median(spread) / 2 + 1e-12)
    values -= values.mean(axis=1, keepdims=True)
    lengths = np.square(values).sum(axis=1)
    nearest, squares = np.zeros(len(values), np.intp), np.zeros(len(values))
    for start in range(0, len(values), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(values)))
        between = lengths - 2 * values[rows] @ values.T
        between[rows - start, rows] = np.inf
        nearest[rows], squares[rows] = between.argmin(axis=1), between.min(axis=1) + lengths[rows]
    usual = np.sort(squares)[len(squares) // 2]
    if len(values) < 3 or usual <= 1e-5 * lengths.mean():
        return nearest, np.full(len(values), np.nan)
    return nearest, np.sqrt(np.maximum(squares, 0) / usual)


def shortfall(amounts: FloatArray, codes: IntArray) -> tuple[FloatArray, np.ndarray]:
    """Each amount over that of a typical sample, and whether it lies below the range of the others.

    A whole group may have less by its nature, as the controls of a pull-down do, so its own median can stand in.
    """
    logs = np.log(np.maximum(amounts, 0.5))
    own = np.array([np.median(logs[codes == code]) for code in range(codes.max() + 1)])[codes]
    below = logs - np.where(np.bincount(codes)[codes] > 2, np.minimum(own, np.median(logs)), np.median(logs))
    return np.exp(below), below < -3 * 1.48 * np.median(np.abs(logs - own))
