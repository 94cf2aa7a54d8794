"""Empirical Bayes screening from end to end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from debridge.errors import InputError, check_count, check_number, counted, quoted
from debridge.progress import progress_bar
from debridge.stats.arrays import BoolArray, FloatArray, IntArray, Seed, generator
from debridge.stats.screening.estimates import estimates
from debridge.stats.screening.probit import probit
from debridge.stats.screening.step_down import adjusted_pvalues, count_reached, count_reached_under_normal

N_RESAMPLES = 500


@dataclass(frozen=True)
class ScreeningResult:
    """What `ebs` returns. The arrays follow the input, with NaN and False where it has NaN."""

    pvalue: FloatArray
    z: FloatArray
    """The p-value's standard normal quantile."""
    ebe: FloatArray
    """The empirical Bayes estimate of the mean of z (eq. 1)."""
    adj_pvalue: FloatArray
    selected: BoolArray

    @property
    def score(self) -> FloatArray:
        """-z: larger is stronger evidence."""
        return -self.z


@dataclass(frozen=True)
class Settings:
    bandwidth: float
    n_resamples: int
    max_null: int | None
    alpha: float

    @classmethod
    def checked(cls, bandwidth: Any, n_resamples: Any, max_null: Any, alpha: Any) -> Settings:
        return cls(
            check_number("bandwidth", bandwidth, 0.001, 100),
            check_count("n_resamples", n_resamples),
            None if max_null is None else check_count("max_null", max_null, least=2),
            check_number("alpha", alpha, 0, 1),
        )


def ebs(
    pvalues: ArrayLike,
    *,
    bandwidth: float = 0.8,
    n_resamples: int | None = None,
    null: Literal["normal"] | Iterable[ArrayLike] = "normal",
    max_null: int | None = None,
    alpha: float = 0.05,
    rng: Seed = 0,
) -> ScreeningResult:
    """Screen p-values by empirical Bayes (Datta & Datta 2005).

    Each z = Phi^-1(p) gets the estimate z + f'(z)/f(z), where f is the kernel density of all z, and a step-down
    adjustment compares the estimates with those of resamples in which every null hypothesis holds.

    Parameters
    ----------
    pvalues
        One for each test. 0, 1 and ties are fine; NaN is left out.
    bandwidth
        Of the normal kernel, on the scale of z. It is meant to oversmooth: a density rule loses all power.
    n_resamples
        How many to draw under ``null="normal"``; 500 by default.
    null
        ``"normal"`` takes the tests as independent. For any other null give its p-values, one resample a row,
        as an array or an iterator. `debridge.tl.ebs` makes those of the permutation, residual and cluster nulls.
    max_null
        The most null hypotheses that can be true (the paper's M0 + 1). Fewer than all makes the list shorter.
    alpha
        The familywise error of `selected`, which holds only when every null hypothesis is true.

    Returns
    -------
    A frozen object with the arrays `pvalue`, `z`, `score`, `ebe`, `adj_pvalue` and `selected`.
    """
    settings = Settings.checked(
        bandwidth, N_RESAMPLES if n_resamples is None else n_resamples, max_null, alpha
    )
    given = _checked_pvalues(pvalues, "pvalues")
    tested = ~np.isnan(given)
    if not tested.any():
        raise InputError("pvalues holds no p-value.")
    resamples = None
    if not (isinstance(null, str) and null == "normal"):
        if isinstance(null, str) or not isinstance(null, Iterable):
            raise InputError(
                f"null must be 'normal' or resampled p-values, one resample a row, not {quoted(null)}. "
                "The permutation, residual and cluster nulls need the data: use debridge.tl.ebs."
            )
        if n_resamples is not None:
            raise InputError("n_resamples has no meaning when null holds the resamples. Leave it out.")
        resamples = _given_resamples(null, tested)
    z = probit(given)
    ebe, adjusted = np.full((2, given.size), np.nan)
    ebe[tested], adjusted[tested] = screen(z[tested], resamples, settings, generator(rng))
    return ScreeningResult(given, z, ebe, adjusted, adjusted <= alpha)


def screen(
    z: FloatArray, resamples: Iterable[FloatArray] | None, settings: Settings, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The estimates and adjusted p-values of finite z. `resamples` are null z; None stands for N(0, 1)."""
    order = np.argsort(z, kind="stable")
    ranked, bandwidth, total = z[order], settings.bandwidth, settings.n_resamples
    dropped = 0 if settings.max_null is None else max(z.size - settings.max_null, 0)
    observed = estimates(ranked, bandwidth, dropped)
    if dropped:
        # Tied p-values have no order, so none of them leaves another's density.
        observed = observed[np.searchsorted(ranked, ranked)]
    reached: FloatArray | IntArray
    if resamples is None and not dropped:
        reached = count_reached_under_normal(observed, bandwidth, total, settings.alpha, rng)
    else:
        rows = (
            _normal_resamples(z.size, total, rng) if resamples is None else (row[order] for row in resamples)
        )
        reached, total = count_reached(observed, (_of_resample(row, bandwidth, dropped) for row in rows))
    ebe, adjusted = np.empty((2, z.size))
    ebe[order], adjusted[order] = observed, adjusted_pvalues(reached, total, settings.alpha)
    return ebe, adjusted


def _of_resample(z: FloatArray, bandwidth: float, dropped: int) -> FloatArray:
    tested, result = ~np.isnan(z), np.full(z.size, np.nan)
    if tested.any():
        dropped = min(int(tested[:dropped].sum()), int(tested.sum()) - 1)
        result[tested] = estimates(z[tested], bandwidth, dropped)
    return result


def _normal_resamples(genes: int, count: int, rng: np.random.Generator) -> Iterator[FloatArray]:
    with progress_bar("Resampling", count) as advance:
        for _ in range(count):
            yield rng.standard_normal(genes)
            advance(1)


def _given_resamples(null: Iterable[ArrayLike], tested: BoolArray) -> Iterator[FloatArray]:
    for row in np.asarray(null) if hasattr(null, "__array__") else null:
        pvalues = _checked_pvalues(row, "Each row of null")
        if pvalues.size != tested.size:
            raise InputError(
                f"A row of null has {counted(pvalues.size, 'value')}; pvalues has {tested.size:,}."
            )
        if np.isnan(pvalues[tested]).all():
            raise InputError("A row of null has no p-value for any of the tests.")
        yield probit(pvalues[tested])


def _checked_pvalues(values: ArrayLike, name: str) -> FloatArray:
    try:
        pvalues: FloatArray = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if pvalues.ndim != 1:
        raise InputError(f"{name} must have one dimension, not the shape {pvalues.shape}.")
    outside = np.flatnonzero((pvalues < 0) | (pvalues > 1))
    if outside.size:
        raise InputError(
            f"{name} must lie in [0, 1], but has {counted(outside.size, 'value')} outside, such as "
            f"{pvalues[outside[0]]:g} at position {outside[0]}."
        )
    return pvalues
