"""The spacing of the smallest values. Counts come in steps of one, and logs or a scaling keep a trace of them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from debridge.matrix.scale.look import LARGEST_LOG, Look, same_totals
from debridge.stats.arrays import FloatArray

_BASES = (2.0, math.e, 10.0)
_CONSTANTS = (0.01, 0.1, 0.25, 0.5, 1, 2, 3, 4, 5, 8, 10)
_NEAR = 0.15


@dataclass(frozen=True)
class Logged:
    """Values that are ``log(amount + constant)``."""

    base: float
    constant: float
    whole: bool
    """Whether the amounts are whole numbers, which rounding restores."""

    def undo(self, values: FloatArray) -> FloatArray:
        amounts = np.power(self.base, values) - self.constant
        return np.maximum(np.round(amounts), 0) if self.whole else np.where(amounts < 0.02, 0, amounts)

    def __str__(self) -> str:
        name = "ln" if self.base == math.e else f"log{self.base:.3g}"
        return f"{name}(count + {self.constant:g})" if self.constant else f"{name}(count)"


def gather_at_whole(ascending: FloatArray, rounding: float) -> bool | None:
    """Whether the small values gather at 1, 2, 3 and 4. None if there are too few to say.

    Estimated counts are exactly whole where no read is shared, and nearly so once scaled by length.
    """
    small = ascending[slice(*np.searchsorted(ascending, [0.5, 4.5]))]
    # Ones alone prove nothing, as log2(1 + 1) is 1 too.
    ones, others = (np.abs(part - np.round(part)) for part in (small[small < 1.5], small[small >= 1.5]))
    if small.size < 20 or ones.size < 0.1 * small.size:
        return None
    return any(
        all(_beyond_chance(part <= slack, 2 * slack, excess) for part in (ones, others) if part.size >= 5)
        for slack, excess in ((_NEAR, 0.15), (rounding, 0.05))
    )


def _beyond_chance(hits: np.ndarray, chance: float, excess: float) -> bool:
    return chance < 0.6 and hits.mean() - chance > max(excess, chance / 2, 2.5 * np.sqrt(chance / hits.size))


def find_logged(look: Look) -> Logged | None:
    """The base and constant under which the values are logs of whole numbers, or of estimated counts."""
    levels, ties = np.unique(look.values, return_counts=True)
    if levels.size < 4 or look.whole:
        return None
    levels, ties = levels[levels < LARGEST_LOG], ties[levels < LARGEST_LOG]
    for base in (
        *_BASES,
        _base_of_steps(levels[0], levels[min(levels.size - 1, 6)], min(levels.size - 1, 6)),
    ):
        if _evenly_spaced(levels, base, look.rounding):
            return Logged(base, _constant(base ** levels[0], ties), True)
    if ties[0] < 10:
        return None
    commonest = levels[1 + np.argmax(ties[1:])]
    for base in (max(2, round(_base_of_steps(levels[0], commonest, 1))), *_BASES):
        for constant in _CONSTANTS:
            if abs(np.log(constant) / np.log(base) - levels[0]) <= look.rounding:
                logged = Logged(base, constant, False)
                amounts = Look(logged.undo(look.block), look.n_obs)
                slack = look.rounding * np.log(base) * (4 + constant)
                if gather_at_whole(amounts.positive, slack) and step_of_samples(amounts, slack) is None:
                    return logged
    return None


def _evenly_spaced(levels: FloatArray, base: float, rounding: float) -> bool:
    """Whether the amounts lie whole steps apart, as far as rounding lets that be seen, and not by chance."""
    amounts = base ** levels[:2000]
    slack = (amounts + amounts[0]) * np.log(base) * rounding * 1.1
    steps, slack = (amounts - amounts[0])[slack < 0.3][1:], slack[slack < 0.3][1:]
    # Over a short range, any rounded logs are evenly spaced.
    if steps.size < 3 or steps[-1] < amounts[0] / 2:
        return False
    fitting = (np.abs(steps - np.round(steps)) <= slack) & (steps > 0.5)
    return bool(fitting.all() and np.log10(2 * slack).sum() < -2)


def _base_of_steps(low: float, high: float, steps: int) -> float:
    """The base, to two decimals, under which two logs stand for amounts that are `steps` apart."""
    bases = np.arange(110, 2001) / 100
    return float(bases[np.argmin(np.abs(bases**high - bases**low - steps))])


def _constant(lowest: float, ties: np.ndarray) -> float:
    """The lowest amount if it stands for a count of 0. A table without zeros leaves only its fraction to go by."""
    if lowest < 0.95:
        return float(f"{lowest:.2g}")
    if round(lowest, 1) in _CONSTANTS and ties[0] >= max(5, 0.4 * ties[1]):
        return float(round(lowest))
    return round(lowest, 1) % 1 or 1.0


def base_of_totals(look: Look) -> float | None:
    """The base under which ``log(1 + x)`` came from samples with equal totals."""
    with np.errstate(over="ignore"):
        totals = {base: np.nansum(base**look.rows - 1, axis=1) for base in _BASES}
    return next((base for base in _BASES if same_totals(totals[base], 1e-4 + look.rounding)), None)


def step_of_samples(look: Look, rounding: float) -> float | None:
    """For counts that were scaled sample by sample: the base of the ``log(1 + x)`` taken since, or 0 for none.

    A sample's two smallest values then stand for counts of 1 and 2. NaN if they do so in no known way, and None
    if the samples have no such steps.
    """
    if look.negative or not look.zeros:
        return None
    pairs = []
    for row in look.rows:
        lowest = row[row > 0]
        first = lowest.min(initial=np.inf)
        second = lowest[lowest > first].min(initial=np.inf)
        if np.count_nonzero(lowest == first) >= 3 and second < np.inf and second - first > 3 * rounding:
            pairs.append((first, second))
    if 2 * len(pairs) < len(look.rows):
        return None
    one, two = np.array(pairs).T
    if not np.ptp(one):
        return None
    with np.errstate(over="ignore"):
        expected = {0.0: 2 * one} | {base: np.log(2 * base**one - 1) / np.log(base) for base in _BASES}
    slack = 3 * rounding * max(1, np.median(two) / 10)
    # Steps that are small beside the rounding fit every base, and tell nothing.
    fitting = [base for base, value in expected.items() if np.median(np.abs(two - value)) <= slack]
    return fitting[0] if len(fitting) == 1 else np.nan
