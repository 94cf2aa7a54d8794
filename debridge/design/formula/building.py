"""The design of one stratum, from a formula."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from debridge.design import covariates
from debridge.design.formula import refusals, words
from debridge.design.formula.averaging import averaged, read_at
from debridge.design.formula.hypotheses import Hypothesis, hypothesis, of_term
from debridge.design.formula.parsing import Parsed
from debridge.design.formula.table import Model, model_of
from debridge.design.model import Design, FormulaDesign
from debridge.design.question import Question
from debridge.errors import InputError, quoted
from debridge.stats.arrays import FloatArray


def with_formula(groups: Design, obs: pd.DataFrame, parsed: Parsed, question: Question) -> Design:
    """`groups` has the samples, their groups and the comparisons of those, and no covariates."""
    if question.groupby is not None and question.groupby not in parsed.columns:
        raise InputError(
            f"The formula {quoted(parsed.text)} lacks {quoted(question.groupby)}, whose groups are to be compared. "
            "Add it."
        )
    groups = replace(groups, formula_columns=parsed.columns)
    model = model_of(obs, parsed, groups.rows, question.groupby)
    design = (
        _of_contrasts(groups, model, question) if question.contrast else _of_groups(groups, model, question)
    )
    refusals.refuse_redundant_terms(model)
    return design


def _of_groups(groups: Design, model: Model, question: Question) -> Design:
    compared = [] if question.one_sample else [question.groupby]
    at = read_at(model, question.at, compared)

    def settings(where: dict[Any, Any]) -> list[dict[Any, Any]]:
        return [at | where | dict.fromkeys(compared, level) for level in groups.levels]

    def rows_at(weights: FloatArray, where: dict[Any, Any]) -> FloatArray:
        return weights[None] @ averaged(model, settings(where))

    note = words.at(at)
    groups = replace(
        groups, comparisons=[replace(comparison, note=note) for comparison in groups.comparisons]
    )
    terms = [term for term in model.terms if question.groupby in model.parsed.columns_of(term)]
    means = averaged(model, settings({}))
    for comparison in groups.comparisons:
        weights = groups.weights(comparison)
        used = [setting for setting, weight in zip(settings({}), weights, strict=True) if weight]
        asked = Hypothesis(replace(comparison, within=None), weights[None] @ means, terms, used)
        refusals.refuse_inestimable(model, asked, partial(rows_at, weights))
    if (
        len(terms) == 1 == len(terms[0].factors)
        and str(question.groupby) in model.categorical
        and model.has_constant
    ):
        # The groups only add to the rest, which makes the rest plain covariates.
        rest = np.delete(model.matrix, model.terms[terms[0]], axis=1)
        return replace(groups, covariates=covariates.basis([rest], groups.rows.size))
    return _general(groups, model, means, {})


def _of_contrasts(samples: Design, model: Model, question: Question) -> Design:
    found: dict[Any, Hypothesis] = {}
    for contrast in question.contrast:
        asked = hypothesis(model, contrast, question.at)
        is_term = asked.settings != [{}]
        refusals.refuse_inestimable(
            model, asked, partial(_term_at, model, asked.terms[0]) if is_term else None
        )
        found.setdefault(replace(asked.comparison, within=samples.within), asked)
    # Rows of like size, so that no tolerance depends on the units of a slope.
    rows = np.vstack([asked.rows for asked in found.values()])
    sizes = np.linalg.norm(rows / model.lengths, axis=1) * np.sqrt(samples.rows.size)
    ends = np.cumsum([len(asked.rows) for asked in found.values()])
    weights = dict(zip(found, np.split(np.diag(sizes), ends[:-1]), strict=True))
    about = {
        comparison: list(
            dict.fromkeys(name for term in asked.terms for name in model.parsed.columns_of(term))
        )
        for comparison, asked in found.items()
    }
    return _general(
        replace(samples, comparisons=list(found), about=about), model, rows / sizes[:, None], weights
    )


def _term_at(model: Model, term: Any, at: dict[Any, Any]) -> FloatArray:
    return of_term(model, term, at).rows


def _general(
    samples: Design, model: Model, estimands: FloatArray, hypotheses: dict[Any, FloatArray]
) -> Design:
    shared = {name: getattr(samples, name) for name in Design.__dataclass_fields__}
    shared["covariates"] = covariates.basis([model.matrix], samples.rows.size)
    return FormulaDesign(
        **shared,
        columns=model.matrix / model.lengths,
        estimands=estimands / model.lengths,
        hypotheses=hypotheses,
    )
