"""What one ``debridge run`` was asked to do. Each field is a flag, as each of the `Question`'s is."""

# ruff: noqa: RUF009 (the calls return fields, not shared defaults)

import csv
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from debridge.design.arguments import Flag
from debridge.design.question import ARGUMENTS, Question
from debridge.errors import InputError

PANELS = (
    "The comparison",
    "Output",
    "Methods",
    "Preparing the values",
    "Pipelines' output",
    "P-values or statistics",
    "Reading, if a message asks",
)


class Transform(StrEnum):
    AUTO = "auto"
    NONE = "none"
    LOG_CPM = "log-cpm"
    LOG2 = "log2"
    LOG1P = "log1p"
    COUNTS = "counts"
    CELLS = "cells"
    INTENSITIES = "intensities"
    TPM = "tpm"
    LOGS = "logs"


class Normalize(StrEnum):
    QUANTILE = "quantile"
    MEDIAN = "median"
    RATIO = "ratio"
    NONE = "none"


def _flags_of(panel: str) -> Callable[..., Any]:
    def declare(text: str, metavar: str | None = None, form: Any = "one", default: Any = None) -> Any:
        metadata = {"flag": Flag(text, metavar, form, panel=panel)}
        if form in ("list", "repeated"):
            return field(default_factory=list, metadata=metadata)
        return field(default=False if form == "switch" else default, metadata=metadata)

    return declare


_design, _output, _methods, _values, _pipelines, _given, _file = map(_flags_of, PANELS)


@dataclass
class Reading:
    """The options of `io.read`."""

    tx2gene: Path | None = _pipelines("A table or GTF that gives each transcript's gene.", "FILE")
    values: str | None = _pipelines(
        "Which of a file's measurements to take, such as tpm, reverse or iBAQ.", "KIND"
    )
    annotation_file: Path | None = _pipelines("A table or GTF with the genes' symbols.", "FILE")
    genes_in: str | None = _file("Whether the genes are the rows or the columns.", "rows|columns")
    id_column: str | None = _file("The column that names the rows.", "COL")
    annotation: list[str] = _file("The columns of numbers that are not measurements.", "COL,COL", "list")
    bare: bool = _file("The table holds results and no samples.", form="switch")
    sample_column: str | None = _file("The sample sheet's column of names.", "COL")
    header_row: int | None = _file("The line that names the columns, from 1.", "N")
    separator: str | None = _file("The mark between cells, or tab, or space.", "MARK")
    decimal: str | None = _file("The decimal mark: a point or a comma.", "MARK")
    missing: list[str] = _file("Another spelling of a missing value. Can be repeated.", "TEXT", "repeated")
    encoding: str | None = _file("The code page of text that is not Unicode.", "NAME")
    worksheet: str | None = _file("The worksheet of the matrix.", "NAME")
    samples_worksheet: str | None = _file("The worksheet of the sample sheet.", "NAME")
    name: str | None = _file("The object to take from an .RData file.", "OBJECT")

    def given(self) -> dict[str, Any]:
        given = {name: value for name, value in vars(self).items() if value is not None and value != []}
        return given | ({"annotation": split(self.annotation)} if self.annotation else {})


@dataclass
class Job:
    out: Path = _output("The folder for the results.", "DIR", default=MISSING)
    overwrite: bool = _output("Replace earlier results in that folder.", form="switch")
    xlsx: bool = _output("Write results.xlsx, the slowest file. On by default.", form="toggle", default=True)
    key_added: str | None = _output("Name of the result; with several methods, their prefix.", "KEY")

    samples: Path | None = _design("A table with a row for each sample, matched by name.", "SHEET")
    categorical: list[str] = _design("Columns whose numbers are labels, not amounts.", "COL,COL", "list")
    drop_samples: list[str] = _design("Leave these samples out.", "A,B", "list")

    methods: list[str] = _methods(
        "The first gives the answer. By default all, led by moderated_t.", "A,B", "list"
    )
    alpha: float | None = _methods("The level of each method's error rate: 0.05 by default.", "P")
    min_effect: float | None = _methods(
        "Test for a log2 fold change beyond this, as limma's treat does.", "LOG2"
    )
    option: list[str] = _methods(
        "A method's own option, such as bam.rule=fdrmix.", "M.NAME=VALUE", "repeated"
    )
    rng: int | None = _methods("The seed: 0 by default.", "N")
    validate: bool = _methods("Measure error rates and power on this data.", form="switch")

    transform: Transform = _values(
        "What the values are: auto (the default), counts, cells, intensities, tpm or logs. Or the step to take: "
        "log-cpm, log1p, log2 or none.",
        "HOW",
        default="auto",
    )
    normalize: Normalize | None = _values("For intensities and logs: quantile, median, ratio or none.", "HOW")
    min_count: float | None = _values("For the filter on counts: 10 by default, 0 for none.", "N")
    pseudobulk: list[str] = _values(
        "Sum the cells or lanes of each sample that this column names.", "COL", "list"
    )
    min_cells: int | None = _values("Drop sums of fewer cells: 10 by default, but none of lanes.", "N")

    pvalues: str | None = _given("The column of p-values, for ebs and qvalue.", "COL")
    statistic: str | None = _given("The column of F or chi-squared statistics, for stat_mixture.", "COL")
    t_statistic: str | None = _given("The column of t or z statistics, for stat_mixture.", "COL")
    df: list[str] = _given("Their degrees of freedom, as numbers or columns: two for F.", "N,N", "list")

    question: Question = field(default_factory=Question)
    reading: Reading = field(default_factory=Reading)

    @classmethod
    def from_flags(cls, typed: Mapping[str, Any]) -> "Job":
        """Lists stay as typed until it is known which names hold commas."""
        given: dict[str, Any] = {
            name: str(value) if isinstance(value, StrEnum) else value
            for name, value in typed.items()
            if value is not None and value not in ([], ())
        }
        shared = {
            name: about.flag.parse(flag(name), given.pop(name))
            for name, about in ARGUMENTS.items()
            if name in given
        }
        reading = {entry.name: given.pop(entry.name) for entry in fields(Reading) if entry.name in given}
        return cls(**given, question=Question.from_arguments(shared), reading=Reading(**reading))

    @property
    def has_given_values(self) -> bool:
        return (self.pvalues, self.statistic, self.t_statistic) != (None, None, None)

    def ask(self, **changes: Any) -> None:
        self.question = replace(self.question, **changes)

    def gives(self, name: str) -> bool:
        if name in ARGUMENTS:
            return self.question.gives(name)
        return bool(getattr(self, name) != getattr(Job(self.out), name))

    def refuse(self, *names: str, because: str) -> None:
        """Raise if any of these flags was given."""
        for name in filter(self.gives, names):
            raise InputError(f"{flag(name)} has no meaning {because}.")


OWN_FLAGS = {entry.name: entry for entry in (*fields(Job), *fields(Reading)) if entry.metadata}
"""The fields behind the flags that are not the question's."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def split(values: Iterable[str], whole: Collection[str] = ()) -> list[str]:
    """The names in a flag that was repeated or holds a list. A name in `whole`, or in quotes, may hold a comma."""
    names = []
    for value in values:
        names += (
            [value]
            if value in whole
            else next(csv.reader([value.replace("\n", " ")], skipinitialspace=True), [])
        )
    return [name for name in names if name]
