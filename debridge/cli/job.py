"""What one ``debridge run`` was asked to do."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from debridge.errors import InputError


@dataclass
class Job:
    out: Path
    overwrite: bool = False
    xlsx: bool = True
    groupby: str | None = None
    one_sample: bool = False
    reference: str | None = None
    groups: list[str] = field(default_factory=list)
    covariates: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    individual: str | None = None
    hidden_factors: str | None = None
    within: str | None = None
    layer: str | None = None
    trend: bool | None = None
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
    def has_design(self) -> bool:
        return self.groupby is not None or self.one_sample

    @property
    def has_given_values(self) -> bool:
        return (self.pvalues, self.statistic, self.t_statistic) != (None, None, None)

    def design(self) -> dict[str, Any]:
        """The shared arguments that were given and that shape the question."""
        names = ("groupby", "reference", "individual", "within", "layer", "trend")
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        given |= {
            name: getattr(self, name)
            for name in ("one_sample", "groups", "covariates")
            if getattr(self, name)
        }
        if self.hidden_factors is not None and self.hidden_factors != "0":
            count = self.hidden_factors
            given["hidden_factors"] = int(count) if count.isdecimal() else count
        return given

    def refuse(self, *names: str, because: str) -> None:
        """Raise if any of these flags was given."""
        defaults = Job(self.out)
        for name in names:
            if getattr(self, name) != getattr(defaults, name):
                raise InputError(f"{flag(name)} has no meaning {because}.")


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
