"""Tables, and whatever ``uns`` may hold, as R values and back.

What comes from R takes a form that anndata can write: a list is a dict, and text with gaps is categorical.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from debridge.r import columns, matrices
from debridge.r.ledger import Ledger, inside, made_unique
from debridge.r.wire import NA_INTEGER, Vector, text, vector

_UNHELD = object()
_PLAIN = (str, bool, int, float)


def table_to_r(frame: pd.DataFrame, place: str, ledger: Ledger, nested: bool = False) -> dict[str, Vector]:
    """The columns by name, without the index."""
    names = names_to_r(frame.columns, f"{place}.columns", ledger, reserved=("",))
    return {
        name: columns.to_r(values, inside(place, name), ledger, nested)
        for name, (_, values) in zip(names, frame.items(), strict=True)
    }


def table_from_r(
    table: Vector, index: pd.Index, place: str, ledger: Ledger, nested: bool = False
) -> pd.DataFrame:
    names = _keys(table.attribute("names"))
    if names != table.attribute("names"):
        ledger.lost.append(f"the repeated or blank column names of {place}, which were made unique")
    found = {
        name: columns.from_r(values, inside(place, name), ledger, nested)
        for name, values in zip(names, table.values, strict=True)
    }
    frame = pd.DataFrame(found, index=pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(names_from_r(names, f"{place}.columns", ledger), axis=1)


def names_to_r(names: pd.Index, place: str, ledger: Ledger, **options: Any) -> list[str]:
    if isinstance(names.name, str):
        ledger.note(place, name=names.name)
    return ledger.labels(names, place, **options)


def names_from_r(names: list[str], place: str, ledger: Ledger) -> pd.Index:
    return pd.Index(ledger.originals(names, place), name=ledger.hint(place).get("name"))


def to_r(value: Any, place: str, ledger: Ledger) -> Any:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = np.asarray(value)[()] if value.dtype.kind in "mM" else value.item()
    if value is None or isinstance(value, str) or (isinstance(value, int) and abs(value) < 2**31):
        return value
    if isinstance(value, float):
        return columns.doubles_to_r(np.array([value]))
    if isinstance(value, Mapping):
        return _list_to_r(value, place, ledger)
    if isinstance(value, pd.DataFrame):
        return _frame_to_r(value, place, ledger)
    if isinstance(value, pd.Series):
        ledger.note(place, form="series")
        return _frame_to_r(value.to_frame(), place, ledger)
    if isinstance(value, list | tuple):
        ledger.note(place, form="tuple" if isinstance(value, tuple) else "list")
        if len(kinds := set(map(type, value))) == 1 and kinds <= set(_PLAIN):
            return columns.to_r(pd.Series(value), place, ledger, nested=True)
        held = (to_r(entry, inside(place, number), ledger) for number, entry in enumerate(value))
        return [None if entry is _UNHELD else entry for entry in held]
    if isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray | pd.Index):
        return _array_to_r(value, place, ledger)
    if pd.api.types.is_scalar(value):
        ledger.note(place, form="scalar")
        return columns.to_r(pd.Series([value]), place, ledger, nested=True)
    ledger.lost.append(place)
    return _UNHELD


def from_r(value: Vector | None, place: str, ledger: Ledger) -> Any:
    if value is None:
        return None
    classes, hint = value.attribute("class"), ledger.hint(place)
    form = hint.get("form")
    if "data.frame" in classes:
        frame = _frame_from_r(value, place, ledger)
        if form == "series" and frame.shape[1] == 1:
            return frame.iloc[:, 0]
        return frame.to_records(index=False) if form == "records" else frame
    if "dim" in value.attributes:
        if "dimnames" in value.attributes:
            ledger.note(place, dimnames=[names and names.values for names in value.attribute("dimnames")])
        return matrices.from_r(value, place, ledger)
    if value.type == "list" and form in ("list", "tuple"):
        entries = [from_r(entry, inside(place, number), ledger) for number, entry in enumerate(value.values)]
        return tuple(entries) if form == "tuple" else entries
    if value.type == "list" or ("names" in value.attributes and not classes):
        return _list_from_r(value, place, ledger)
    series = columns.from_r(value, place, ledger, nested=True)
    if form in ("list", "tuple"):
        return tuple(series.tolist()) if form == "tuple" else series.tolist()
    if len(series) == 1 and "AsIs" not in classes:
        if form == "scalar" or (not classes and (value.type == "double" or series.notna().all())):
            return series.tolist()[0]
        ledger.note(place, bare=True)
    if isinstance(series.dtype, np.dtype) or (value.type == "character" and series.dtype != "category"):
        return series.to_numpy(copy=True).astype(hint.get("array", series.to_numpy().dtype))
    return series.array


def _array_to_r(array: Any, place: str, ledger: Ledger) -> Vector:
    if array.ndim > 1:
        result, dimnames = (
            matrices.to_r(np.asarray(array), place, ledger),
            ledger.hint(place).get("dimnames", []),
        )
        if len(dimnames) == array.ndim and all(
            not n or len(n) == size for n, size in zip(dimnames, array.shape, strict=True)
        ):
            result.attributes["dimnames"] = [names and text(names) for names in dimnames]
        return result
    if isinstance(array, np.ndarray) and array.dtype.names:
        ledger.note(place, form="records")
        return _frame_to_r(pd.DataFrame(array), place, ledger)
    if array.dtype.kind == "U" and isinstance(array, np.ndarray):
        ledger.note(place, array="U")
    is_text = array.dtype.kind == "S" or (array.dtype == object and not len(array))
    series = pd.Series(array.astype(str), dtype=columns.TEXT) if is_text else pd.Series(array)
    result = columns.to_r(series, place, ledger, nested=True)
    if len(array) == 1 and not ledger.hint(place).get("bare"):
        # R has no scalars, so this class tells an array of one value from the value.
        classes = vector(result.attributes.get("class")) or text([])
        result.attributes["class"] = text(["AsIs", *classes.values])
    return result


def _list_to_r(mapping: Mapping[Any, Any], place: str, ledger: Ledger) -> Vector:
    hint = ledger.hint(place)
    former = dict(zip(hint.get("keys", ()), hint.get("names") or repeat(""), strict=False))
    # A file may return the keys in another order.
    keys = list(dict.fromkeys([*(key for key in former if key in mapping), *mapping]))
    labels = ledger.labels(keys, f"{place}.keys", reserved=("",))
    entries = {}
    for key, label in zip(keys, labels, strict=True):
        if (entry := to_r(mapping[key], inside(place, label), ledger)) is not _UNHELD:
            entries[label] = entry
    names = [former.get(label, label) for label in entries]
    unnamed = "keys" in hint and hint["names"] is None and not any(names)
    result = Vector("list", list(entries.values()), {} if unnamed else {"names": text(names)})
    if (kind := hint.get("type", "list")) != "list":
        parts: list[Any] = [vector(entry) for entry in result.values]
        if all(part and part.type == kind and len(part.values) == 1 for part in parts):
            result.type, result.values = kind, [part.values[0] for part in parts]
    return result


def _list_from_r(value: Vector, place: str, ledger: Ledger) -> dict[Any, Any]:
    names = value.attribute("names") if "names" in value.attributes else None
    keys = _keys(names or [None] * len(value.values))
    if keys != names or value.type != "list":
        ledger.note(place, keys=keys, names=names, type=value.type)
    entries = (
        value.values
        if value.type == "list"
        else [Vector(value.type, value.values[at : at + 1]) for at in range(len(keys))]
    )
    return {
        original: from_r(entry, inside(place, key), ledger)
        for key, original, entry in zip(keys, ledger.originals(keys, f"{place}.keys"), entries, strict=True)
    }


def _frame_to_r(frame: pd.DataFrame, place: str, ledger: Ledger) -> Vector:
    table = table_to_r(frame, place, ledger, nested=True)
    numbered = frame.index.dtype.kind == "i" and frame.index.equals(pd.RangeIndex(len(frame)))
    rows = (
        np.array([NA_INTEGER, -len(frame)])
        if numbered
        else text(names_to_r(frame.index, f"{place}.index", ledger))
    )
    return Vector(
        "list", list(table.values()), {"names": text(table), "class": "data.frame", "row.names": rows}
    )


def _frame_from_r(frame: Vector, place: str, ledger: Ledger) -> pd.DataFrame:
    rows = frame.attributes["row.names"]
    if rows.type == "character":
        index = names_from_r(rows.values, f"{place}.index", ledger)
    else:
        index = pd.RangeIndex(abs(rows.values[1]) if len(rows.values) else 0)
    return table_from_r(frame, index, place, ledger, nested=True)


def _keys(names: list[Any]) -> list[str]:
    """R's names may be blank or repeated. A blank one becomes its position."""
    return made_unique([name or str(number) for number, name in enumerate(names, 1)])
