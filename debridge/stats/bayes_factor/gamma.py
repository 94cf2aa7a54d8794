"""Example 3: gamma values, whose mean in the group is kappa times that in the reference.

The data enter through one ratio, shape * sum(group) / (beta0 + shape * sum(reference)). Under H0 it is beta
prime with shapes `own` = shape * n_group and `other` = alpha0 + shape * n_reference; under H1, kappa times that.
Below, y is its log.
"""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_factor.calibration import Point, log_difference
from debridge.stats.bayes_factor.exact import Exact, rising_root
from debridge.stats.tails import log_f_sf

_FAR = 300.0
"""A log ratio that stands for infinity."""


def gamma_ratio(
    y: FloatArray, own: FloatArray, other: FloatArray, log_kappa: FloatArray, *, two_sided: bool
) -> Exact:
    y = np.clip(y, -_FAR, _FAR)
    if two_sided:
        parameters = (own, other, np.abs(log_kappa))
        return Exact(_two_sided(y, *parameters), _two_sided_at, parameters, (-25.0, np.log(_FAR / 2)))
    # The inverse of a beta prime is one with the shapes exchanged, which turns a fall into a rise.
    rises = log_kappa > 0
    parameters = (np.where(rises, own, other), np.where(rises, other, own), np.abs(log_kappa))
    return Exact(_one_sided(np.where(rises, y, -y), *parameters), _one_sided, parameters, (-_FAR, _FAR))


def _log_bf(y: FloatArray, own: FloatArray, other: FloatArray, log_kappa: FloatArray) -> FloatArray:
    return own * log_kappa + (own + other) * (np.logaddexp(0, y - log_kappa) - np.logaddexp(0, y))


def _mixed_log_bf(y: FloatArray, own: FloatArray, other: FloatArray, log_kappa: FloatArray) -> FloatArray:
    return np.log(2) - np.logaddexp(-_log_bf(y, own, other, log_kappa), -_log_bf(y, own, other, -log_kappa))


def _log_above(y: FloatArray, own: FloatArray, other: FloatArray) -> FloatArray:
    return log_f_sf(np.exp(y) * other / own, 2 * own, 2 * other)


def _log_below(y: FloatArray, own: FloatArray, other: FloatArray) -> FloatArray:
    return _log_above(-y, other, own)


def _one_sided(y: FloatArray, own: FloatArray, other: FloatArray, log_kappa: FloatArray) -> Point:
    return Point(
        _log_bf(y, own, other, log_kappa), _log_above(y, own, other), _log_below(y - log_kappa, own, other)
    )


def _peak(own: FloatArray, other: FloatArray, log_kappa: FloatArray) -> FloatArray:
    """The y at which the mixed Bayes factor is largest."""
    power = log_kappa * (2 * own + 1) / (own + other + 1)
    return np.log(np.expm1(power) / -np.expm1(power - 2 * log_kappa)) - log_kappa


def _two_sided(y: FloatArray, own: FloatArray, other: FloatArray, log_kappa: FloatArray) -> Point:
    """BF01 falls on both sides of its peak, so the genes that it calls lie beyond y or beyond y's twin."""
    log_bf, peak = _mixed_log_bf(y, own, other, log_kappa), _peak(own, other, log_kappa)
    away = np.where(y > peak, -1.0, 1.0)

    def shortfall(
        stretch: FloatArray, log_bf: FloatArray, peak: FloatArray, away: FloatArray, *parameters: FloatArray
    ) -> FloatArray:
        return log_bf - _mixed_log_bf(peak + away * np.sinh(stretch), *parameters)

    arguments = [log_bf, peak, away, own, other, log_kappa]
    twin = peak + away * np.sinh(rising_root(shortfall, 0.0, np.arcsinh(2 * _FAR), arguments, 1e-13))
    low, high = np.minimum(y, twin), np.maximum(y, twin)
    missed_rise = log_difference(*(_log_below(end - log_kappa, own, other) for end in (high, low)))
    missed_fall = log_difference(*(_log_above(end + log_kappa, own, other) for end in (low, high)))
    return Point(
        log_bf,
        np.logaddexp(_log_below(low, own, other), _log_above(high, own, other)),
        np.logaddexp(missed_rise, missed_fall) - np.log(2),
    )


def _two_sided_at(position: FloatArray, own: FloatArray, other: FloatArray, log_kappa: FloatArray) -> Point:
    """Walk from the peak down the side on which BF01 falls further, which passes all of its values."""
    y = _peak(own, other, log_kappa) + np.where(other > own, 1, -1) * np.exp(position)
    return _two_sided(y, own, other, log_kappa)
