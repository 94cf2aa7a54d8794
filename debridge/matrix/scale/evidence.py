"""The signs that tell counts, TPM and intensities apart. No single one decides."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from debridge.matrix.scale.look import Look, same_totals
from debridge.matrix.scale.spacing import gather_at_whole
from debridge.matrix.scale.variance import Trend

COUNTS, TPM, INTENSITIES = "counts", "tpm", "intensities"


class Sign(NamedTuple):
    words: str
    scales: tuple[str, ...]
    """The scales that it speaks for."""
    weight: float
    """About 1 for a hint, 2 for a sign that is seldom wrong, and more for one that hardly ever is."""


def signs(look: Look) -> list[Sign]:
    return [sign for find in (_spacing, _gap, _variance, _totals) for sign in find(look)]


def _spacing(look: Look) -> Iterator[Sign]:
    if look.negative:
        yield Sign("some values are negative", (INTENSITIES,), 10)
    elif look.whole:
        yield Sign("all values are whole", (COUNTS,), 2.5)
    elif gather := gather_at_whole(look.positive, look.rounding):
        yield Sign("the smallest values gather at whole numbers", (COUNTS,), 4)
    elif gather is not None:
        yield Sign("the smallest values do not gather at whole numbers", (TPM, INTENSITIES), 2)


def _gap(look: Look) -> Iterator[Sign]:
    """Counts and TPM run down to 0. An instrument stops far above it, and writes 0 or nothing for less."""
    small = np.searchsorted(look.positive, max(5, look.quantile(0.5) / 1e4), "right")
    if np.isnan(look.block).any(axis=0).mean() >= 0.05:
        yield Sign("many values are missing", (INTENSITIES,), 5)
    if look.zeros >= 5 and small < 0.05 * look.zeros:
        yield Sign(f"there are zeros, but hardly a value up to {look.quantile(0.01):,.0f}", (INTENSITIES,), 4)
    elif look.quantile(0.01) > 1000:
        yield Sign(f"hardly a value is below {look.quantile(0.01):,.0f}", (INTENSITIES,), 4)
    elif look.zeros >= max(3, 0.05 * small) and look.quantile(0) <= 5:
        yield Sign("the values run down to 0", (COUNTS, TPM), 2)
    elif not look.zeros and not look.whole:
        yield Sign("no value is 0", (INTENSITIES,), 1)
    below, near_one = np.diff(np.searchsorted(look.positive, [0, 0.4, 1.5]))
    if look.zeros and not look.whole and near_one >= 10 and below < 0.03 * near_one:
        yield Sign("the next value after 0 is about 1", (COUNTS,), 2.5)
    elif below > 0.01 * look.positive.size and below > 0.2 * near_one:
        yield Sign("many values lie between 0 and 1", (TPM,), 1.5)


def _variance(look: Look) -> Iterator[Sign]:
    """A weak gene's counts vary about as much as their mean, and so relatively more than a strong gene's."""
    trend = Trend.of(look)
    if trend is None:
        return
    counting, no_zeros = trend.counting(look.rounding), look.zeros < 0.001 * look.values.size
    if no_zeros and trend.over_mean(0, 0.02) > 5 and trend.over_mean(0, 0.02, power=2) > 0.15:
        yield Sign("weak genes vary far more than counting explains", (INTENSITIES,), 3)
    elif counting.against_none < 6:
        if counting.against_one > 4 and look.zeros < 0.2 * look.values.size:
            yield Sign("weak and strong genes vary by the same factor", (INTENSITIES,), 4.5)
    elif counting.step < 0.5:
        yield Sign("weak genes vary as counts that were scaled down do", (TPM,), 2)
    elif counting.step <= 4:
        yield Sign("weak genes vary as counts do", (COUNTS,), 2)


def _totals(look: Look) -> Iterator[Sign]:
    totals = look.totals[look.totals > 0]
    if look.whole and not np.ptp(totals):
        return
    if (np.abs(totals / 1e6 - 1) < 0.005).all():
        yield Sign(
            "every sample adds up to a million", (TPM,), 12 if same_totals(totals) and not look.whole else 4
        )
    elif same_totals(totals) and not look.whole:
        yield Sign("all samples have the same total", (TPM, INTENSITIES), 12)
    elif totals.max() > 1.5 * totals.min():
        yield Sign("the samples' totals differ", (COUNTS, INTENSITIES), 1)
