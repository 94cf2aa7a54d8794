"""Clocks, memory gauges, and the row that sets a measurement beside its peer and its target."""

from __future__ import annotations

import gc
import multiprocessing
import resource
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HEADER = ["Work", "debridge", "Beside", "", "Ratio", "Target", "Met"]


@dataclass(frozen=True)
class Row:
    work: str
    ours: float
    peer: str
    theirs: float
    at_most: float | None = None
    """A bound on ours over theirs."""
    speedup: float | None = None
    """The least that theirs over ours may be."""
    unit: str = "s"

    @property
    def met(self) -> bool | None:
        if self.speedup is not None:
            return self.theirs >= self.speedup * self.ours
        return None if self.at_most is None else self.ours <= self.at_most * self.theirs

    def cells(self) -> list[str]:
        if self.speedup is not None:
            ratio, target = f"{_digits(self.theirs / self.ours)} x as fast", f"at least {self.speedup:g} x"
        else:
            ratio = f"{_digits(self.ours / self.theirs)} x the {'time' if self.unit == 's' else 'memory'}"
            target = "" if self.at_most is None else f"at most {self.at_most:g} x"
        met = {True: "yes", False: "**no**", None: ""}[self.met]
        return [self.work, self._amount(self.ours), self.peer, self._amount(self.theirs), ratio, target, met]

    def _amount(self, value: float) -> str:
        if self.unit == "bytes":
            return f"{_digits(value / 1e6)} MB"
        return f"{_digits(value * 1e3)} ms" if value < 1 else f"{_digits(value)} s"


def _digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class Bench:
    quick: bool
    cpu: bool
    """Count processor time, which other work on the machine disturbs less than it does the wall clock."""

    def now(self) -> float:
        if not self.cpu:
            return time.perf_counter()
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    def once(self, work: Callable[[], Any]) -> float:
        start = self.now()
        work()
        return self.now() - start

    def seconds(
        self, work: Callable[[Any], Any], fresh: Callable[[], Any] = lambda: None, runs: int = 9
    ) -> float:
        """The median of `runs`, each on a `fresh` input, after one more that loads the code."""
        times = []
        for _ in range(1 + (1 if self.quick else runs)):
            given = fresh()
            times.append(self.once(lambda given=given: work(given)))
        return statistics.median(times[1:])

    def r_seconds(self, code: str, packages: list[str], runs: int = 1, **variables: Any) -> float:
        """The median time of R `code`, by R's own clock. With several runs, one more comes first."""
        from debridge.r.scripts import evaluate

        clock = "sum(proc.time()[1:2])" if self.cpu else "as.numeric(Sys.time())"
        timing = f"""
            one <- function(run) {{ start <- {clock}; {code}; {clock} - start }}
            stats::median(utils::tail(vapply(seq_len({runs + (runs > 1)}), one, 0), {runs}))"""
        return float(evaluate(timing, packages, **variables))


def allocated(work: Callable[[], Any]) -> float:
    """The most bytes that `work` holds at once, beyond what existed before."""
    gc.collect()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_resident() -> float:
    """This process's largest size so far. On Linux, getrusage would count its parent's too."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
