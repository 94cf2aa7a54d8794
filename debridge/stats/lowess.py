"""Locally weighted regression (Cleveland 1979), as R's ``lowess`` and as limma's ``weightedLowess``.

Both fit a line about each of some anchors, and join the fitted values with straight lines.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from debridge.stats.arrays import FloatArray

_ANCHORS = 200
_NEGLIGIBLE = 1e-7
_KEPT_KERNEL_VALUES = 2**22


@dataclass(frozen=True)
class Curve:
    anchors: FloatArray
    heights: FloatArray

    def __call__(self, x: FloatArray) -> FloatArray:
        """Level beyond the ends."""
        return np.interp(x, self.anchors, self.heights)


def lowess(x: FloatArray, y: FloatArray, span: float, iterations: int = 4) -> Curve:
    """A point's neighbourhood holds the share `span` of the points. Anchors are at most 1% of the range apart."""
    order = np.argsort(x, kind="stable")
    xs, width = x[order], np.ptp(x)
    anchors = [xs[0]]
    while anchors[-1] < xs[-1]:
        following, within_reach = xs.searchsorted([anchors[-1], anchors[-1] + 0.01 * width], "right")
        anchors.append(xs[max(following, within_reach - 1)])
    count, ones = min(x.size, max(2, int(span * x.size + 1e-7))), np.ones(x.size)
    radii = _radii(xs, ones, np.array(anchors), count)

    def discount(shares: FloatArray) -> FloatArray:
        return np.where(shares <= 0.001, 1, _bisquare(shares) * (shares <= 0.999))

    return _smooth(
        xs, y[order], ones, np.array(anchors), radii, iterations, discount, (0.001 * width) ** 2, True
    )


def weighted_lowess(
    x: FloatArray, y: FloatArray, weights: FloatArray, span: float, iterations: int = 1
) -> Curve:
    """A point's neighbourhood holds the share `span` of the total weight, not of the points."""
    order = np.argsort(x, kind="stable")
    xs, prior = x[order], weights[order]
    anchors = _anchors(xs)
    radii = _radii(xs, prior, anchors, span * np.cumsum(prior)[-1])
    return _smooth(xs, y[order], prior, anchors, radii, iterations, _bisquare, _NEGLIGIBLE, False)


def _smooth(
    xs: FloatArray,
    ys: FloatArray,
    prior: FloatArray,
    anchors: FloatArray,
    radii: FloatArray,
    iterations: int,
    discount: Callable[[FloatArray], FloatArray],
    least_spread: float,
    per_weight: bool,
) -> Curve:
    """Every iteration after the first discounts points with large residuals.

    A neighbourhood whose sum of squares in x, or with `per_weight` its variance, is below `least_spread` gets no slope.
    """
    x, places = xs - xs[xs.size // 2], anchors - xs[xs.size // 2]
    terms, weights = np.column_stack([np.ones(x.size), x, ys, x * x, x * ys]), prior

    def kernels() -> Iterable[tuple[slice, FloatArray]]:
        return (_tricube(xs, at, radius) for at, radius in zip(anchors, radii, strict=True))

    kept = list(kernels()) if iterations > 1 and anchors.size * x.size <= 2 * _KEPT_KERNEL_VALUES else None
    for remaining in reversed(range(iterations)):
        weighted = terms * weights[:, None]
        total, *sums = np.array([kernel @ weighted[near] for near, kernel in kept or kernels()]).T
        x_mean, y_mean, squares, products = np.array(sums) / np.maximum(total, 1e-300)
        variance = squares - np.square(x_mean)
        sloped = variance * (1 if per_weight else total) > least_spread
        slope = np.divide(products - x_mean * y_mean, variance, out=np.zeros(total.size), where=sloped)
        own = ys[xs.searchsorted(anchors)]
        curve = Curve(anchors, np.where(total > 0, y_mean + slope * (places - x_mean), own))
        if not remaining:
            break
        residuals = np.abs(ys - curve(xs))
        limit = 6 * _weighted_median(residuals, prior)
        if limit <= _NEGLIGIBLE * residuals.mean():
            break
        weights = prior * discount(residuals / limit)
    return curve


def _tricube(xs: FloatArray, at: float, radius: float) -> tuple[slice, FloatArray]:
    near = slice(xs.searchsorted(at - radius), xs.searchsorted(at + radius, "right"))
    distance = np.abs(xs[near] - at) * (1 / radius if radius >= _NEGLIGIBLE else 0)
    closeness = 1 - distance * distance * distance
    return near, closeness * closeness * closeness


def _bisquare(shares: FloatArray) -> FloatArray:
    return np.square(1 - np.square(np.minimum(shares, 1)))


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


def _radii(xs: FloatArray, weights: FloatArray, anchors: FloatArray, enough: float) -> FloatArray:
    """How far each anchor must reach to cover a run of points that holds `enough` weight."""
    total = np.cumsum(weights)
    last = total.searchsorted(np.r_[0, total[:-1]] + enough)
    starts, ends = xs[last < xs.size], xs[last[last < xs.size]]
    # The best run is one of the two whose middles lie on either side of the anchor.
    runs = np.clip((starts + ends).searchsorted(2 * anchors) - np.array([[1], [0]]), 0, starts.size - 1)
    return np.maximum(anchors - starts[runs], ends[runs] - anchors).min(axis=0)


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    middle = [total.searchsorted(total[-1] / 2), total.searchsorted(total[-1] / 2, "right")]
    return float(values[order[middle]].mean())
