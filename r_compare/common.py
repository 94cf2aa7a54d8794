"""What the papers' scripts share: options, benchmarks, and the writing of their part of docs/published.md."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import debridge as db
from debridge.files import atomic_path

DOCS = Path(__file__).resolve().parents[1] / "docs"
FULL_REPLICATES = 20


@dataclass(frozen=True)
class Estimate:
    """Our figure and its standard error over replicates, NaN for a single analysis."""

    mean: float
    se: float = np.nan

    @classmethod
    def over(cls, values: Iterable[float]) -> Estimate:
        array = np.array(list(values), float)
        return cls(array.mean(), array.std(ddof=1) / np.sqrt(array.size) if array.size > 1 else np.nan)

    @classmethod
    def of(cls, result: db.bm.Benchmark, method: str, metric: str, scenario: str | None = None) -> Estimate:
        rows = result.summary[(result.summary["method"] == method) & (result.summary["metric"] == metric)]
        (row,) = (rows if scenario is None else rows[rows["scenario"] == scenario]).itertuples()
        return cls(row.mean, row.se)

    @classmethod
    def of_ratio(cls, ours: pd.Series, theirs: pd.Series) -> Estimate:
        """Of two means over the same runs, with the delta method's standard error."""
        if not theirs.any():
            return cls(np.nan)
        value = ours.sum() / theirs.sum()
        return cls(value, (ours - value * theirs).sem() / theirs.mean())

    def __mul__(self, factor: float) -> Estimate:
        return Estimate(self.mean * factor, self.se * abs(factor))


@dataclass(frozen=True)
class Cell:
    """Our figure beside the published one, if there is one."""

    ours: Estimate
    published: float | None = None
    digits: int = 1

    @property
    def differs(self) -> bool:
        """Further apart than 5% of the published figure, three standard errors and the last digit shown."""
        if self.published is None:
            return False
        allowed = max(0.05 * abs(self.published), 3 * np.nan_to_num(self.ours.se), 10.0**-self.digits)
        return bool(abs(self.ours.mean - self.published) > allowed)

    def __str__(self) -> str:
        ours = f"{self.ours.mean:.{self.digits}f}"
        ours += "" if np.isnan(self.ours.se) else f" ± {self.ours.se:.{self.digits}f}"
        ours = f"**{ours}**" if self.differs else ours
        return ours if self.published is None else f"{ours} ({self.published:g})"


@dataclass
class Study:
    """One paper's run. Its text and figures go to `out` and, abridged and from a full run, into the docs."""

    name: str
    replicates: int
    quick: bool
    """Shrink the data sets too: a quick run only proves that the script works."""
    out: Path
    jobs: int | None
    lines: list[str] = field(default_factory=list)
    abridged: list[str] = field(default_factory=list)

    @property
    def publishes(self) -> bool:
        return not self.quick and self.replicates >= FULL_REPLICATES

    def benchmark(self, scenarios: Any, methods: Any, **options: Any) -> db.bm.Benchmark:
        """`bm.benchmark` with this run's settings. A table with a method missing would mislead, so that stops."""
        settings = {"replicates": self.replicates, "n_jobs": self.jobs} | options
        result = db.bm.benchmark(scenarios, methods, **settings)
        failed = result.problems[result.problems["status"] != "warning"]
        if len(failed):
            raise SystemExit(f"{failed['method'].iloc[0]} did not run: {failed['message'].iloc[0]}")
        return result

    def heading(self, title: str, level: int = 3) -> None:
        self.text(f"{'#' * level} {title}")

    def text(self, paragraph: str, abridged: str | None = None) -> None:
        self.lines += [paragraph, ""]
        self.abridged += [abridged or paragraph, ""]

    def table(
        self, header: list[str], rows: Iterable[list[Any]], why: str = "", omit: Collection[Any] = ()
    ) -> None:
        """A table of text and `Cell`s. `why` gives the reason for the cells that differ, and is needed if any do.

        The docs leave out the columns whose title is in `omit`, and the rows with a label in it.
        """
        rows = list(rows)
        differs = any(isinstance(cell, Cell) and cell.differs for row in rows for cell in row)
        if differs and not why and self.publishes:
            raise SystemExit(f"A table of {self.name} ({header}) differs from the paper and gives no reason.")
        self.text(markdown_table(header, rows), abridged_table(header, rows, omit))
        if why:
            self.text(why)

    @contextmanager
    def figure(self, name: str, caption: str, panels: int = 1) -> Iterator[Any]:
        """Yield one axes, or an array of `panels` of them, and save the figure."""
        figure = Figure(figsize=(4.8 * panels, 3.9), layout="constrained")
        yield figure.subplots(1, panels)
        file = f"figures/{self.name}_{name}.png"
        for folder in (self.out, DOCS) if self.publishes else (self.out,):
            (folder / "figures").mkdir(parents=True, exist_ok=True)
            figure.savefig(folder / file, dpi=90)
        self.text(f"![{caption}]({file})")

    def finish(self) -> None:
        section = "\n".join(self.lines)
        print(section)
        self.out.mkdir(parents=True, exist_ok=True)
        (self.out / f"{self.name}.md").write_text(section, encoding="utf-8")
        if self.publishes:
            replace_section(DOCS / "published.md", self.name, "\n".join(self.abridged))


def markdown_table(header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> str:
    header = list(header)
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def abridged_table(header: list[str], rows: list[list[Any]], omit: Collection[Any]) -> str:
    shown = [at for at, title in enumerate(header) if title not in omit]
    kept = [row for row in rows if not any(label in omit for label in row if not isinstance(label, Cell))]
    return markdown_table([header[at] for at in shown], [[row[at] for at in shown] for row in kept])


def publish(page: str, name: str, text: str, *, into_docs: bool) -> None:
    print(text, end="\n\n", flush=True)
    if into_docs:
        replace_section(DOCS / page, name, text)


def replace_section(page: Path, name: str, text: str) -> None:
    """Put `text` between the page's ``<!-- name -->`` and ``<!-- /name -->``."""
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    updated, found = pattern.subn(
        lambda match: f"{match[1]}{text.strip()}\n{match[2]}", page.read_text("utf-8")
    )
    if found != 1:
        raise SystemExit(f"{page} has no section marked {name}.")
    with atomic_path(page) as draft:
        draft.write_text(updated, encoding="utf-8")


def main(**papers: Callable[[Study], None]) -> None:
    parser = argparse.ArgumentParser(description=f"Regenerate the tables and curves of: {', '.join(papers)}.")
    parser.add_argument(
        "--replicates", type=int, help=f"default {FULL_REPLICATES}; fewer leave the docs alone"
    )
    parser.add_argument("--quick", action="store_true", help="2 replicates of small data sets")
    parser.add_argument("--jobs", type=int, help="processes; by default one per core")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "out")
    options = parser.parse_args()
    replicates = options.replicates or (2 if options.quick else FULL_REPLICATES)
    for name, run in papers.items():
        study = Study(name, replicates, options.quick, options.out, options.jobs)
        run(study)
        study.finish()
