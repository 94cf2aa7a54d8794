"""Checks of the mixture's arguments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from debridge.errors import DesignError, InputError, check_choice, check_count, check_number, counted, quoted
from debridge.stats.arrays import BoolArray, FloatArray
from debridge.stats.chains import LEAST_DRAWS
from debridge.stats.mixture.model import LEAST_NULL_SCALE, Prior, Statistics

_DEFAULT_SWEEPS = 2000
_DF_FORM = "df must be a number for chi-squared statistics, or a pair (numerator, denominator) for F"


@dataclass(frozen=True)
class Settings:
    alpha: float
    rule: str
    prior: Prior | None
    """None for the default."""
    sweeps: tuple[int, int] | None
    """All sweeps and the burn-in among them; None for quadrature."""


def read_settings(
    alpha: Any, rule: Any, null_prior: Any, engine: Any, n_sweeps: Any, burn_in: Any
) -> Settings:
    alpha, prior = check_number("alpha", alpha, 0, 1), _read_prior(null_prior)
    check_choice("rule", rule, ("both", "posterior"))
    check_choice("engine", engine, ("quadrature", "gibbs"))
    if engine == "quadrature":
        for name, value in (("n_sweeps", n_sweeps), ("burn_in", burn_in)):
            if value is not None:
                raise InputError(
                    f"{name} has no meaning with engine='quadrature'. Give engine='gibbs' with it."
                )
        return Settings(alpha, rule, prior, None)
    total = _DEFAULT_SWEEPS if n_sweeps is None else check_count("n_sweeps", n_sweeps, 2 * LEAST_DRAWS)
    discarded = total // 4 if burn_in is None else check_count("burn_in", burn_in, least=0)
    if total - discarded < LEAST_DRAWS:
        raise InputError(
            f"n_sweeps={total} includes burn_in={discarded}, and must leave at least {LEAST_DRAWS} sweeps after it."
        )
    return Settings(alpha, rule, prior, (total, discarded))


def _read_prior(pair: Any) -> Prior | None:
    if pair is None:
        return None
    if not _is_pair(pair):
        raise InputError(
            f"null_prior must be a pair (shape, scale) of a gamma distribution, such as (10, 0.1), not {quoted(pair)}."
        )
    shape = check_number("For a proper prior, the shape in null_prior", pair[0])
    scale = check_number("For a proper prior, the scale in null_prior", pair[1])
    if not LEAST_NULL_SCALE < shape * scale < 1 / LEAST_NULL_SCALE:
        raise InputError(
            f"null_prior=({shape:g}, {scale:g}) expects the null to be {shape * scale:g} times the theoretical one. "
            f"Its second number is a scale, not a rate: ({shape:g}, {1 / shape:g}) has mean 1."
        )
    return Prior(shape, scale)


def split_df(df: Any, genes: int) -> tuple[Any, ...]:
    """One entry for chi-squared, two for F. Two numbers for two genes are taken as F's pair."""
    lengths = (1, 2) if isinstance(df, tuple) else (1, 2, genes)
    if df is None or (_is_sequence(df) and len(df) not in lengths):
        raise InputError(f"{_DF_FORM}. Each may also be one number per gene.")
    return tuple(df) if _is_pair(df) else (df,)


def read_statistics(
    values: Any, df: Sequence[Any], name: str = "statistics", genes: Any = None
) -> tuple[Statistics, BoolArray]:
    """The statistics that are not missing, as F, and which those are. `genes` names them in errors."""
    statistics = _numbers(values, f"{name} must be numbers")
    if statistics.ndim != 1:
        raise InputError(f"{name} must have one number per gene, not the shape {statistics.shape}.")
    dfs = [_numbers(entry, _DF_FORM) for entry in df]
    if any(entry.shape not in ((), (1,), statistics.shape) for entry in dfs):
        raise InputError(f"{_DF_FORM}, each one number or one for each of the {statistics.size:,} genes.")
    _, df1, df2 = np.broadcast_arrays(statistics, dfs[0], dfs[-1] if len(dfs) == 2 else np.inf)
    present = ~np.isnan(statistics)

    def refuse(wrong: BoolArray, shown: FloatArray, what: str, advice: str) -> None:
        at = np.flatnonzero(wrong & present)
        if at.size:
            where = f"at position {at[0]}" if genes is None else f"for gene {quoted(genes[at[0]])}"
            raise InputError(
                f"{what} for {counted(at.size, 'gene')}, such as {shown[at[0]]:g} {where}. {advice}"
            )

    squared = "F and chi-squared statistics never are: square a t (df=(1, its df)) or a z (df=1) first."
    refuse(statistics < 0, statistics, f"The values of {name} are negative", squared)
    refuse(np.isinf(statistics), statistics, f"The values of {name} are infinite", "Set them to NaN.")
    positive = "Degrees of freedom are at least 1, and only an F's denominator may be infinite."
    refuse(~(df1 >= 1) | np.isinf(df1), df1, "df is not usable", positive)
    refuse(~(df2 >= 1), df2, "df is not usable", positive)
    if not present.any():
        raise DesignError(f"No gene has a value in {name}.")
    f = statistics[present] / (1 if len(dfs) == 2 else df1[present])
    return Statistics.of(f, df1[present], df2[present]), present


def _numbers(values: Any, demand: str) -> FloatArray:
    try:
        if np.asarray(values).dtype.kind in "iufO":
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{demand}, not {quoted(values) if np.isscalar(values) else 'values of another type'}.")


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_pair(value: Any) -> bool:
    return _is_sequence(value) and len(value) == 2
