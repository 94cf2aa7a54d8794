"""The stored form of a result: the one place that writes it and reads it back. See docs/results.md."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge._version import __version__
from debridge.design.groups import Comparison
from debridge.errors import InputError, listing, quoted

FORMAT_VERSION = 2
"""Format 2 adds the comparisons of formulas. A result without any is written as format 1, which more releases read."""
_MARK = "debridge_format"
_UNSAFE = re.compile(r"[^\w.+-]")


@dataclass(frozen=True)
class Part:
    """One comparison: its fields over all genes, and what was fitted for it."""

    comparison: Comparison
    fields: Mapping[str, np.ndarray]
    fitted: Mapping[str, Any]

    def ranking(self) -> np.ndarray:
        """Positions of all genes: best first, ties in the order of ``var``, untested last."""
        return np.argsort(-self.fields["score"], kind="stable")


@dataclass(frozen=True)
class Result:
    method: str
    params: Mapping[str, Any]
    controls: str
    error_rate: str
    parts: list[Part]
    warnings: list[str] = field(default_factory=list)
    version: str = __version__


def stored_keys(adata: AnnData) -> list[str]:
    return [key for key, entry in adata.uns.items() if isinstance(entry, Mapping) and _MARK in entry]


def check_key(adata: AnnData, key: Any) -> None:
    if not isinstance(key, str) or not re.fullmatch(r"\w[\w .+-]*", key) or key.startswith("__"):
        raise InputError(
            f"key_added must be a name of letters, digits, spaces and _ . + -, not {quoted(key)}."
        )
    if key in adata.uns and key not in stored_keys(adata):
        raise InputError(
            f"uns[{quoted(key)}] holds something that is not a debridge result. Give another key_added."
        )


def write(adata: AnnData, key: str, result: Result, factors: pd.DataFrame | None = None) -> None:
    """Replace whatever `key` owns with `result`. Everything that can fail comes before the first change."""
    check_key(adata, key)
    old = _record(adata, key) if key in adata.uns else {}
    owned = {name for entry in old.get("comparisons", {}).values() for name in entry["columns"]}
    columns: dict[str, np.ndarray] = {}
    comparisons = {}
    for number, (part, suffix) in enumerate(zip(result.parts, _suffixes(result.parts), strict=True)):
        names = [f"{key}_{name}{suffix}" for name in part.fields]
        columns.update(zip(names, part.fields.values(), strict=True))
        labels = {name: _label(value) for name, value in vars(part.comparison).items()}
        comparisons[str(number)] = labels | {
            "fields": list(part.fields),
            "columns": names,
            "fitted": part.fitted,
        }
    factors_key = f"{key}_factors"
    taken = [name for name in columns if name not in owned and name in adata.var.columns]
    if factors is not None and factors_key in adata.obsm and "obsm" not in old:
        taken.append(factors_key)
    if taken:
        raise InputError(
            f"The AnnData already has {listing(taken, 4)}, which no stored result called {quoted(key)} owns. "
            "Remove them or give another key_added."
        )
    version = 1 if all(part.comparison.note is None for part in result.parts) else 2
    only = result.parts[0].fitted if len(result.parts) == 1 else {}
    record = _storable(
        {name: value for name, value in only.items() if np.isscalar(value)}
        | {name: getattr(result, name) for name in ("method", "params", "controls", "error_rate", "warnings")}
        | {_MARK: version, "debridge_version": __version__, "comparisons": comparisons}
        | {"obsm": None if factors is None else factors_key}
    )
    stale = [name for name in owned if name in adata.var.columns]
    var = adata.var.drop(columns=stale) if stale else adata.var
    adata.var = _extended(var, columns)
    if old.get("obsm") in adata.obsm:
        del adata.obsm[old["obsm"]]
    if factors is not None:
        adata.obsm[factors_key] = factors
    # The newest result is always the last entry.
    adata.uns.pop(key, None)
    adata.uns[key] = record


def read(adata: AnnData, key: str) -> Result:
    record = _record(adata, key)
    parts = []
    for number in sorted(record["comparisons"], key=int):
        entry = _plain(record["comparisons"][number])
        gone = [name for name in entry["columns"] if name not in adata.var.columns]
        if gone:
            raise InputError(
                f"var has lost {listing(gone, 4)} of the result {quoted(key)}. Run the method again."
            )
        fields = {
            str(name): adata.var[column].to_numpy()
            for name, column in zip(entry["fields"], entry["columns"], strict=True)
        }
        comparison = Comparison(
            entry["kind"], entry["group"], entry["reference"], entry.get("within"), entry.get("note")
        )
        parts.append(Part(comparison, fields, entry["fitted"]))
    texts = {name: str(record[name]) for name in ("method", "controls", "error_rate")}
    warnings, version = list(map(str, record["warnings"])), str(record["debridge_version"])
    return Result(**texts, params=_plain(record["params"]), parts=parts, warnings=warnings, version=version)


def columns_of(adata: AnnData, key: str) -> list[str]:
    """The ``var`` columns that a stored result owns, in order."""
    comparisons = _record(adata, key)["comparisons"]
    return [str(name) for number in sorted(comparisons, key=int) for name in comparisons[number]["columns"]]


def _record(adata: AnnData, key: str) -> Mapping[str, Any]:
    keys = stored_keys(adata)
    if key not in keys:
        has = f"The stored results are {listing(keys, 30)}." if keys else "No method has been run on it yet."
        raise InputError(f"The AnnData has no result called {quoted(key)}. {has}")
    record = adata.uns[key]
    if hasattr(record["warnings"], "compute"):
        # anndata's read_lazy leaves even the arrays of uns on disk.
        record = _plain(record)
    if record[_MARK] > FORMAT_VERSION:
        raise InputError(
            f"The result {quoted(key)} was written by debridge {record['debridge_version']}, in a format newer "
            f"than version {__version__} reads. Upgrade debridge."
        )
    return record


def _extended(var: pd.DataFrame, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    # Leaving the columns apart spares copying all earlier results, but pandas complains of over 100 such pieces.
    if var.columns.is_unique and var.shape[1] + len(columns) < 90:
        return pd.DataFrame({**dict(var.items()), **columns}, index=var.index, copy=False)
    return pd.concat([var, pd.DataFrame(columns, index=var.index)], axis=1).copy()


def _suffixes(parts: list[Part]) -> list[str]:
    """Distinct column endings that h5ad and zarr accept, also on a file system that ignores case."""
    if len(parts) == 1 and parts[0].comparison.within is None:
        return [""]
    suffixes, used = [], set()
    for part in parts:
        comparison = part.comparison
        stratum = "" if comparison.within is None else f"__{comparison.within}"
        reference = "" if comparison.kind in ("contrast", "term") else f"_vs_{comparison.reference}"
        base = _UNSAFE.sub("_", f"__{comparison.group}{reference}{stratum}")
        base = base.encode()[:180].decode(errors="ignore")
        suffix, number = base, 1
        while suffix.casefold() in used:
            number += 1
            suffix = f"{base}_{number}"
        used.add(suffix.casefold())
        suffixes.append(suffix)
    return suffixes


def _label(value: Any) -> Any:
    return value if value is None or isinstance(value, str | bool | int | float) else str(value)


def _storable(value: Any) -> Any:
    """`value` as dicts, arrays and scalars, which every anndata version writes. None is left out."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {entry.name: getattr(value, entry.name) for entry in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(name): _storable(entry) for name, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | set | range | np.ndarray | pd.Series | pd.Index):
        array = np.array(list(value) if isinstance(value, set) else value)
        if array.ndim == 0:
            return _label(array.item())
        return array if array.dtype.kind in "biuf" else array.astype(str).astype(object)
    if isinstance(value, AnnData):
        return f"AnnData of {value.n_obs} samples x {value.n_vars} genes"
    if isinstance(value, np.random.Generator | np.random.SeedSequence):
        return type(value).__name__
    return _label(value.item() if isinstance(value, np.generic) else value)


def _plain(value: Any) -> Any:
    """Undo what a trip through a file does to scalars."""
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    value = value.compute() if hasattr(value, "compute") else value
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value
