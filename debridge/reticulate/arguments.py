"""Python's arguments from R's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd
from anndata import AnnData

from debridge.design.question import ARGUMENTS
from debridge.errors import InputError, counted, quoted
from debridge.r import columns, session, values, wire
from debridge.r.ledger import Ledger, made_unique
from debridge.r.parts import from_parts
from debridge.r.wire import Vector

_PER_SAMPLE = {name for name, about in ARGUMENTS.items() if about.names_columns} - {"covariates"} | {
    "weights"
}
_PER_GENE = ("pvalues", "statistic", "replicates", "clusters", "truth")
_BY_NAME = ("at", "contrast")
"""Where a named vector stands for a mapping."""


def from_r(adata: AnnData, given: Vector, run_in_r: Callable[[int], Any]) -> dict[str, Any]:
    """A vector given where a column's name may stand becomes a column."""
    arguments: dict[str, Any] = {}
    for name, value in given.items():
        is_name = value.type == "character" and len(value.values) == 1
        if name == "covariates" and not _names_columns(value, adata):
            vectors = _labelled(value) if value.type == "list" else [("covariate", value)]
            arguments[name] = [add_column(adata, "obs", label, vector) for label, vector in vectors]
        elif name == "weights" and value.attribute("dim"):
            arguments[name] = _add_layer(adata, name, value)
        elif name == "weights" and value.type == "logical" and len(value.values) == 1:
            arguments[name] = bool(value.values[0])
        elif name in _PER_SAMPLE and not is_name:
            arguments[name] = add_column(adata, "obs", name, value)
        elif name in _PER_GENE and not is_name and (name, len(value.values)) != ("clusters", 1):
            arguments[name] = add_column(adata, "var", name, value)
        else:
            arguments[name] = _plain(value, run_in_r, name)
    return arguments


def _labelled(covariates: Vector) -> list[tuple[str, Any]]:
    names = covariates.attribute("names") or [""] * len(covariates.values)
    return [(name or "covariate", vector) for name, vector in zip(names, covariates.values, strict=True)]


def _names_columns(value: Vector, adata: AnnData) -> bool:
    """Whether text is a list of columns, as opposed to one label for each sample."""
    return value.type == "character" and (
        len(value.values) != adata.n_obs or set(value.values) <= set(adata.obs.columns)
    )


def add_column(adata: AnnData, axis: str, name: str, vector: Vector | None) -> str:
    frame, unit = getattr(adata, axis), "sample" if axis == "obs" else "gene"
    if vector is None or vector.type == "list" or len(vector.values) != len(frame):
        size = 0 if vector is None else len(vector.values)
        found = "a list" if vector and vector.type == "list" else counted(size, "value")
        raise InputError(
            f"{quoted(name)} must name a column or have one value for each of the {counted(len(frame), unit)}, "
            f"but it is {found}. Genes are the rows of x, and samples its columns."
        )
    _check_order(name, unit, vector.attribute("names"), frame.index)
    label = made_unique([name], set(frame.columns))[0]
    frame[label] = columns.from_r(vector, name, Ledger()).set_axis(frame.index)
    return label


def _add_layer(adata: AnnData, name: str, matrix: Vector) -> str:
    table = values.from_r(matrix, name, Ledger())
    if table.shape != adata.shape[::-1]:
        raise InputError(
            f"As a matrix, {name} must have the shape of x, {adata.n_vars:,} genes by {adata.n_obs:,} samples, "
            f"not {' by '.join(f'{size:,}' for size in table.shape)}."
        )
    axes = (("gene", adata.var_names), ("sample", adata.obs_names))
    for names, (unit, expected) in zip(matrix.attribute("dimnames"), axes, strict=False):
        _check_order(name, unit, names.values if names else [], expected)
    label = made_unique([name], {*adata.layers, *adata.obs.columns})[0]
    adata.layers[label] = table.T
    return label


def _check_order(name: str, unit: str, names: list[str], expected: pd.Index) -> None:
    if names != expected.tolist() and set(names) == set(expected):
        raise InputError(
            f"{quoted(name)} is named by {unit}, but in another order than x. Put it in that order."
        )


def _plain(value: Vector | None, run_in_r: Callable[[int], Any], argument: str) -> Any:
    if value is None:
        return None
    classes, names = value.attribute("class"), value.attribute("names")
    if "debridge_parts" in classes:
        return from_parts(value, quiet=True)
    if "debridge_function" in classes:
        return _r_method(run_in_r, int(value.values[0]))
    if value.type == "list":
        entries = [_plain(entry, run_in_r, argument) for entry in value.values]
        return _named(argument, names, entries) if names or not entries else entries
    series = columns.from_r(value, "argument", Ledger())
    if len(series) > 1 and argument == "prior" and names:
        return series.set_axis(names)
    # R writes whole numbers as doubles.
    items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in series.tolist()]
    if names and argument in _BY_NAME:
        return _named(argument, names, items)
    return items[0] if len(items) == 1 else items


def _named(argument: str, names: list[str], entries: list[Any]) -> dict[str, Any]:
    if len(set(names)) < len(names):
        raise InputError(f"The entries of {argument} need a name each, and no name twice.")
    return dict(zip(names, entries, strict=True))


def _r_method(run_in_r: Callable[[int], Any], number: int) -> Callable[[AnnData], Any]:
    def method(adata: AnnData) -> Any:
        reply = wire.loads(run_in_r(number))
        if reply["error"] is not None:
            raise session.RError(reply["error"].values[0])
        table: pd.DataFrame = values.from_r(reply["value"], "value", Ledger())
        return table.set_axis(adata.var_names)

    return method
