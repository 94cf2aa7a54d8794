"""The question that a method is asked: the arguments that all methods share, declared once.

The doors' signatures and help, the command line's flags and the R package's arguments all come from here.
"""

# ruff: noqa: RUF009 (`declare` returns a field, not a shared default)

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, TypedDict

from debridge.design import arguments
from debridge.design.arguments import Argument, Flag, declare, optional, several, switch
from debridge.errors import as_tuple


@dataclass(frozen=True)
class Question:
    groupby: Any = declare(
        None,
        "The ``obs`` column that holds the groups. Samples without a label are left out, with a warning.",
        Flag("The column that holds the groups.", "COL"),
        names_columns=True,
    )
    one_sample: bool = declare(
        False,
        "In place of `groupby`: test log ratios or paired differences against 0.",
        Flag("Test log ratios against zero.", form="switch"),
        switch,
    )
    reference: Any = declare(
        None,
        'A level; "rest", which pools the other samples; or "pairs", each later level minus each earlier one. '
        "It may be left out for a categorical or boolean column with two levels, of which the first is taken.",
        Flag("The group to compare with, or rest, or pairs.", "LEVEL"),
    )
    groups: tuple[Any, ...] | None = declare(
        None,
        "The levels to report. All labelled samples still inform the variance.",
        Flag("Report only these groups.", "A,B", "list"),
        optional(several),
    )
    covariates: tuple[Any, ...] = declare(
        (),
        "``obs`` columns to adjust for. Numbers are fitted as slopes and everything else as labels.",
        Flag("Columns to adjust for, such as batch or age.", "COL,COL", "list"),
        several,
        names_columns=True,
        adjusts=True,
    )
    design: str | None = declare(
        None,
        'A formula over ``obs`` columns, such as "~ sex * time + age", in place of `covariates`. Groups are compared '
        "averaged equally over the labels that they interact with, and at the mean of numbers. A formula can run "
        "code, so give none that you do not trust.",
        Flag("A formula in place of --covariates, such as '~ sex * time'.", "FORMULA"),
        optional(arguments.formula),
        adjusts=True,
    )
    at: tuple[tuple[Any, Any], ...] = declare(
        (),
        'With a formula: values at which to compare in place of the average, such as {"sex": "Female"}.',
        Flag("With --design: compare at this value. Can be repeated.", "COL=VALUE", "repeated"),
        arguments.settings,
        store=arguments.stored_settings,
        adjusts=True,
    )
    contrast: tuple[arguments.Contrast, ...] = declare(
        (),
        'With a formula, in place of `groupby`: a term such as "sex:time", a coefficient of `get.design`, a mapping '
        "of coefficients to weights, or a list of these. A term of several columns gives an F test.",
        Flag(
            "With --design: a term, a coefficient, or weights as JSON. Can be repeated.", "TERM", "repeated"
        ),
        arguments.contrasts,
        store=arguments.stored_contrasts,
        adjusts=True,
    )
    hidden_factors: int | Literal["auto"] = declare(
        0,
        'How many unrecorded sources of variation to estimate and adjust for, or "auto".',
        Flag("Adjust for unrecorded batches: a count, or auto.", "N", parse=arguments.parse_count_or_auto),
        arguments.count_or_auto,
        adjusts=True,
    )
    block: Any = declare(
        None,
        "An ``obs`` column of subjects that were measured more than once, as a random effect.",
        Flag("The column of subjects that were measured more than once.", "COL"),
        names_columns=True,
        adjusts=True,
    )
    weights: str | Literal[False] | None = declare(
        None,
        '"voom", after `pp.log_cpm`; a layer, or an ``obs`` column, of precision weights; or False for none. '
        "None takes what `pp.prepare` chose, if it ran.",
        Flag("voom, none, or a layer or column of precision weights.", "NAME", parse=arguments.parse_weights),
        optional(arguments.name_or_false),
        adjusts=True,
        automatic=True,
    )
    sample_weights: bool = declare(
        False,
        "Estimate each sample's precision. Lists then hold more false genes than they state; see docs/weights.md.",
        Flag("Estimate each sample's precision.", form="switch"),
        switch,
        adjusts=True,
    )
    within: Any = declare(
        None,
        "An ``obs`` column: the same question inside each of its levels.",
        Flag("Compare inside each level of this column.", "COL"),
        names_columns=True,
    )
    layer: str | None = declare(
        None,
        "A layer in place of X. ``.raw`` is never used.",
        Flag("Start from this layer of an AnnData.", "NAME", panel="Preparing the values"),
    )
    trend: bool | None = declare(
        None,
        "Whether the variance prior follows mean expression. None means yes only for the output of "
        "`pp.log_cpm`, without voom.",
        Flag("Let variance follow the mean. By default on for counts.", form="toggle", panel="Methods"),
        optional(switch),
        automatic=True,
    )
    legacy: bool = declare(
        False,
        "Estimate the variance prior as limma did before version 3.62, and debridge in its first release. It differs "
        "only where the genes have unequal degrees of freedom, as with missing values.",
        Flag("The variance prior of limma before 3.62.", form="switch", panel="Methods"),
        switch,
    )

    # Options of some methods that also shape the fit.
    individual: Any = declare(
        None,
        "One more covariate, always taken as labels, even where it holds numbers.",
        Flag("The column that pairs the samples, such as patient.", "COL"),
        names_columns=True,
        adjusts=True,
    )
    robust: bool = False
    expects: Literal["log", "any"] = "log"
    """What the method expects of the values. On "log", counts and raw intensities get a warning."""

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any]) -> Question:
        """Pick the question out of a call's arguments, or out of a stored result's, and check their form."""
        checked = {name: about.check(name, given[name]) for name, about in ARGUMENTS.items() if name in given}
        return cls(**checked, robust=switch("robust", given.get("robust")))

    def gives(self, name: str) -> bool:
        """Whether an argument differs from leaving it out."""
        value, default = getattr(self, name), getattr(_BLANK, name)
        return value is not None if default is None else bool(value)

    def given(self) -> dict[str, Any]:
        """The keyword arguments that ask this question."""
        return {name: getattr(self, name) for name in ARGUMENTS if self.gives(name)}

    def record(self) -> dict[str, Any]:
        """The arguments as they are stored."""
        return {name: about.store(getattr(self, name)) for name, about in ARGUMENTS.items()}

    def columns(self) -> list[Any]:
        """The ``obs`` columns that the arguments name."""
        named = (value for name, value in self.given().items() if ARGUMENTS[name].names_columns)
        return [column for value in named for column in as_tuple(value)]

    @property
    def compares(self) -> bool:
        """Whether it says what to test in the samples."""
        return self.groupby is not None or self.one_sample or bool(self.contrast)

    @property
    def adjusts(self) -> bool:
        return any(self.gives(name) and getattr(self, name) is not False for name in ADJUSTMENTS)


class Shared(TypedDict, total=False):
    """The types that callers may pass, for type checkers and for the doors' signatures."""

    one_sample: bool
    reference: Any
    groups: Sequence[Any] | None
    covariates: Sequence[str] | str
    design: str | None
    at: Mapping[str, Any] | None
    contrast: str | Mapping[str, float] | Sequence[str | Mapping[str, float]] | None
    hidden_factors: int | Literal["auto"]
    block: str | None
    weights: str | Literal[False] | None
    sample_weights: bool
    within: str | None
    layer: str | None
    trend: bool | None
    legacy: bool
    key_added: str | None
    copy: bool


_BLANK = Question()
ARGUMENTS: dict[str, Argument] = {
    entry.name: entry.metadata["argument"] for entry in fields(Question) if entry.metadata
}
ADJUSTMENTS = tuple(name for name, about in ARGUMENTS.items() if about.adjusts)
"""What a method that models plain groups must refuse."""
