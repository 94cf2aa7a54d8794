"""The argument `contrast` as rows of weights on the coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from debridge.design import doubts
from debridge.design.arguments import Contrast
from debridge.design.covariates import RANK_TOLERANCE, span
from debridge.design.formula import words
from debridge.design.formula.averaging import Setting, averaged, read_at
from debridge.design.formula.parsing import read
from debridge.design.formula.table import Model
from debridge.design.groups import Comparison
from debridge.design.lookup import factorize
from debridge.errors import DesignError, InputError, listing, quoted
from debridge.stats.arrays import FloatArray


@dataclass(frozen=True)
class Hypothesis:
    comparison: Comparison
    rows: FloatArray
    """Rows x coefficients: what is 0 if the gene does not differ."""
    terms: list[Any]
    """The terms that it is about."""
    settings: Sequence[Setting]
    """Where the model is averaged for it."""


def hypothesis(model: Model, contrast: Contrast, at: Sequence[tuple[Any, Any]]) -> Hypothesis:
    term = _term_named(model, contrast) if isinstance(contrast, str) else None
    if term is not None:
        return of_term(model, term, read_at(model, at, model.parsed.columns_of(term)))
    weights = np.zeros(len(model.names))
    for name, weight in [(contrast, 1.0)] if isinstance(contrast, str) else contrast:
        if name not in model.names:
            known = f"Its terms are {listing(map(words.term, testable_terms(model)), 30)}, and its"
            raise DesignError(
                f"The formula {quoted(model.parsed.text)} has no {'term or ' * isinstance(contrast, str)}coefficient "
                f"{quoted(name)}. {known if isinstance(contrast, str) else 'Its'} coefficients are "
                f"{listing(model.names, 30)}."
            )
        weights[model.names.index(name)] = weight
    if at:
        raise InputError(
            "at has no meaning for a contrast of coefficients, which says itself where it holds."
        )
    terms = [term for term, columns in model.terms.items() if weights[columns].any()]
    label = words.weighted(model, weights)
    return Hypothesis(Comparison("contrast", label, "zero", note=""), weights[None], terms, [{}])


def testable_terms(model: Model) -> list[Any]:
    return [term for term in model.terms if model.parsed.columns_of(term)]


def of_term(model: Model, term: Any, at: Setting) -> Hypothesis:
    """The term adds nothing to the terms that do not contain it, once the model is averaged over other columns.

    This is said of the fitted values and not of the coefficients, so the coding plays no part.
    """
    names = model.parsed.columns_of(term)
    values = [_telling_values(model, name) for name in names]
    settings = [dict(at) | dict(zip(names, point, strict=True)) for point in product(*values)]
    settings = [setting for setting in settings if _can_occur(model, setting)]
    lengths = model.lengths
    grid = averaged(model, settings) / lengths
    containing = [other for other in model.terms if set(term.factors) <= set(other.factors)]
    others = [place for other, places in model.terms.items() if other not in containing for place in places]
    margins = [[model.has_constant] * len(grid), *_absorbed_margins(model, names, settings)]
    lower = span(np.column_stack([np.where(np.abs(grid[:, others]) > 1e-14, grid[:, others], 0), *margins]))
    _, sizes, rows = np.linalg.svd(grid - lower @ (lower.T @ grid), full_matrices=False)
    rows = rows[sizes > RANK_TOLERANCE * np.linalg.norm(grid)] * lengths
    name = words.term(term)
    if not len(rows):
        raise DesignError(
            f"The term {quoted(name)} cannot be tested: in these samples it does not vary, or it only repeats "
            "other terms of the formula."
        )
    if len(rows) > 1:
        return Hypothesis(Comparison("term", name, "zero", note=words.at(at)), rows, [term], settings)
    note = " ".join(filter(None, [words.direction(model, term), words.at(at)]))
    return Hypothesis(
        Comparison("contrast", name, "zero", note=note), _in_own_units(model, term, rows), [term], settings
    )


def _in_own_units(model: Model, term: Any, row: FloatArray) -> FloatArray:
    """Scale a term's one row to a slope per unit, and to each factor's second level less its first."""
    own = model.terms[term]
    weights = np.abs(row[0, own] / model.lengths[own])
    row = row / row[0, own[np.flatnonzero(weights > 1e-6 * weights.max())[-1]]]
    if len(own) == 1:
        for factor, state in model.spec.factor_contrasts.items():
            if factor in term.factors and len(state.levels) == 2:
                first, second = np.asarray(state.get_coding_matrix(), float)[:, 0]
                row *= second - first
    return row


def _absorbed_margins(model: Model, names: list[Any], settings: Sequence[Setting]) -> Iterator[list[bool]]:
    """In ``~ patient + time + arm:time`` the patients stand for the arms, whose own effect the term must not claim."""
    codes = {name: factorize(model.data[name])[0] for name in model.levels if len(names) > 1}
    for name in filter(codes.__contains__, names):
        if any(doubts.repeats_inside(codes[other], codes[name]) for other in codes if other not in names):
            yield from ([setting[name] == level for setting in settings] for level in model.levels[name])


def _term_named(model: Model, text: str) -> Any:
    """Also with its factors in another order, with or without backticks, or by its column if no other has that."""
    terms = testable_terms(model)
    found = [term for term in terms if text in (str(term), words.term(term))]
    if not found and text not in model.names:
        try:
            asked = [set(term.factors) for term in read(text) if str(term) != "1"]
        except InputError:
            asked = []
        found = [term for term in terms if [set(term.factors)] == asked] or [
            term
            for term in terms
            if sorted(map(str, model.parsed.columns_of(term))) == sorted(text.replace("`", "").split(":"))
        ]
    return found[0] if len(found) == 1 else None


def _telling_values(model: Model, name: Any) -> list[Any]:
    """All levels, or enough of the numbers to tell the model's curves apart."""
    if name in model.levels:
        return model.levels[name]
    values = np.unique(model.data[name])
    curves = sum(
        len(columns) for term, columns in model.terms.items() if name in model.parsed.columns_of(term)
    )
    return values[np.unique(np.linspace(0, values.size - 1, 4 * curves + 2).round().astype(int))].tolist()


def _can_occur(model: Model, setting: Setting) -> bool:
    return all(
        setting.get(outer, level) == level
        for name, homes in model.nests.items()
        if name in setting
        for outer, level in homes[setting[name]].items()
    )
