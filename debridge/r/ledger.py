"""What one language cannot say of a value, noted so that the trip back restores it.

The notes travel with the data as JSON, keyed by where a value sits: ``obs['age']``. A note is only acted on
while it still fits, since the object may have been subset or edited on the other side.
"""

from __future__ import annotations

import datetime
import json
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

R_NAN = np.array(0x7FF8000000000001, np.uint64).view(float)
"""Stands in NumPy for R's NaN. Any other NaN means missing, and is R's NA."""
R_NA = np.array(0x7FF00000000007A2, np.uint64).view(float)

_FROM_TEXT = {"Timestamp": pd.Timestamp, "Timedelta": pd.Timedelta, "date": datetime.date.fromisoformat}


class Ledger:
    def __init__(self, received: Any = None) -> None:
        self._received: dict[str, dict[str, Any]] = json.loads(received) if isinstance(received, str) else {}
        self._notes: dict[str, dict[str, Any]] = {}
        self.lost: list[str] = []

    def hint(self, place: str) -> dict[str, Any]:
        """What the opposite trip noted of this place."""
        return self._received.get(place, {})

    def note(self, place: str, **facts: Any) -> None:
        self._notes.setdefault(place, {}).update(facts)

    def notes(self) -> str | None:
        return json.dumps(self._notes, sort_keys=True) if self._notes else None

    def labels(
        self, values: Iterable[Any], place: str, *, unique: bool = True, reserved: Collection[str] = ()
    ) -> list[str]:
        """`values` as text for R, noting each one that this changes."""
        originals = values.tolist() if isinstance(values, pd.Index | pd.Series) else list(values)
        texts = list(map(str, originals))
        if unique:
            texts = made_unique(texts, reserved)
        if texts == originals:
            return texts
        meanings: dict[str, list[Any]] = {}
        for label, value in zip(texts, originals, strict=True):
            if (typed := _typed(value)) not in meanings.setdefault(label, []):
                meanings[label].append(typed)
        clear = {
            label: found[0] for label, found in meanings.items() if len(found) == 1 and found[0] is not None
        }
        if len(clear) < len(meanings):
            self.lost.append(f"the type of some values in {place}, which became text")
        self.note(place, labels={label: typed for label, typed in clear.items() if typed != label})
        return texts

    def originals(self, labels: list[Any], place: str) -> list[Any]:
        """Undo `labels`."""
        changed = {label: _untyped(typed) for label, typed in self.hint(place).get("labels", {}).items()}
        return [changed.get(label, label) for label in labels] if changed else labels


def inside(place: str, key: Any) -> str:
    return f"{place}[{key!r}]"


def made_unique(names: list[str], reserved: Collection[str] = ()) -> list[str]:
    """Repeats get ``.1``, ``.2`` and so on, as from R's ``make.unique``."""
    taken = {*names, *reserved}
    if len(taken) == len(names) + len(reserved):
        return names
    repeats, result = dict.fromkeys(reserved, 0), []
    for name in names:
        label = name
        while name in repeats and label in taken:
            repeats[name] += 1
            label = f"{name}.{repeats[name]}"
        repeats.setdefault(name, 0)
        taken.add(label)
        result.append(label)
    return result


def _typed(value: Any) -> Any:
    """A scalar for JSON, or None if it is of no type that `_untyped` rebuilds."""
    if isinstance(value, np.bool_ | np.number):
        value = value.item()
    if isinstance(value, str):
        return value
    if isinstance(value, bool | int | float):
        return ["number", repr(value)]
    if isinstance(value, pd.Interval):
        return ["Interval", _typed(value.left), _typed(value.right), value.closed]
    if isinstance(value, pd.Period):
        return ["Period", str(value), value.freqstr]
    if isinstance(value, datetime.datetime):
        value = pd.Timestamp(value)
    return [type(value).__name__, value.isoformat()] if type(value).__name__ in _FROM_TEXT else None


def _untyped(typed: Any) -> Any:
    match typed:
        case ["number", "True" | "False" as flag]:
            return flag == "True"
        case ["number", digits]:
            return int(digits) if digits.lstrip("-").isdigit() else float(digits)
        case ["Interval", left, right, closed]:
            return pd.Interval(_untyped(left), _untyped(right), closed)
        case ["Period", label, frequency]:
            return pd.Period(label, frequency)
        case [kind, label]:
            return _FROM_TEXT[kind](label)
    return typed
