"""Models whose Bayes factor depends on one statistic of known distribution, so that nothing is simulated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_factor.calibration import Measure, Point, distinct, log_difference
from debridge.stats.tails import log_t_pvalue

_LOG_STATISTIC = (-30.0, 60.0)


@dataclass(frozen=True)
class Exact:
    """``at(position, *parameters)`` gives a point, and the evidence rises with `position` throughout `span`."""

    observed: Point
    at: Callable[..., Point]
    parameters: tuple[FloatArray, ...]
    span: tuple[float, float]
    variance_df: FloatArray | None = None
    """Where the model takes an estimated variance as known: the estimate's degrees of freedom."""

    @property
    def log_pvalue(self) -> FloatArray:
        log_type_i = np.minimum(self.observed.log_type_i, 0)
        if self.variance_df is None:
            return log_type_i
        return log_t_pvalue(special.ndtri_exp(log_type_i - np.log(2)), self.variance_df)

    def at_pvalue(self, pvalue: float) -> Point:
        log_type_i = np.log(pvalue)
        if self.variance_df is not None:
            log_type_i = np.log(2) + special.log_ndtr(special.stdtrit(self.variance_df, pvalue / 2))
        return self.solve(lambda point: -point.log_type_i, -log_type_i)

    def solve(self, measure: Measure, level: FloatArray | float) -> Point:
        levels = np.broadcast_to(level, self.parameters[0].shape)
        first, case = distinct([*self.parameters, levels])
        parameters = [values[first] for values in self.parameters]
        return self.at(self._position(measure, levels[first], parameters), *parameters).take(case)

    def curve(self, gene: int) -> Point:
        parameters = [values[[gene]] for values in self.parameters]
        weakest = self._position(lambda point: -point.log_type_i, 1e-3, parameters)[0]
        strongest = self._position(lambda point: point.log_type_ii, -1e-3, parameters)[0]
        return self.at(*np.broadcast_arrays(np.linspace(strongest, weakest, 400), *parameters))

    def _position(
        self, measure: Measure, level: FloatArray | float, parameters: list[FloatArray]
    ) -> FloatArray:
        def excess(position: FloatArray, level: FloatArray, *parameters: FloatArray) -> FloatArray:
            return np.arcsinh(measure(self.at(position, *parameters)) - level)

        return rising_root(excess, *self.span, [np.asarray(level), *parameters], tolerance=1e-9)


def rising_root(
    function: Callable[..., FloatArray],
    low: FloatArray | float,
    high: FloatArray | float,
    parameters: list[FloatArray],
    tolerance: float,
) -> FloatArray:
    """Elementwise, where a rising function crosses 0; where it does not, the nearer end."""
    from scipy.optimize.elementwise import find_root

    found = find_root(function, (low, high), args=tuple(parameters), tolerances={"xatol": tolerance})
    return np.where(found.status == -1, np.where(found.f_bracket[0] > 0, low, high), found.x)


def known_variance(effect: FloatArray, se: FloatArray, lambda2: FloatArray, mu_delta: FloatArray) -> Exact:
    """Example 1: the effect is N(delta, se²), with delta = 0 or from N(mu_delta, lambda2)."""
    ratio, shift = lambda2 / np.square(se), mu_delta / se
    position = _log_distance(effect / se + shift / ratio)
    return Exact(
        _known_variance_at(position, ratio, shift), _known_variance_at, (ratio, shift), _LOG_STATISTIC
    )


def _known_variance_at(position: FloatArray, ratio: FloatArray, shift: FloatArray) -> Point:
    """BF01 falls with the effect's distance from -shift / ratio; all lengths are in standard errors."""
    distance, spread = np.exp(position), np.sqrt(1 + ratio)
    null_mean = np.abs(shift) / ratio
    alternative_mean = np.abs(shift) + null_mean
    return Point(
        (np.log1p(ratio) + np.square(shift) / ratio - np.square(distance) / (1 + 1 / ratio)) / 2,
        np.logaddexp(special.log_ndtr(null_mean - distance), special.log_ndtr(-null_mean - distance)),
        log_difference(
            special.log_ndtr((distance - alternative_mean) / spread),
            special.log_ndtr((-distance - alternative_mean) / spread),
        ),
    )


def common_variance(t: FloatArray, df: FloatArray, ratio: FloatArray) -> Exact:
    """One unknown variance: under H0 `t` is Student's, and under H1 sqrt(1 + ratio) times that.

    `ratio` is the effect's prior variance over its sampling variance.
    """
    observed = _common_variance_at(_log_distance(t), df, ratio)
    return Exact(observed, _common_variance_at, (df, ratio), _LOG_STATISTIC)


def _common_variance_at(position: FloatArray, df: FloatArray, ratio: FloatArray) -> Point:
    t = np.exp(position)
    shrunk = np.square(t) / (1 + ratio)
    return Point(
        np.log1p(ratio) / 2 - (df + 1) / 2 * np.log1p(ratio * shrunk / (df + shrunk)),
        log_t_pvalue(t, df),
        np.log(special.fdtr(1, df, shrunk)),
    )


def _log_distance(statistic: FloatArray) -> FloatArray:
    """The bounds keep the score of an effect of exactly 0 finite, and squares within range."""
    return np.log(np.clip(np.abs(statistic), 1e-15, 1e150))
