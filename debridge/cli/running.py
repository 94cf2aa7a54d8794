"""Running the methods: ours here, and R's baselines meanwhile in other processes."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial

import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.cli.console import Screen
from debridge.cli.job import Job, flag
from debridge.cli.methods import DEFAULT_LEAD, Planned
from debridge.cli.r_process import RProcesses
from debridge.errors import DebridgeError, DesignError, InputError, MissingDependencyError, silenced

# The number of values beyond which a baseline takes minutes, or several GB for its dense copies.
_MOST_VALUES = {"sam": 5e6, "limma": 5e7}


def run(adata: AnnData, planned: list[Planned], job: Job, screen: Screen, r: RProcesses) -> list[Planned]:
    """Returns those that ran. A method that the user named must run; one of the defaults may be skipped."""
    attempts = _Attempts(planned, job, screen)
    keys = [entry.key for entry in planned]
    second_hand = [entry for entry in planned if entry.shared.get("pvalues") in keys]
    for entries in ([entry for entry in planned if entry not in second_hand], second_hand):
        _side_by_side(adata, entries, attempts, r)
    done = [entry for entry in planned if entry.name not in attempts.failures]
    if not done:
        raise InputError(attempts.failures.get(DEFAULT_LEAD) or attempts.failures[planned[0].name])
    attempts.note_skipped()
    _put_in_order(adata, [entry.key for entry in done])
    return done


def _side_by_side(adata: AnnData, entries: list[Planned], attempts: _Attempts, r: RProcesses) -> None:
    in_r: dict[str, Future[store.Result]] = {}
    for entry in entries:
        if entry.method.kind == "r":
            with attempts.of(entry):
                if not attempts.insists_on(entry):
                    _refuse_if_slow(adata, entry, r)
                in_r[entry.name] = r.of(entry.name).submit(partial(_result, _twin(adata), entry))
    for entry in entries:
        if entry.method.kind != "r":
            with attempts.of(entry):
                attempts.announce(entry)
                _call(adata, entry)
    for entry in entries:
        if entry.name in in_r:
            with attempts.of(entry):
                attempts.announce(entry)
                result = in_r[entry.name].result()
                store.write(adata, entry.key, result)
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
            reasons.setdefault(self.failures[name], []).append(name)
        for reason, names in reasons.items():
            self.screen.note(f"Skipped {', '.join(names)}. {reason}")


def _call(adata: AnnData, entry: Planned) -> None:
    if refused := [name for name in entry.shared if not entry.method.accepts(name)]:
        raise DesignError(f"{entry.name} cannot take {flag(refused[0])}.")
    entry.method.function(adata, **(entry.shared | entry.own), key_added=entry.key)


def _result(adata: AnnData, entry: Planned) -> store.Result:
    with silenced():
        _call(adata, entry)
    return store.read(adata, entry.key)


def _twin(adata: AnnData) -> AnnData:
    """The same values with tables of their own, for a method that stores its result in another thread."""
    layers = {name: values for name, values in adata.layers.items() if name is not None}
    return AnnData(adata.X, adata.obs.copy(), adata.var.copy(deep=False), dict(adata.uns), layers=layers)


def _refuse_if_slow(adata: AnnData, entry: Planned, r: RProcesses) -> None:
    if adata.n_obs * adata.n_vars > _MOST_VALUES.get(entry.name, float("inf")):
        r.of(entry.name).stop()
        raise DesignError(
            f"At {adata.n_vars:,} genes x {adata.n_obs:,} samples it would take minutes. To run it all the same, "
            f"name it, as in --methods moderated_t,{entry.name}."
        )


def _put_in_order(adata: AnnData, keys: list[str]) -> None:
    """The results' columns follow the plan, whichever method finished first."""
    results = [name for key in keys for name in store.columns_of(adata, key)]
    if list(adata.var.columns[-len(results) :]) != results:
        others = adata.var.drop(columns=results)
        adata.var = pd.concat([others, adata.var[results]], axis=1)
