"""Choosing the methods, giving each its arguments, and running them."""

from __future__ import annotations

import ast
from collections import Counter
from dataclasses import dataclass, fields
from typing import Any

from anndata import AnnData

from debridge.cli.console import Screen, in_flags
from debridge.cli.job import Job, flag, split
from debridge.design.question import ARGUMENTS
from debridge.errors import (
    DebridgeError,
    DesignError,
    InputError,
    MissingDependencyError,
    check_count,
    check_number,
    listing,
    quoted,
)
from debridge.tl.support import registry

_DEFAULT_KINDS = ("paper", "baseline", "r")
_OF_VALIDATE = ("n_splits", "shifts", "share_de", "top")
_OWN_FLAG = {field.name for field in fields(Job)} - {"alpha", "statistic", "df"} | {
    *ARGUMENTS,
    "adata",
    "copy",
}


@dataclass(frozen=True)
class Planned:
    name: str
    key: str
    shared: dict[str, Any]
    own: dict[str, Any]
    """From --option."""


def check_flags(job: Job) -> None:
    """What can be checked before the file is read."""
    job.methods = list(dict.fromkeys(split(job.methods)))
    for name in job.methods:
        registry.lookup(name)
    if job.alpha is not None:
        check_number("--alpha", job.alpha, 0, 1)
    if job.rng is not None:
        check_count("--rng", job.rng, least=0)
    if not job.pseudobulk:
        job.refuse("min_cells", because="without --pseudobulk")


def for_design(job: Job) -> dict[str, dict[str, Any]]:
    """Each method with the design. One that has no `individual` takes it as a covariate."""
    job.refuse(
        *("statistic", "t_statistic", "df"),
        because="with --groupby or --one-sample. To choose the mixture's statistic, give "
        "--option stat_mixture.statistic=chi2",
    )
    designs = {name: job.question.given() for name in job.methods or registry.names(*_DEFAULT_KINDS)}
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
    for argument in ("alpha", "rng"):
        takers = [name for name in designs if registry.lookup(name).accepts(argument)]
        if not takers and not job.validate:
            job.refuse(argument, because=f"for {listing(designs, last='or')}")
        if getattr(job, argument) is not None:
            designs |= {name: designs[name] | {argument: getattr(job, argument)} for name in takers}
    return [Planned(name, _key(job, name), design, options.get(name, {})) for name, design in designs.items()]


def run(adata: AnnData, planned: list[Planned], job: Job, screen: Screen) -> list[Planned]:
    """Returns those that ran. A method that the user named must run; one of the defaults may be skipped."""
    done, failures = [], {}
    for number, entry in enumerate(planned, 1):
        method = registry.lookup(entry.name)
        try:
            if refused := [name for name in entry.shared if not method.accepts(name)]:
                raise DesignError(f"{entry.name} cannot take {flag(refused[0])}.")
            screen.step(f"[{number}/{len(planned)}] {method.title}")
            method.function(adata, **(entry.shared | entry.own), key_added=entry.key)
            done.append(entry)
        except DebridgeError as error:
            # Before any method has run, bad input is the user's to mend, and would stop them all.
            mistake = isinstance(error, InputError) and not isinstance(error, DesignError) and not done
            if job.methods or entry.own or mistake:
                raise
            failures[entry.name] = error
    if not done:
        raise InputError(Counter(map(str, failures.values())).most_common(1)[0][0])
    _note_skipped(failures, screen)
    return done


def _note_skipped(failures: dict[str, DebridgeError], screen: Screen) -> None:
    reasons: dict[str, list[str]] = {}
    for name, error in failures.items():
        reasons.setdefault(str(error), []).append(name)
    for reason, names in reasons.items():
        missing = isinstance(failures[names[0]], MissingDependencyError)
        checkout = " (In a checkout of debridge, `make test` installs R and rpy2.)" if missing else ""
        screen.note(f"Skipped {', '.join(names)}. {in_flags(reason)}{checkout}")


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
        elif argument in _OWN_FLAG or not registry.lookup(name).accepts(argument):
            raise InputError(
                f"{name} has no option {quoted(argument)} of its own. Its page in the docs lists them."
            )
        options.setdefault(name, {})[argument] = _literal(value)
    return options


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false") else text)
    except (ValueError, SyntaxError, TypeError):
        return text
