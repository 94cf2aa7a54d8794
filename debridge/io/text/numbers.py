"""Cells as numbers: the spellings of missing, decimal marks and thousands separators."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse

import numpy as np
import pandas as pd

from debridge.errors import InputError, quoted
from debridge.stats.arrays import BoolArray, FloatArray

MISSING_LABELS = ("", "NA", "N/A", "NaN", "NULL", "#N/A", "<NA>", "n.a.")
"""In a column of labels, "none" and "-" are groups like any other."""
MISSING = (
    *MISSING_LABELS,
    *("None", "missing", "ND", "n.d.", "-NaN", "-", "--", "---", "–", "—", ".", "?"),
    *("#NA", "#NV", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NULL!", "#NAME?"),
)
_MISSING = frozenset(word.lower() for word in MISSING)
_LONGEST = 400
_ENOUGH_VOTES = 2000
_NUMBER_LIKE = re.compile(
    r"[(<>~+−–-]?\s?[.,]?\d[\d.,'\s]*+(?:[eE][+−-]?\d+)?[)%-]?|[+-]?inf(?:inity)?", re.I
)
_PLAIN = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf(?:inity)?)", re.I | re.A)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
_EITHER = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether someone meant a number, in whatever notation."""
    plain = cell if cell.isascii() else unicodedata.normalize("NFKC", cell[:_LONGEST])
    return len(cell) < _LONGEST and _NUMBER_LIKE.fullmatch(plain) is not None


def is_ambiguous(cell: str) -> bool:
    """1.234 and 1,234 may each be about one, or about a thousand."""
    return _EITHER.fullmatch(cell) is not None


@dataclass(frozen=True)
class Notation:
    decimal: str = "."
    grouped: bool = False
    """Whether the other mark separates thousands."""
    missing: tuple[str, ...] = ()

    @cached_property
    def missing_spellings(self) -> list[str]:
        cased = {form for word in MISSING for form in (word, word.lower(), word.upper())}
        return sorted(cased | set(self.missing))

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, None for text."""
        if is_missing(cell) or cell in self.missing:
            return np.nan
        if len(cell) < 16 and cell.isascii() and cell.isdigit():
            return float(cell)
        if len(cell) > _LONGEST or (cell[0].isalpha() and cell[0] not in "iI"):
            return None
        if not cell.isascii():
            cell = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).replace("\u2019", "'")
        other = _OTHER[self.decimal]
        if (self.grouped or other not in cell) and _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(f"[ '{other}]", "", cell)
        if other in cell:
            return None
        cell = cell.replace(",", ".")
        return float(cell) if _PLAIN.fullmatch(cell) else None

    def numbers(self, cells: np.ndarray) -> tuple[FloatArray, BoolArray]:
        """The values, and which cells hold text."""
        codes, distinct = pd.factorize(cells)
        parsed = [self.number(cell) for cell in distinct]
        values = np.array(parsed, float)
        # With missing="-999", -999.0 is missing too, as it is for pandas.
        values[np.isin(values, [float(word) for word in self.missing if _PLAIN.fullmatch(word)])] = np.nan
        return values[codes], np.array([value is None for value in parsed], bool)[codes]


def find_notation(
    columns: Iterable[Sequence[str]], usual: str | None, name: str, missing: tuple[str, ...] = ()
) -> Notation:
    """The notation that these cells show. `usual` is the decimal mark that the file's separator suggests, if any."""
    votes, grouped = {".": 0, ",": 0}, False
    either: list[str] = []
    digits: list[int] = []
    for column in columns:
        if max(votes.values()) > _ENOUGH_VOTES and not either:
            break
        numbers = [cell for cell in column if cell.isdigit() or looks_numeric(cell)]
        for cell in filterfalse(str.isdigit, numbers):
            marks = cell.count(".") + cell.count(",")
            if marks == 1 and not is_ambiguous(cell):
                votes["." if "." in cell else ","] += 1
            for mark in votes if marks > 1 else ():
                if _GROUPED[mark].fullmatch(cell):
                    votes[mark] += 1
                    grouped = True
        if unclear := list(filter(is_ambiguous, numbers)):
            either += unclear
            digits += [len(cell.lstrip("0")) for cell in numbers if cell.isdigit()]
    # Counts with thousands separators stand beside whole numbers of up to three digits, and never of more.
    large = max(digits, default=0) > 3
    like_counts = any(digits) and not large
    if any(votes.values()):
        decimal = max(votes, key=votes.__getitem__)
        # One "1,234" among values such as 1.31 is a slip of the keyboard, and not a thousand.
        others = sum(_OTHER[decimal] in cell for cell in either)
        return Notation(decimal, grouped or (others > 2 and not large), missing)
    if not either:
        return Notation(".", False, missing)
    mark = "," if "," in either[0] else "."
    if len({cell[-4] for cell in either}) == 1:
        if mark == "." and (usual == "." or not like_counts):
            return Notation(".", False, missing)
        if mark == "," and usual == "," and not like_counts:
            return Notation(",", False, missing)
        if mark == "," and usual == "." and like_counts:
            return Notation(".", True, missing)
    raise InputError(
        f"{name} has numbers such as {quoted(either[0])}, in which {quoted(mark)} may be the decimal mark or may "
        f"separate thousands. Give decimal={quoted(mark)} for the first, else decimal={quoted(_OTHER[mark])}."
    )
