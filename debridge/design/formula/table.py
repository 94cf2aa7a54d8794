"""A formula's columns for some samples, and its model matrix."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from debridge.design import doubts
from debridge.design.covariates import RANK_TOLERANCE, span
from debridge.design.formula.parsing import FUNCTIONS, Parsed
from debridge.design.lookup import column, factorize, holds_numbers
from debridge.errors import DesignError, InputError, counted, listing, quoted, warn
from debridge.stats.arrays import FloatArray, IntArray

_OPTIONS: dict[str, Any] = {"context": FUNCTIONS, "output": "numpy", "na_action": "ignore"}


@dataclass(frozen=True)
class Model:
    parsed: Parsed
    data: dict[Any, pd.Series]
    """The formula's columns, as numbers, booleans or categories that are all in use."""
    matrix: FloatArray
    spec: Any
    """formulaic's record of the coding, with which it codes other rows alike."""

    @cached_property
    def names(self) -> list[str]:
        return list(self.spec.column_names)

    @cached_property
    def terms(self) -> dict[Any, list[int]]:
        """Each term with its columns of the matrix."""
        return dict(self.spec.term_indices)

    @cached_property
    def lengths(self) -> FloatArray:
        """Of the columns, and 1 for a column of zeros."""
        lengths = np.linalg.norm(self.matrix, axis=0)
        return np.where(lengths > 0, lengths, 1)

    @cached_property
    def null_space(self) -> FloatArray:
        """Columns x the orthonormal combinations of them, each at unit length, that are 0 for all samples."""
        samples, columns = self.matrix.shape
        _, lengths, right = np.linalg.svd(self.matrix / self.lengths, full_matrices=samples < columns)
        return right[np.count_nonzero(lengths > RANK_TOLERANCE * lengths.max(initial=0)) :].T

    @cached_property
    def has_constant(self) -> bool:
        return "Intercept" in self.names or bool(
            np.square(span(self.matrix).sum(axis=0)).sum() > len(self.matrix) - 1e-6
        )

    @cached_property
    def categorical(self) -> set[str]:
        """The expressions of the factors that are coded as labels."""
        return {expr for expr, (kind, _) in self.spec.encoder_state.items() if kind.value == "categorical"}

    @cached_property
    def levels(self) -> dict[Any, list[Any]]:
        """The levels of each column that is averaged over level by level."""
        found = {
            name: factorize(values)[1] for name, values in self.data.items() if not holds_numbers(values)
        }
        for expr in sorted(self.categorical):
            for name in self.parsed.uses[expr]:
                if name not in found:
                    found[name] = self._one_number_per_label(expr, name)
        return found

    @cached_property
    def nests(self) -> dict[Any, dict[Any, dict[Any, Any]]]:
        """For a column such as the patient in ``disease / patient``: the outer levels that each level lies in.

        The formula must nest it, and the data too. Otherwise a missing combination is an empty cell.
        """
        terms = [set(self.parsed.columns_of(term)) & set(self.levels) for term in self.terms]
        always = {name: set.intersection(*(own for own in terms if name in own)) for name in self.levels}
        found = {}
        for name, company in always.items():
            outer = [other for other in company if name not in always[other]]
            seen = set(zip(*(self.data[own] for own in (name, *outer)), strict=True)) if outer else set()
            if len(seen) == len(self.levels[name]):
                homes = {level: dict(zip(outer, home, strict=True)) for level, *home in seen}
                found[name] = {level: homes[level] for level in self.levels[name]}
        return found

    def coded(self, rows: dict[Any, Any]) -> FloatArray:
        """The model matrix of other values of the columns."""
        frame = pd.DataFrame({str(name): _like(self.data[name], values) for name, values in rows.items()})
        return np.asarray(
            _evaluated(self.parsed, lambda: self.spec.get_model_matrix(frame, context=FUNCTIONS)), float
        )

    def _one_number_per_label(self, expr: str, name: Any) -> list[Any]:
        """Several numbers may share a label, as in ``C(age > 50)``."""
        own = [at for term, columns in self.terms.items() if str(term) == expr for at in columns]
        values = self.data[name].to_numpy()
        labels = self.matrix[:, own] if own and len(self.parsed.uses[expr]) == 1 else values[:, None]
        return np.sort(values[np.unique(labels, axis=0, return_index=True)[1]]).tolist()


def complete(obs: pd.DataFrame, parsed: Parsed, rows: IntArray) -> IntArray:
    """Those of `rows` that have a value in each of the formula's columns."""
    for name in parsed.columns:
        values = column(obs, name).iloc[rows]
        absent = values.isna().to_numpy() if holds_numbers(values) else factorize(values)[0] < 0
        if absent.all():
            raise DesignError(f"obs[{quoted(name)}] has no value for any of the samples.")
        if absent.any():
            warn(
                f"Left out {counted(absent.sum(), 'sample')} with no value in obs[{quoted(name)}]: "
                f"{listing(values.index[absent], 5)}."
            )
        rows = rows[~absent]
    return rows


def model_of(obs: pd.DataFrame, parsed: Parsed, rows: IntArray, groupby: Any = None) -> Model:
    """The model of these samples, which must be `complete`. By itself, `groupby` stands for labels."""
    only_bare = all(groupby not in names or expr == str(groupby) for expr, names in parsed.uses.items())
    data = {
        name: _usable(column(obs, name).iloc[rows], as_labels=name == groupby and only_bare)
        for name in parsed.columns
    }
    for name in data:
        if name in parsed.bare and name != groupby:
            doubts.warn_of_wrong_type(name, data[name])
    frame = pd.DataFrame({str(name): values.array for name, values in data.items()}, index=range(rows.size))
    coded = _evaluated(parsed, lambda: parsed.formula.get_model_matrix(frame, **_OPTIONS))
    model = Model(parsed, data, np.asarray(coded, float), coded.model_spec)
    for term, columns in model.terms.items():
        spoilt = ~np.isfinite(model.matrix[:, columns]).all(axis=1)
        if spoilt.any():
            raise InputError(
                f"The term {quoted(str(term))} is infinite or undefined for {counted(spoilt.sum(), 'sample')}: "
                f"{listing(obs.index[rows[spoilt]], 5)}."
            )
    return model


def _usable(values: pd.Series, *, as_labels: bool) -> pd.Series:
    doubts.refuse_dates(values)
    if (
        pd.api.types.is_bool_dtype(values)
        and not isinstance(values.dtype, pd.CategoricalDtype)
        and not as_labels
    ):
        return values.astype(bool)
    if holds_numbers(values) and not as_labels:
        # Narrow integers would overflow in a square.
        return values.astype(np.int64 if pd.api.types.is_integer_dtype(values) else float)
    codes, levels = factorize(values)
    texts = [str(level) for level in levels]
    # formulaic would drop the column of such a level without a word.
    lost = [text for text in texts if text.startswith("__") or texts.count(text) > 1]
    if lost:
        raise InputError(
            f"A formula cannot take the label {quoted(lost[0])} in obs[{quoted(values.name)}], which starts with two "
            "underscores or is spelt as another is. Rename it."
        )
    return pd.Series(
        pd.Categorical.from_codes(codes, pd.Index(levels, tupleize_cols=False)), name=values.name
    )


def _like(original: pd.Series, values: Any) -> Any:
    is_labels = isinstance(original.dtype, pd.CategoricalDtype)
    return pd.Categorical(values, dtype=original.dtype) if is_labels else np.asarray(values)


def _evaluated(parsed: Parsed, evaluate: Callable[[], Any]) -> Any:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return evaluate()
    except Exception as error:
        # The formula is the user's code, so whatever it raises is theirs to mend.
        reason = str(error.__cause__ or error).strip().splitlines()[0].rstrip(".")
        raise DesignError(f"The formula {quoted(parsed.text)} cannot be evaluated: {reason}.") from None
