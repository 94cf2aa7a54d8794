"""Choosing the methods, and giving each its arguments."""

from __future__ import annotations

import ast
import inspect
from dataclasses import dataclass
from typing import Any

from debridge.cli.job import OWN_FLAGS, Job, split
from debridge.cli.wording import in_flags
from debridge.design.question import ARGUMENTS
from debridge.errors import InputError, check_count, check_number, listing, quoted
from debridge.tl.support import registry

DEFAULT_LEAD = "moderated_t"
_OF_VALIDATE = ("n_splits", "shifts", "share_de", "top")
_NOT_OPTIONS = OWN_FLAGS.keys() - {"alpha", "statistic", "df"} | {*ARGUMENTS, "adata", "copy"}


@dataclass(frozen=True)
class Planned:
    name: str
    key: str
    shared: dict[str, Any]
    own: dict[str, Any]
    """From --option."""

    @property
    def method(self) -> registry.Method:
        return registry.lookup(self.name)

    @property
    def options(self) -> dict[str, Any]:
        """All that sets this method apart from the others of its run."""
        return {name: value for name, value in self.shared.items() if name == "min_effect"} | self.own

    def reword(self, message: str) -> str:
        """One of this method's messages, with flags in place of its arguments."""
        # What a flag has given is that flag's to mend.
        options = (name for name in options_of(self.name) if name != "alpha" and name not in self.shared)
        return in_flags(message, self.name, tuple(options))


def options_of(name: str) -> tuple[str, ...]:
    """What --option can give to a method, or to "validate"."""
    if name == "validate":
        return _OF_VALIDATE
    parameters = inspect.signature(registry.lookup(name).function).parameters
    return tuple(argument for argument in parameters if argument not in _NOT_OPTIONS)


def check_flags(job: Job) -> None:
    """What can be checked before the file is read."""
    job.methods = list(dict.fromkeys(split(job.methods)))
    for name in job.methods:
        registry.lookup(name)
    if job.alpha is not None:
        check_number("--alpha", job.alpha, 0, 1)
    if job.min_effect is not None:
        check_number("--min-effect", job.min_effect, closed=True)
    if job.question.design is not None:
        job.refuse(
            "individual", because="with --design. Add the column to the formula, or give it as --block"
        )
    if job.rng is not None:
        check_count("--rng", job.rng, least=0)
    if not job.pseudobulk:
        job.refuse("min_cells", because="without --pseudobulk")


def for_design(job: Job) -> dict[str, dict[str, Any]]:
    """Each method with the design. One that has no `individual` takes it as a covariate."""
    job.refuse(
        *("statistic", "t_statistic", "df"),
        because="with --groupby, --contrast or --one-sample. To choose the mixture's statistic, give "
        "--option stat_mixture.statistic=chi2",
    )
    designs = {name: job.question.given() for name in job.methods or _defaults()}
    for name, design in designs.items():
        if job.question.individual is not None and not registry.lookup(name).accepts("individual"):
            design["covariates"] = list(dict.fromkeys([design.pop("individual"), *job.question.covariates]))
    if job.pvalues is None:
        return designs
    screens = [name for name in designs if name != job.pvalues and registry.lookup(name).accepts("pvalues")]
    if job.pvalues not in designs or not screens:
        raise InputError(
            "With --groupby or --one-sample, --pvalues names the method whose p-values ebs and qvalue take, and "
            "both must run, as in --methods moderated_t,ebs --pvalues moderated_t."
        )
    tests = {name: design for name, design in designs.items() if name not in screens}
    return tests | {name: {"pvalues": _key(job, job.pvalues)} for name in screens}


def plan(job: Job, designs: dict[str, dict[str, Any]]) -> list[Planned]:
    options = own_options(job, list(designs))
    for argument in filter(job.gives, ("alpha", "rng", "min_effect")):
        takers = [name for name in designs if registry.lookup(name).accepts(argument)]
        if not takers and (argument == "min_effect" or not job.validate):
            job.refuse(argument, because=f"for {listing(designs, last='or')}")
        designs |= {name: designs[name] | {argument: getattr(job, argument)} for name in takers}
    return [Planned(name, _key(job, name), design, options.get(name, {})) for name, design in designs.items()]


def lead_first(done: list[Planned], job: Job) -> list[str]:
    """The keys, from the one that gives the answer: the first that was named, or else the moderated t."""
    named_first = job.methods[0] if job.methods else DEFAULT_LEAD
    return [entry.key for entry in sorted(done, key=lambda entry: entry.name != named_first)]


def _defaults() -> list[str]:
    """In the order of their columns in the files, where a method that came later must not move the others'."""
    return sorted(registry.names("paper", "baseline", "r"), key=lambda name: name == "shrink")


def _key(job: Job, name: str) -> str:
    if job.key_added is None:
        return name
    return job.key_added if len(job.methods) == 1 else f"{job.key_added}_{name}"


def own_options(job: Job, names: list[str]) -> dict[str, dict[str, Any]]:
    """What --option gives to each of these methods, and to "validate"."""
    options: dict[str, dict[str, Any]] = {}
    for entry in job.option:
        target, equals, value = entry.partition("=")
        name, dot, argument = target.partition(".")
        argument = argument.replace("-", "_")
        if not (equals and dot):
            raise InputError(
                f"--option takes METHOD.OPTION=VALUE, such as bam.rule=fdrmix, not {quoted(entry)}."
            )
        if name == "validate":
            if not job.validate or argument not in _OF_VALIDATE:
                raise InputError(
                    f"{quoted(target)} needs --validate, whose options are {listing(_OF_VALIDATE)}."
                )
        elif name not in names:
            raise InputError(
                f"--option names {quoted(name)}, but the methods of this run are {listing(names)}."
            )
        elif argument not in options_of(name):
            raise InputError(
                f"{name} has no option {quoted(argument)} of its own. It has {listing(options_of(name), 30)}."
            )
        options.setdefault(name, {})[argument] = _literal(value)
    return options


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false") else text)
    except (ValueError, SyntaxError, TypeError):
        return text
