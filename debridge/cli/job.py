"""What one ``debridge run`` was asked to do."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from debridge.design.question import ARGUMENTS, Question
from debridge.errors import InputError


@dataclass
class Job:
    out: Path
    overwrite: bool = False
    xlsx: bool = True
    question: Question = field(default_factory=Question)
    categorical: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    option: list[str] = field(default_factory=list)
    alpha: float | None = None
    rng: int | None = None
    key_added: str | None = None
    validate: bool = False
    pvalues: str | None = None
    statistic: str | None = None
    t_statistic: str | None = None
    df: list[str] = field(default_factory=list)
    pseudobulk: list[str] = field(default_factory=list)
    min_cells: int | None = None
    transform: str = "auto"
    min_count: float | None = None
    normalize: str | None = None

    @property
    def has_given_values(self) -> bool:
        return (self.pvalues, self.statistic, self.t_statistic) != (None, None, None)

    def ask(self, **changes: Any) -> None:
        self.question = replace(self.question, **changes)

    def refuse(self, *names: str, because: str) -> None:
        """Raise if any of these flags was given."""
        defaults = Job(self.out)
        for name in names:
            if (
                self.question.gives(name)
                if name in ARGUMENTS
                else getattr(self, name) != getattr(defaults, name)
            ):
                raise InputError(f"{flag(name)} has no meaning {because}.")


def read_question(flags: Mapping[str, Any]) -> Question:
    """From the shared flags as typed. Lists are split later, once it is known which names hold commas."""
    given = {name: text for name, text in flags.items() if text is not None and text != []}
    return Question.from_arguments(
        {name: ARGUMENTS[name].flag.parse(flag(name), text) for name, text in given.items()}
    )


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
