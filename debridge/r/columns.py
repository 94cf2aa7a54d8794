"""A pandas column as an R vector, and back."""

from __future__ import annotations

import zoneinfo
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from debridge.r.ledger import R_NA, R_NAN, Ledger
from debridge.r.wire import NA_INTEGER, Vector, text

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_MISSING = {"None": None, "<NA>": pd.NA, "NaT": pd.NaT}
TEXT = str(pd.Series(["text"]).dtype)
"""Object in pandas 2, str in pandas 3."""
_HELD_AS_OBJECTS = {
    "boolean": "boolean",
    "integer": "Int64",
    "floating": "float64",
    "mixed-integer-float": "float64",
    "date": "datetime64[us]",
}


def to_r(values: pd.Series, place: str, ledger: Ledger, nested: bool = False) -> Vector:
    """`nested` columns are those outside ``obs`` and ``var``."""
    if isinstance(values.dtype, pd.SparseDtype):
        values = values.sparse.to_dense()
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _factor_to_r(values, place, ledger, nested)
    gaps, typed = values.isna().to_numpy(), values
    if values.dtype == object:
        if gaps.any() and (marker := str(values[gaps].iloc[0])) in _MISSING:
            ledger.note(place, missing=marker)
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            typed = values.where(~gaps, None).astype(_HELD_AS_OBJECTS[types.infer_dtype(values[~gaps])])
    result, returns_as = _numbers_to_r(typed, gaps) or _times_to_r(typed, place, ledger) or (None, TEXT)
    if result is None:
        labels = np.full(gaps.size, None)
        labels[~gaps] = ledger.labels(values[~gaps], place, unique=False)
        result = text(labels)
        returns_as = "category" if _unwritable(gaps, nested) else TEXT
    if str(values.dtype) != returns_as:
        ledger.note(place, dtype=str(values.dtype))
    if typed is not values and typed.dtype.kind == "M":
        ledger.note(place, dates=True)
    return result


def from_r(vector: Vector, place: str, ledger: Ledger, nested: bool = False) -> pd.Series:
    classes, hint = vector.attribute("class"), ledger.hint(place)
    if "factor" in classes:
        return _factor_from_r(vector, place, ledger)
    if vector.type == "character":
        labels = ledger.originals([np.nan if label is None else label for label in vector.values], place)
        values = pd.Series(labels, dtype=object if hint.get("labels") else TEXT)
        if "dtype" not in hint and _unwritable(values.isna().to_numpy(), nested):
            ledger.note(place, text=True)
            return pd.Series(pd.Categorical(values, pd.Index(values.dropna().unique(), dtype=TEXT)))
    elif {"Date", "POSIXct", "difftime"} & set(classes):
        values = _times_from_r(vector, place, ledger)
    elif vector.type in ("logical", "integer"):
        gaps = vector.values == NA_INTEGER
        data = vector.values.astype(bool) if vector.type == "logical" else vector.values
        masked = pd.arrays.BooleanArray if vector.type == "logical" else pd.arrays.IntegerArray
        values = pd.Series(masked(data, gaps) if gaps.any() else data)
    else:
        values = pd.Series(doubles_from_r(vector.values) if vector.type == "double" else vector.values)
    if hint.get("dates") and values.dtype.kind == "M":
        values = values.dt.date
    values = as_dtype(values, hint.get("dtype"))
    if values.dtype == object and hint:
        values[values.isna()] = _MISSING.get(hint.get("missing", ""), np.nan)
    return values


def doubles_to_r(values: np.ndarray) -> np.ndarray:
    values = values.astype(float, copy=False)
    gaps = np.isnan(values)
    return (
        np.where(gaps & (values.view(np.uint64) != R_NAN.view(np.uint64)), R_NA, values)
        if gaps.any()
        else values
    )


def doubles_from_r(values: np.ndarray) -> np.ndarray:
    """In place. R's NA is a signalling NaN, on which NumPy's arithmetic warns."""
    gaps = np.flatnonzero(np.isnan(values))
    values[gaps] = np.where(values[gaps].view(np.uint64).astype(np.uint32) == 1954, np.nan, R_NAN)
    return values


def within(values: np.ndarray, bits: int) -> bool:
    return not values.size or -(2**bits) < int(values.min()) <= int(values.max()) < 2**bits


def as_dtype(values: pd.Series, dtype: str | None) -> pd.Series:
    """`values` with the type that they had in Python, if no value changes by it."""
    with suppress(TypeError, ValueError, OverflowError), np.errstate(all="ignore"):
        if dtype is not None:
            if isinstance(values.dtype, pd.DatetimeTZDtype) and "," not in dtype:
                values = values.dt.tz_localize(None)
            cast, seen = values.astype(dtype), values.notna()
            if cast.notna().equals(seen) and cast[seen].tolist() == values[seen].tolist():
                return cast
    return values


def _unwritable(gaps: np.ndarray, nested: bool) -> bool:
    """Whether anndata could not write this text to a file, which it can if the text is categorical."""
    return bool(gaps.any() and (nested or gaps.all()))


def _numbers_to_r(values: pd.Series, gaps: np.ndarray) -> tuple[Vector, str] | None:
    kind = values.dtype.kind
    if kind == "c":
        return Vector("complex", values.to_numpy()), "complex128"
    if kind in "biu" and within(values[~gaps].to_numpy(), 31):
        name, plain, masked = ("logical", "bool", "boolean") if kind == "b" else ("integer", "int32", "Int32")
        data = np.full(gaps.size, NA_INTEGER, np.int32)
        data[~gaps] = values[~gaps].to_numpy(np.int32)
        return Vector(name, data), masked if gaps.any() else plain
    if kind == "f" or (kind in "iu" and within(values[~gaps].to_numpy(), 53)):
        data = values.to_numpy() if values.dtype == float else values.to_numpy(float, na_value=np.nan)
        return Vector("double", doubles_to_r(data)), "float64"
    return None


def _factor_to_r(values: pd.Series, place: str, ledger: Ledger, nested: bool) -> Vector:
    categories, codes = values.cat.categories, values.cat.codes.to_numpy(np.int32)
    if ledger.hint(place).get("text") and _unwritable(codes < 0, nested):
        return text(np.array([*map(str, categories), None], object)[codes])
    if str(categories.dtype) != TEXT:
        ledger.note(place, categories=str(categories.dtype))
    classes = text(["ordered", "factor"] if values.cat.ordered else ["factor"])
    attributes = {"levels": text(ledger.labels(categories, place)), "class": classes}
    return Vector("integer", np.where(codes < 0, NA_INTEGER, codes + 1), attributes)


def _factor_from_r(vector: Vector, place: str, ledger: Ledger) -> pd.Series:
    levels, hint = vector.attribute("levels"), ledger.hint(place)
    named = np.array([False, *(level is not None for level in levels)])
    if not named[1:].all():
        ledger.lost.append(f"the level NA of {place}, whose values count as missing")
    codes = np.where(named, np.cumsum(named) - 1, -1)[np.maximum(vector.values, 0)]
    originals = ledger.originals([level for level in levels if level is not None], place)
    categories = as_dtype(pd.Series(originals, dtype=object), hint.get("categories", TEXT))
    ordered = "ordered" in vector.attribute("class")
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(categories, dtype=categories.dtype), ordered))


def _times_to_r(values: pd.Series, place: str, ledger: Ledger) -> tuple[Vector, str] | None:
    if values.dtype.kind not in "mM":
        return None
    hint, gaps = ledger.hint(place), values.isna().to_numpy()
    zone = getattr(values.dtype, "tz", None)
    naive = values if zone is None else values.dt.tz_convert(None)
    ticks = naive.dt.round("us").dt.as_unit("us").to_numpy().view(np.int64)
    if not naive.dt.round("us").equals(naive):
        ledger.lost.append(f"the nanoseconds of {place}")
    if values.dtype.kind == "m":
        unit, returns_as = hint.get("units", "secs"), "timedelta64[us]"
        attributes = {"class": "difftime", "units": unit}
    elif zone is None and not (ticks[~gaps] % (10**6 * _SECONDS["days"])).any():
        unit, returns_as, attributes = "days", "datetime64[us]", {"class": "Date"}
    else:
        name = str(zone) if str(zone) in _zones() else "UTC"
        unit, returns_as = "secs", f"datetime64[us, {name}]"
        shown = hint.get("tzone", [name]) if name == "UTC" else [name]
        attributes = {"class": text(["POSIXct", "POSIXt"])} | ({"tzone": text(shown)} if shown else {})
    return Vector("double", np.where(gaps, R_NA, ticks / (1e6 * _SECONDS[unit])), attributes), returns_as


def _times_from_r(vector: Vector, place: str, ledger: Ledger) -> pd.Series:
    classes, numbers = vector.attribute("class"), doubles_from_r(vector.values)
    unit = "days" if "Date" in classes else [*vector.attribute("units"), "secs"][0]
    seen = np.isfinite(numbers)
    if np.isinf(numbers).any():
        ledger.lost.append(f"the infinite times in {place}, which count as missing")
    ticks = np.round(np.where(seen, numbers, 0) * (1e6 * _SECONDS[unit])).astype(np.int64)
    if "difftime" in classes:
        if unit != "secs":
            ledger.note(place, units=unit)
        return pd.Series(ticks.view("timedelta64[us]")).where(seen)
    values = pd.Series(ticks.view("datetime64[us]")).where(seen)
    if "Date" in classes:
        return values
    shown = vector.attribute("tzone")
    known = bool(shown) and shown[0] in _zones()
    if not known:
        ledger.note(place, tzone=shown)
    return values.dt.tz_localize("UTC").dt.tz_convert(shown[0] if known else "UTC")


@cache
def _zones() -> Any:
    return zoneinfo.available_timezones() | {"UTC"}
