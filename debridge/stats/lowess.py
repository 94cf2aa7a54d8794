"""Locally weighted regression (Cleveland 1979) of points that differ in weight, as limma's ``weightedLowess``.

A point's neighbourhood holds the share `span` of the total weight, not of the points.
"""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray

_ANCHORS = 200
_NEGLIGIBLE = 1e-7


def weighted_lowess(
    x: FloatArray, y: FloatArray, weights: FloatArray, span: float, iterations: int = 1
) -> FloatArray:
    """The fitted value of each point. Every iteration after the first discounts points with large residuals."""
    order = np.argsort(x, kind="stable")
    xs, ys, prior = x[order], y[order], weights[order]
    anchors = _anchors(xs)
    radii = _radii(xs, prior, anchors, span)
    current = prior
    for remaining in reversed(range(iterations)):
        heights = [_local_line(xs, ys, current, *place) for place in zip(anchors, radii, strict=True)]
        if not remaining:
            break
        residuals = np.abs(ys - np.interp(xs, anchors, heights))
        limit = 6 * _weighted_median(residuals, prior)
        if limit <= _NEGLIGIBLE * residuals.mean():
            break
        current = prior * np.square(1 - np.square(np.minimum(residuals / limit, 1)))
    return np.interp(x, anchors, heights)


def _anchors(xs: FloatArray) -> FloatArray:
    """About 200 of the sorted values, evenly spread but for wide gaps. The curve is straight between them."""
    if xs.size <= _ANCHORS:
        return np.unique(xs)
    without_widest_gaps = np.cumsum(np.sort(np.diff(xs)))[: -_ANCHORS - 1 : -1]
    step = (without_widest_gaps / np.arange(_ANCHORS, 0, -1)).min()
    anchors = [xs[0]]
    while anchors[-1] < xs[-1]:
        anchors.append(xs[min(int(xs.searchsorted(anchors[-1] + step, "right")), xs.size - 1)])
    return np.array(anchors)


def _radii(xs: FloatArray, weights: FloatArray, anchors: FloatArray, span: float) -> FloatArray:
    """How far each anchor must reach to cover a run of points that holds enough weight."""
    total = np.cumsum(weights)
    last = total.searchsorted(np.r_[0, total[:-1]] + span * total[-1])
    starts, ends = xs[last < xs.size], xs[last[last < xs.size]]
    # The best run is one of the two whose middles lie on either side of the anchor.
    runs = np.clip((starts + ends).searchsorted(2 * anchors) - np.array([[1], [0]]), 0, starts.size - 1)
    return np.maximum(anchors - starts[runs], ends[runs] - anchors).min(axis=0)


def _local_line(xs: FloatArray, ys: FloatArray, weights: FloatArray, at: float, radius: float) -> float:
    near = slice(xs.searchsorted(at - radius), xs.searchsorted(at + radius, "right"))
    x, y, w = xs[near] - at, ys[near], weights[near]
    if radius >= _NEGLIGIBLE:
        closeness = 1 - np.abs(x) * np.square(x) / radius**3
        w = w * closeness * np.square(closeness)
    x_mean, y_mean = w @ x / w.sum(), w @ y / w.sum()
    leverage = w * (x - x_mean)
    spread = leverage @ (x - x_mean)
    return y_mean if spread < _NEGLIGIBLE else y_mean - x_mean * (leverage @ (y - y_mean)) / spread


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    middle = [total.searchsorted(total[-1] / 2), total.searchsorted(total[-1] / 2, "right")]
    return float(values[order[middle]].mean())
