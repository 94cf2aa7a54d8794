"""Running the methods: ours here, and R's baselines meanwhile in other processes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.cli.console import Screen
from debridge.cli.job import Job, flag
from debridge.cli.methods import DEFAULT_LEAD, Planned
from debridge.cli.processes import USES_STATSMODELS, Child, Children, CrashError, RChild
from debridge.errors import DebridgeError, DesignError, InputError, MissingDependencyError, silenced
from debridge.fit.strata import shared_fits

# The number of values beyond which a baseline takes minutes, or several GB for its dense copies.
_MOST_VALUES = {"sam": 5e6, "limma": 5e7}
_MOST_VALUES_REFITTED = 2e6
_MOST_SENT = 5e6

_Found = tuple[store.Result, Any]
"""With the hidden factors, if there are any."""


def run(
    adata: AnnData, planned: list[Planned], job: Job, screen: Screen, children: Children
) -> list[Planned]:
    """Returns those that ran. A method that the user named must run; one of the defaults may be skipped."""
    attempts = _Attempts(planned, job, screen)
    keys = [entry.key for entry in planned]
    second_hand = [entry for entry in planned if entry.shared.get("pvalues") in keys]
    for entries in ([entry for entry in planned if entry not in second_hand], second_hand):
        _side_by_side(adata, entries, attempts, children)
    for child in children:
        child.stop()
    done = [entry for entry in planned if entry.name not in attempts.failures]
    if not done:
        raise InputError(attempts.failures.get(DEFAULT_LEAD) or attempts.failures[planned[0].name])
    attempts.note_skipped()
    for entry in done:
        # The report shows the stored warnings.
        stored = adata.uns[entry.key]["warnings"]
        stored[:] = [entry.reword(text) for text in stored]
    _put_in_order(adata, [entry.key for entry in done])
    return done


def _side_by_side(adata: AnnData, entries: list[Planned], attempts: _Attempts, children: Children) -> None:
    elsewhere: dict[str, Future[_Found]] = {}
    here = []
    for entry in entries:
        if entry.method.kind == "r":
            with attempts.of(entry):
                child = children.r_for(entry.name)
                if not attempts.insists_on(entry):
                    _refuse_if_slow(adata, entry, child)
                elsewhere[entry.name] = child.submit(partial(_found_by_r, child, _twin(adata), entry))
        elif children.anova.is_running and _is_worth_sending(adata, entry):
            elsewhere[entry.name] = children.anova.submit(
                partial(_found_in, children.anova, _twin(adata), entry)
            )
        else:
            here.append(entry)
    with shared_fits():
        for entry in here:
            with attempts.of(entry):
                attempts.announce(entry)
                _call(adata, entry)
    for entry in entries:
        if entry.name in elsewhere:
            with attempts.of(entry):
                attempts.announce(entry)
                result, factors = elsewhere.pop(entry.name).result()
                store.write(adata, entry.key, result, factors)
                for message in result.warnings:
                    attempts.screen.warn(entry.reword(message))


class _Attempts:
    """What became of the methods so far."""

    def __init__(self, planned: list[Planned], job: Job, screen: Screen) -> None:
        self.planned, self.job, self.screen = planned, job, screen
        self.failures: dict[str, str] = {}
        self.started = 0

    def insists_on(self, entry: Planned) -> bool:
        return bool(self.job.methods or entry.own)

    def announce(self, entry: Planned) -> None:
        self.started += 1
        self.screen.step(f"[{self.started}/{len(self.planned)}] {entry.method.title}")

    @contextmanager
    def of(self, entry: Planned) -> Iterator[None]:
        before, self.screen.reword = self.screen.reword, entry.reword
        try:
            yield
        except DebridgeError as error:
            reason = entry.reword(str(error))
            # Bad input to the first method is the user's to mend, and would stop them all.
            mistake = (
                isinstance(error, InputError) and not isinstance(error, DesignError) and self.started == 1
            )
            if mistake or self.insists_on(entry):
                raise DebridgeError(reason) from error
            if isinstance(error, MissingDependencyError):
                reason += " (In a checkout of debridge, `make test` installs R and rpy2.)"
            self.failures[entry.name] = reason
        finally:
            self.screen.reword = before

    def note_skipped(self) -> None:
        reasons: dict[str, list[str]] = {}
        for name in (entry.name for entry in self.planned if entry.name in self.failures):
            # Without its name, methods share a reason.
            reasons.setdefault(re.sub(rf"^{name} (?=cannot )", "{}", self.failures[name]), []).append(name)
        for reason, names in reasons.items():
            said = re.sub(r"^{}", "It " if len(names) == 1 else "Each ", reason)
            self.screen.note(f"Skipped {', '.join(names)}. {said}")


def _call(adata: AnnData, entry: Planned) -> None:
    if refused := [name for name in entry.shared if not entry.method.accepts(name)]:
        raise DesignError(f"{entry.name} cannot take {flag(refused[0])}.")
    entry.method.function(adata, **(entry.shared | entry.own), key_added=entry.key)


def _found(adata: AnnData, entry: Planned) -> _Found:
    with silenced():
        _call(adata, entry)
    return store.read(adata, entry.key), adata.obsm.get(adata.uns[entry.key].get("obsm"))


def _found_by_r(child: RChild, adata: AnnData, entry: Planned) -> _Found:
    with child.serving():
        return _found(adata, entry)


def _found_in(child: Child, adata: AnnData, entry: Planned) -> _Found:
    try:
        return child.ask(partial(_found, adata, entry))
    except CrashError:
        return _found(adata, entry)


def _is_worth_sending(adata: AnnData, entry: Planned) -> bool:
    """Options such as a permutation null make long work, whose progress bar only this process can show."""
    return entry.name in USES_STATSMODELS and not entry.own and adata.n_obs * adata.n_vars < _MOST_SENT


def _twin(adata: AnnData) -> AnnData:
    """The same values with tables of their own, for a method that stores its result in another thread."""
    layers = {name: values for name, values in adata.layers.items() if name is not None}
    return AnnData(adata.X, adata.obs.copy(), adata.var.copy(deep=False), dict(adata.uns), layers=layers)


def _refuse_if_slow(adata: AnnData, entry: Planned, child: Child) -> None:
    most = _MOST_VALUES.get(entry.name, float("inf"))
    if entry.name == "limma" and entry.shared.keys() & {"block", "sample_weights"}:
        most = _MOST_VALUES_REFITTED
    if adata.n_obs * adata.n_vars > most:
        child.stop()
        raise DesignError(
            f"At {adata.n_vars:,} genes x {adata.n_obs:,} samples it would take minutes. To run it all the same, "
            f"name it, as in --methods moderated_t,{entry.name}."
        )


def _put_in_order(adata: AnnData, keys: list[str]) -> None:
    """The results' columns follow the plan, whichever method finished first."""
    results = [name for key in keys for name in store.columns_of(adata, key)]
    if list(adata.var.columns[-len(results) :]) != results and adata.var.columns.is_unique:
        names = [*adata.var.columns.difference(results, sort=False), *results]
        adata.var = pd.DataFrame({name: adata.var[name] for name in names}, copy=False)
