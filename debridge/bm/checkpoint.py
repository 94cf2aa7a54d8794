"""The file from which an interrupted benchmark resumes: one JSON record per line. See docs/benchmarks.md."""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from debridge._version import __version__
from debridge.errors import InputError, counted, warn

FORMAT_VERSION = 1
_MARK = "debridge_checkpoint"
_START = f'{{"{_MARK}":'.encode()


class Checkpoint:
    """Finished runs by fingerprint. Records are only ever appended, so a kill can tear no more than the last."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path)
        self.records: dict[str, dict[str, Any]] = {}
        if self.path is None:
            return
        if self.path.is_dir():
            raise InputError(f"The checkpoint {self.path} is a folder. Give the name of a file.")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lines = self.path.read_bytes().splitlines() if self.path.exists() else []
        if not all(_START.startswith(line[: len(_START)]) for line in lines):
            raise InputError(f"{self.path} is not a debridge checkpoint. Give another file name.")
        for line in lines:
            try:
                record = json.loads(line)
            except ValueError:
                continue
            if record[_MARK] > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} was written by the newer debridge {record['version']}. Upgrade."
                )
            self.records[record["fingerprint"]] = record
        older = sum(record["version"] != __version__ for record in self.records.values())
        if older:
            warn(
                f"{self.path} holds {counted(older, 'run')} by another version of debridge. Remove it to redo them."
            )

    def add(self, records: Iterable[Mapping[str, Any]]) -> None:
        """Keep all `records`, and write the successful ones, so that a failed run is tried again next time."""
        stamped = [{_MARK: FORMAT_VERSION, "version": __version__, **record} for record in records]
        self.records |= {record["fingerprint"]: record for record in stamped}
        if self.path is not None:
            with self.path.open("a", encoding="utf-8") as file:
                # Starting with the line break seals off a torn record.
                file.write(
                    "".join(f"\n{json.dumps(record)}" for record in stamped if record["status"] == "ok")
                )


def fingerprint(*settings: Any) -> str:
    """Changes with anything that decides a run's numbers, and stays the same from one process to the next."""
    return hashlib.sha256(json.dumps(_describe(settings)).encode()).hexdigest()[:32]


def _describe(value: Any, depth: int = 0) -> Any:
    deeper = functools.partial(_describe, depth=depth + 1)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if depth > 10 or inspect.ismodule(value) or inspect.isclass(value):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, Mapping):
        return [[str(name), deeper(value[name])] for name in sorted(value, key=str)]
    if isinstance(value, list | tuple | range | set | frozenset):
        return [
            deeper(item) for item in (sorted(value, key=str) if isinstance(value, set | frozenset) else value)
        ]
    if isinstance(value, np.ndarray):
        content = str(value.tolist()).encode() if value.dtype == object else value.tobytes()
        return [value.shape, hashlib.sha256(content).hexdigest()]
    if isinstance(value, pd.Index | pd.Categorical):
        return deeper([value.tolist(), getattr(value, "categories", None)])
    if isinstance(value, pd.DataFrame | pd.Series):
        return hashlib.sha256(value.to_csv().encode()).hexdigest()
    if sparse.issparse(value):
        entries = value.tocoo()
        return deeper([entries.row, entries.col, entries.data])
    if isinstance(value, AnnData):
        return deeper([value.X, value.obs, value.var, dict(value.layers)])
    if isinstance(value, functools.partial):
        return deeper([value.func, value.args, value.keywords])
    if inspect.ismethod(value):
        return deeper([value.__func__, value.__self__])
    if inspect.isfunction(value):
        return _describe_function(value, depth)
    if isinstance(value, bytes | os.PathLike):
        return str(value)
    try:
        state = value.__reduce_ex__(2)[1:3]  # What pickle would keep of it.
    except Exception:
        state = getattr(value, "__dict__", None)
    return [getattr(value, "__name__", type(value).__name__), deeper(state)]


def _describe_function(function: Any, depth: int) -> Any:
    """A user's function by its code and the values that it uses; a library's by its name."""
    if (function.__module__ or "").startswith(
        "debridge."
    ) or "site-packages" in function.__code__.co_filename:
        return function.__qualname__
    codes, names = [function.__code__], set()
    for code in codes:
        codes += [constant for constant in code.co_consts if inspect.iscode(constant)]
        names |= set(code.co_names)
    body = [
        [code.co_code.hex(), code.co_names, [c for c in code.co_consts if not inspect.iscode(c)]]
        for code in codes
    ]
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    return _describe([body, used, closure, function.__defaults__, function.__kwdefaults__], depth + 1)
