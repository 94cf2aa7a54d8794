"""The fits of all strata of a question, made once for several methods where they ask for that."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from anndata import AnnData

from debridge.design.building import build_design, strata
from debridge.design.groups import read_grouping
from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import DesignError, prefixed, quoted, recording, setting, silenced, warn
from debridge.fit import cells
from debridge.fit.checks import warn_of_doubtful_design
from debridge.fit.genes import fit_genes
from debridge.fit.result import Fit
from debridge.fit.subjects import warn_of_ignored_subjects
from debridge.fit.weights.source import read_source
from debridge.matrix.moments_pass import summarise_all


@dataclass(frozen=True)
class _Kept:
    adata: AnnData
    question: Question
    fits: list[Fit]
    failures: list[str]
    warnings: list[str]


_kept: ContextVar[list[_Kept] | None] = ContextVar("kept", default=None)


def shared_fits() -> AbstractContextManager[Any]:
    """In this block, a question about an AnnData is fitted once. Its values and ``obs`` must not change."""
    return setting(_kept, [])


def fit_strata(adata: AnnData, question: Question, failures: list[str]) -> Iterator[Fit]:
    """Each stratum's fit. Why one has none is added to `failures`; without strata, it is raised."""
    kept = _kept.get()
    if kept is None:
        yield from _fitted(adata, question, failures)
        return
    found = next((entry for entry in kept if entry.adata is adata and entry.question == question), None)
    if found is None:
        own: list[str] = []
        with silenced(), recording() as messages:
            found = _Kept(adata, question, list(_fitted(adata, question, own)), own, messages)
        kept.append(found)
    failures += found.failures
    for message in found.warnings:
        warn(message)
    yield from found.fits


@contextmanager
def stratum(level: Any, failures: list[str]) -> Iterator[None]:
    """Name the stratum in warnings, and add its failure to `failures` so that the others go on."""
    if level is None:
        yield
        return
    place = f"Within {quoted(level)}: "
    try:
        with prefixed(place):
            yield
    except DesignError as error:
        failures.append(f"{place}{error}")


def _fitted(adata: AnnData, question: Question, failures: list[str]) -> Iterator[Fit]:
    obs, designs = adata.obs, list[Design]()
    grouping, source = read_grouping(obs, question), read_source(adata, question)
    for level, members in strata(obs, question):
        with stratum(level, failures):
            designs.append(build_design(obs, question, grouping, level, members))
    if not designs:
        return
    moments = summarise_all(source.matrix, designs, source.floors)
    cells.warn_if_cells(obs, question, designs, moments)
    for design, own in zip(designs, moments, strict=True):
        fit = None
        with stratum(design.within, failures):
            fit = fit_genes(adata, source, design, question, own)
            warn_of_doubtful_design(design, fit.mean)
            warn_of_ignored_subjects(obs, fit, [question.groupby, question.within, question.individual])
        if fit is not None:
            yield fit
