"""Benchmarks over scenarios x methods x replicates."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd
from anndata import AnnData
from threadpoolctl import threadpool_limits

from debridge import store
from debridge.bm import scoring, simulations
from debridge.bm.checkpoint import Checkpoint, fingerprint
from debridge.bm.methods import Entry, Methods, entries, problems_in_words, run_method
from debridge.design.lookup import column
from debridge.errors import check_choice, check_count, check_number
from debridge.progress import progress_bar

Measure = Callable[[pd.DataFrame], Mapping[str, float]]

_SHOWN = ("detected", "sensitivity", "fdr", "true_in_top", "auc")


@dataclass(frozen=True, repr=False)
class Benchmark:
    """What `benchmark` measured. All tables but `times` are the same for the same seed."""

    summary: pd.DataFrame
    """`scenario`, `method`, `metric`, and its `mean`, standard error `se` and count `n` over the replicates."""
    runs: pd.DataFrame
    """`scenario`, `method`, `replicate`, `metric`, `value`."""
    times: pd.DataFrame
    """`scenario`, `method`, `replicate`, `seconds`."""
    problems: pd.DataFrame
    """`scenario`, `method`, `replicate`, `status` ("failed", "missing" or "warning") and `message`."""

    def __repr__(self) -> str:
        shown = self.summary[self.summary["metric"].isin(_SHOWN)]
        cells = [f"{row.mean:.4g}" + (f" ± {row.se:.2g}" if row.n > 1 else "") for row in shown.itertuples()]
        table = shown.assign(cell=cells).pivot_table(
            "cell", ["scenario", "method"], "metric", "first", sort=False
        )
        lines = [table.rename_axis(columns=None).to_string(na_rep="-")] if len(shown) else []
        return "\n".join(lines + problems_in_words(self.problems))


@dataclass(frozen=True)
class _Task:
    """One data set, and the methods still to run on it by their fingerprints."""

    scenario: Entry
    replicate: int
    methods: dict[str, Entry]
    seed: int
    alpha: float
    top: int | None
    measure: Measure | None


def benchmark(
    scenarios: Methods,
    methods: Methods | None = None,
    *,
    replicates: int = 20,
    alpha: float = 0.05,
    top: int | None = None,
    measure: Measure | None = None,
    rng: int = 0,
    n_jobs: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Benchmark:
    """Run every method on the same `replicates` data sets of every scenario, and measure it against the truth.

    Parameters
    ----------
    scenarios
        Names for `simulate`, ``(name, options)`` pairs, or functions that take ``rng`` and return an AnnData with
        ``var["is_de"]`` and ``obs["group"]``; as a list or as a dict by label.
    methods, alpha, top
        As for `compare`.
    measure
        Further metrics: a function from a method's per-gene table, with `is_de`, to numbers by name.
    rng
        A data set depends only on this, its scenario's label and its replicate's number.
    n_jobs, client
        The number of processes, by default one per core, or a ``dask.distributed.Client`` to use instead.
    checkpoint
        A file that keeps finished runs. The same call resumes from it, and a larger one runs only what is new.
    """
    cases, chosen = entries(scenarios), entries(methods)
    for case in cases:
        if isinstance(case.method, str):
            check_choice("A scenario", case.method, simulations.NAMES)
    seed, alpha = check_count("rng", rng, 0), check_number("alpha", alpha, 0, 1)
    top = None if top is None else check_count("top", top)
    jobs = joblib.cpu_count() if n_jobs is None else check_count("n_jobs", n_jobs)
    saved, tasks, wanted = Checkpoint(checkpoint), [], list[str]()
    settings = fingerprint(seed, alpha, top, measure) if checkpoint else ""
    marks = {id(item): fingerprint(vars(item) if checkpoint else item.label) for item in (*cases, *chosen)}
    for case in cases:
        for replicate in range(check_count("replicates", replicates)):
            runs = {
                fingerprint(settings, marks[id(case)], replicate, marks[id(entry)]): entry for entry in chosen
            }
            wanted += runs
            left = {mark: entry for mark, entry in runs.items() if mark not in saved.records}
            if left:
                tasks.append(_Task(case, replicate, left, seed, alpha, top, measure))
    with progress_bar("Benchmark", len(tasks), show=progress) as advance:
        for records in _on_cluster(client, tasks) if client is not None else _on_cores(jobs, tasks):
            saved.add(records)
            advance(1)
    return _tabulate([saved.records[mark] for mark in wanted])


def _on_cores(jobs: int, tasks: list[_Task]) -> Iterable[list[dict[str, Any]]]:
    if jobs == 1 or len(tasks) < 2:
        return map(_run, tasks)
    return joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)(
        map(joblib.delayed(_run), tasks)
    )


def _on_cluster(client: Any, tasks: list[_Task]) -> Iterator[list[dict[str, Any]]]:
    from dask.distributed import as_completed

    futures = client.map(_run, tasks, pure=False)
    try:
        for future in as_completed(futures):
            yield future.result()
    finally:
        client.cancel(futures)


def _run(task: _Task) -> list[dict[str, Any]]:
    seeds = np.random.SeedSequence([task.seed, zlib.crc32(task.scenario.label.encode()), task.replicate])
    data_seed, method_seed = map(int, seeds.generate_state(2) >> 1)
    records = []
    # One thread, so that sums are taken in the same order wherever a task runs.
    with threadpool_limits(1):
        adata = _data(task.scenario, data_seed)
        is_de = scoring.flags("is_de", column(adata.var, "is_de", "var"))
        design = adata.uns.get("simulation", {}).get("design", {"groupby": "group"})
        for mark, entry in task.methods.items():
            run = run_method(entry, adata, {**design, "alpha": task.alpha, "rng": method_seed})
            found = {} if run.result is None else _metrics(task, _per_gene(run.result).assign(is_de=is_de))
            records.append(
                {"fingerprint": mark, "scenario": task.scenario.label, "method": entry.label}
                | {
                    "replicate": task.replicate,
                    "status": run.status,
                    "seconds": run.seconds,
                    "metrics": found,
                }
                | {"messages": [run.message] if run.result is None else run.result.warnings}
            )
    return records


def _data(scenario: Entry, seed: int) -> AnnData:
    if isinstance(scenario.method, str):
        return simulations.simulate(scenario.method, seed, **scenario.options)
    return scenario.method(rng=seed, **scenario.options)


def _per_gene(result: store.Result) -> pd.DataFrame:
    """One table for a truth that is per gene: the overall test, or each gene's best comparison."""
    parts = [part for part in result.parts if part.comparison.kind == "overall"] or result.parts
    if len(parts) == 1:
        return pd.DataFrame(dict(parts[0].fields))
    score = np.fmax.reduce([part.fields["score"] for part in parts])
    return pd.DataFrame(
        {"score": score, "selected": np.any([part.fields["selected"] for part in parts], axis=0)}
    )


def _metrics(task: _Task, table: pd.DataFrame) -> dict[str, float]:
    found = scoring.metrics(
        table["is_de"], selected=table.get("selected"), score=table["score"], top=task.top
    )
    if task.measure is not None:
        found |= task.measure(table)
    return {str(name): float(value) for name, value in found.items()}


def _tabulate(records: list[dict[str, Any]]) -> Benchmark:
    keys = ["scenario", "method", "replicate"]
    values, times, problems = [], [], []
    for record in records:
        key, ok = [record[name] for name in keys], record["status"] == "ok"
        values += [(*key, metric, value) for metric, value in record["metrics"].items()]
        times += [(*key, record["seconds"])] * ok
        problems += [(*key, "warning" if ok else record["status"], message) for message in record["messages"]]
    runs = pd.DataFrame(values, columns=[*keys, "metric", "value"]).astype({"value": float})
    summary = runs.groupby(["scenario", "method", "metric"], sort=False)["value"].agg(
        mean="mean", se="sem", n="count"
    )
    return Benchmark(
        summary.reset_index(),
        runs,
        pd.DataFrame(times, columns=[*keys, "seconds"]),
        pd.DataFrame(problems, columns=[*keys, "status", "message"]),
    )
