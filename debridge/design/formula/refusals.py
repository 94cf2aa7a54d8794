"""Why a question cannot be answered from these samples, and what can be asked instead."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from debridge.design import doubts
from debridge.design.covariates import span
from debridge.design.formula import words
from debridge.design.formula.averaging import empty_cells
from debridge.design.formula.hypotheses import Hypothesis, of_term, testable_terms
from debridge.design.formula.table import Model
from debridge.design.lookup import factorize
from debridge.errors import DesignError, listing, quoted
from debridge.stats.arrays import FloatArray

_MOST_SHOWN = 4


def unseen(model: Model, rows: FloatArray) -> FloatArray:
    """The part of each row of weights that the samples say nothing about, relative to the whole."""
    scaled = rows / model.lengths
    return scaled @ model.null_space @ model.null_space.T / np.linalg.norm(scaled, axis=1, keepdims=True)


def estimable(model: Model, rows: FloatArray) -> bool:
    return bool(np.abs(unseen(model, rows)).max() < 1e-6)


def refuse_inestimable(
    model: Model, asked: Hypothesis, rows_at: Callable[[dict[Any, Any]], FloatArray] | None
) -> None:
    """`rows_at` gives the same question at other values, if it can be asked there."""
    if estimable(model, asked.rows):
        return
    loose = np.abs(unseen(model, asked.rows)).max(axis=0) > 1e-6
    involved = [term for term in testable_terms(model) if loose[model.terms[term]].any()]
    cells = {
        words.setting(cell): cell
        for term in involved
        for setting in asked.settings
        for cell in empty_cells(model, model.parsed.columns_of(term), setting)
    }
    others = [term for term in involved if term not in asked.terms]
    if cells:
        shown = "; ".join([*cells][:_MOST_SHOWN] + ["..."] * (len(cells) > _MOST_SHOWN))
        why = f"no sample has {shown}. Ask about levels that have samples, or take the interaction out of the formula."
    else:
        why = _confounded(model, asked.terms, others)
    free = dict.fromkeys(name for cell in cells.values() for name in cell if name not in asked.settings[0])
    places = [{name: level} for name in free for level in model.levels[name]][:30]
    possible = [words.at(place) for place in places if rows_at and estimable(model, rows_at(place))]
    offer = f" It can be estimated {' or '.join(possible[:_MOST_SHOWN])}; give at." if possible else ""
    terms = list(_estimable_terms(model))
    offer += f" The terms that can be tested are {listing(terms)}." if terms else ""
    raise DesignError(f"{asked.comparison} cannot be estimated: {why}{offer}")


def refuse_redundant_terms(model: Model) -> None:
    """A term that only repeats others would be dropped unseen. One that is part of an interaction has to stay."""
    if not model.null_space.size:
        return
    rank = model.matrix.shape[1] - model.null_space.shape[1]
    for term in reversed(testable_terms(model)):
        own = model.terms[term]
        if not own or any(
            set(term.factors) & set(other.factors) for other in model.terms if len(other.factors) > 1
        ):
            continue
        if span(np.delete(model.matrix, own, axis=1)).shape[1] == rank:
            tied = np.abs(model.null_space @ model.null_space[own].T).max(axis=1) > 1e-6
            others = [
                other for other in testable_terms(model) if other != term and tied[model.terms[other]].any()
            ]
            raise DesignError(
                f"The term {quoted(words.term(term))} adds nothing: {_confounded(model, [term], others)}"
            )


def _confounded(model: Model, terms: list[Any], others: list[Any]) -> str:
    if not others:
        return "it does not vary enough in these samples for so many coefficients. Use a simpler formula."
    outer = [name for term in terms for name in model.parsed.columns_of(term)]
    groups = [factorize(model.data[name])[0] for name in outer]
    inner = [name for term in others for name in model.parsed.columns_of(term) if name in model.levels]
    subjects = [
        name
        for name in inner
        if any(doubts.repeats_inside(factorize(model.data[name])[0], own) for own in groups)
    ]
    advice = doubts.block_advice(subjects[0]) if subjects else "Keep only one of them in the formula."
    return (
        f"{listing(map(words.term, terms))} is confounded with {listing(map(words.term, others))}, so nothing tells "
        f"their effects apart. {advice}"
    )


def _estimable_terms(model: Model) -> Iterator[str]:
    for term in testable_terms(model):
        with suppress(DesignError):
            if estimable(model, of_term(model, term, {}).rows):
                yield words.term(term)
