"""Estimated marginal means (Searle, Speed & Milliken 1980): the model at chosen values, averaged over the rest.

Labels are averaged with equal weights, and numbers are held at their mean.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from debridge.design.formula.table import Model
from debridge.design.lookup import find_level
from debridge.errors import DesignError, InputError, listing, quoted, warn
from debridge.stats.arrays import FloatArray

Setting = Mapping[Any, Any]
"""A value for each of some columns."""


def averaged(model: Model, settings: Sequence[Setting]) -> FloatArray:
    """A row of the model matrix for each setting. Only a term's own columns are crossed, so the grid stays small."""
    usual = {
        name: model.levels[name][0] if name in model.levels else float(values.mean())
        for name, values in model.data.items()
    }
    places: dict[tuple[Any, ...], int] = {}
    shares = []
    for term, columns in model.terms.items():
        names = model.parsed.columns_of(term)
        for number, setting in enumerate(settings):
            fixed = {name: setting[name] for name in names if name in setting}
            for cell, weight in _cells(model, names, fixed):
                place = places.setdefault(tuple((usual | cell).values()), len(places))
                shares.append((number, columns, place, weight))
    grid = model.coded(dict(zip(usual, zip(*places, strict=True), strict=True))) if usual else model.matrix
    result = np.zeros((len(settings), model.matrix.shape[1]))
    for number, columns, place, weight in shares:
        result[number, columns] += weight * grid[place, columns]
    if not np.isfinite(result).all():
        raise DesignError(f"The formula {quoted(model.parsed.text)} is undefined at the values asked for.")
    return result


def _cells(model: Model, names: list[Any], fixed: dict[Any, Any]) -> Iterator[tuple[dict[Any, Any], float]]:
    """The combinations of levels to average over, with their weights."""
    free = [name for name in names if name in model.levels and name not in fixed]
    inner = next((name for name in free if model.nests.get(name)), None)
    outer = [name for name in free if name != inner]
    combinations = list(product(*(model.levels[name] for name in outer)))
    for levels in combinations:
        cell = fixed | dict(zip(outer, levels, strict=True))
        if inner is None:
            yield cell, 1 / len(combinations)
            continue
        homes = model.nests[inner]
        own = [level for level, home in homes.items() if home.items() <= cell.items()] or list(homes)
        yield from ((cell | {inner: level}, 1 / len(combinations) / len(own)) for level in own)


def empty_cells(model: Model, names: Sequence[Any], fixed: Setting) -> list[dict[Any, Any]]:
    """The combinations of these columns' levels that an average at `fixed` takes, and that no sample has."""
    labels = [name for name in names if name in model.levels]
    if len(labels) < 2:
        return []
    seen = Counter(zip(*(model.data[name] for name in labels), strict=True))
    cells = _cells(model, labels, {name: fixed[name] for name in labels if name in fixed})
    return [
        {name: cell[name] for name in labels}
        for cell, _ in cells
        if not seen[tuple(cell[name] for name in labels)]
    ]


def read_at(model: Model, at: Sequence[tuple[Any, Any]], compared: Sequence[Any]) -> dict[Any, Any]:
    """The argument `at` in the model's own columns and levels. `compared` are the columns that are tested."""
    known, setting = {str(name): name for name in model.data}, {}
    for text, wanted in at:
        name = known.get(str(text))
        if name is None:
            raise InputError(
                f"at names {quoted(text)}, which is not in the formula. It has {listing(known)}."
            )
        if name in compared:
            raise InputError(
                f"at names {quoted(name)}, which is what is being compared. Name another column."
            )
        setting[name] = _level(model, name, wanted) if name in model.levels else _number(model, name, wanted)
        together = [own for term in model.terms if name in (own := model.parsed.columns_of(term))]
        if compared and not any(set(compared) <= set(own) for own in together):
            warn(
                f"at has no effect for {quoted(name)}: the formula does not let {listing(compared)} depend on it. "
                "Cross them with * for that."
            )
    return setting


def _level(model: Model, name: Any, wanted: Any) -> Any:
    levels = model.levels[name]
    found = find_level(levels, wanted)
    if found is None:
        raise DesignError(
            f"at asks for {quoted(wanted)} in obs[{quoted(name)}], which has {listing(levels, 30)}."
        )
    return levels[found]


def _number(model: Model, name: Any, wanted: Any) -> float:
    try:
        number = float(wanted)
    except (TypeError, ValueError):
        number = np.nan
    if not np.isfinite(number):
        raise InputError(
            f"obs[{quoted(name)}] holds numbers, so at needs a number for it, not {quoted(wanted)}."
        )
    low, high = model.data[name].min(), model.data[name].max()
    if not low <= number <= high:
        warn(f"at asks for {number:g} in obs[{quoted(name)}], beyond the samples' {low:g} to {high:g}.")
    return number
