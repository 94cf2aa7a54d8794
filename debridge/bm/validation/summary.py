"""From the runs to one row per method, with intervals and a judgement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

RUN_COLUMNS = ["method", "comparison", "test", "split"]
RUN_VALUES = ["alpha", "tested", "selected", "false", "fdp", "power", "top_share", "agreement"]
LEAST_RUNS = 5
MEAN_SLACK, SHARE_SLACK = 1.5, 2.0
"""How many times its level an estimate may be and still count as kept. A share of runs is the coarser measure."""


class Interval(NamedTuple):
    estimate: float = np.nan
    low: float = np.nan
    high: float = np.nan
    runs: int = 0
    slack: float = MEAN_SLACK


def mean_interval(values: pd.Series, most: float = 1.0) -> Interval:
    """The mean with a 95% t interval."""
    values = values.dropna()
    if len(values) < 2:
        return Interval(values.mean(), runs=len(values))
    mean, margin = values.mean(), special.stdtrit(len(values) - 1, 0.975) * values.sem()
    return Interval(mean, max(mean - margin, 0.0), min(mean + margin, most), len(values))


def any_interval(counts: pd.Series) -> Interval:
    """The share of runs with a count above 0, with Clopper and Pearson's 95% interval."""
    runs, hits = int(counts.count()), int((counts > 0).sum())
    if not runs:
        return Interval()
    low = special.betaincinv(hits, runs - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, runs - hits, 0.975) if hits < runs else 1.0
    return Interval(hits / runs, low, high, runs, SHARE_SLACK)


def summarise(
    runs: pd.DataFrame, methods: Sequence[str], claims: Mapping[str, tuple[str, str]]
) -> pd.DataFrame:
    return pd.DataFrame([_row(label, runs[runs["method"] == label], claims.get(label)) for label in methods])


def _row(label: str, runs: pd.DataFrame, claim: tuple[str, str] | None) -> dict[str, Any]:
    null, spiked, halves = (runs[runs["test"] == test] for test in ("null", "spike_in", "halves"))
    measures = {
        "null_any": any_interval(null["selected"]),
        "null_calls": mean_interval(null["selected"], np.inf),
        "power": mean_interval(spiked["power"]),
        "fdp": mean_interval(spiked["fdp"]),
        "top_share": mean_interval(spiked["top_share"]),
        "agreement": mean_interval(halves["agreement"]),
    }
    controls, words = claim or ("", "")
    # Where no gene differs, the false discovery rate is the chance of any call.
    promises = {
        "fdr": [measures["null_any"], measures["fdp"]],
        "fwer": [measures["null_any"], any_interval(spiked["false"])],
        "weak_fwer": [measures["null_any"]],
        "per_gene": [mean_interval(null["selected"] / null["tested"])],
    }
    alpha = np.nan if controls == "none" else runs["alpha"].mean()
    outcome = "failed" if claim is None else "states none"
    if controls in promises:
        outcome = _judge(promises[controls], alpha)
    row = {"method": label, "outcome": outcome, "controls": controls, "error_rate": words, "alpha": alpha}
    for name, interval in measures.items():
        row |= {name: interval.estimate, f"{name}_low": interval.low, f"{name}_high": interval.high}
    return row | {"n_null": len(null), "n_spike_in": len(spiked), "n_halves": len(halves)}


def _judge(promises: list[Interval], alpha: float) -> str:
    if not any(promise.runs for promise in promises):
        return "not measured"
    if any(promise.low > alpha for promise in promises):
        return "exceeded"
    near = [
        promise.runs >= LEAST_RUNS and promise.estimate <= promise.slack * alpha + 1e-9
        for promise in promises
    ]
    return "kept" if all(near) else "unclear"
