"""Ids of genes and samples: making them unique, and noticing what a spreadsheet did to them."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.io.names import vocabulary

_MONTH = r"(?:jan|feb|m[aä]r|mrz|apr|ma[yi]|jun|jul|aug|sept?|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"\d{{1,2}}[-./ ] ?{_MONTH}\.?(?:[-./ ]\d{{2,4}})?|(?:mar|sep|dec|oct|feb|nov|apr)[-/ ]\d\d|"
    r"(?:\d{4}-\d\d-\d\d|\d{1,2}/\d{1,2}/(?:\d\d){1,2}|\d\d\.\d\d\.\d{4})(?:[ T][\d:]+)?|\d[.,]\d\dE\+\d\d",
    re.I,
)
_SERIAL_DAY = re.compile(r"3[67]\d{3}|3[89]\d{3}|4\d{4}")


def as_names(values: pd.Series | pd.Index) -> list[str]:
    """As text, with "" for what is missing."""
    codes, distinct = pd.factorize(values)
    names = [
        str(int(name) if isinstance(name, float) and name.is_integer() else name).strip() for name in distinct
    ]
    return np.array([*names, ""], object)[codes].tolist()


@contextmanager
def quiet_about_repeats() -> Iterator[None]:
    """Without anndata's warning, since `make_unique` will give a better one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Variable|Observation) names are not unique")
        yield


def find_title(titles: Sequence[str], wanted: str, option: str, place: str) -> str:
    """The column that `option` names, in any letter case."""
    wanted = str(wanted).strip()
    found = (
        [wanted] if wanted in titles else [title for title in titles if title.casefold() == wanted.casefold()]
    )
    if not found:
        raise InputError(
            f"{option}={quoted(wanted)} is not a column of {place}, which has {listing(titles, 20)}."
        )
    if len(set(found)) > 1:
        raise InputError(f"{option}={quoted(wanted)} could be {listing(found, last='or')} of {place}.")
    return found[0]


def unique(names: Sequence[str]) -> list[str]:
    """Later copies of a name get -1, -2, ..., as in anndata, skipping what is already in use."""
    taken, seen, result = set(names), Counter[str](), []
    for name in names:
        new = name
        while seen[name] and new in taken:
            new = f"{name}-{seen[name]}"
            seen[name] += new in taken
        seen[name] += 1
        taken.add(new)
        result.append(new)
    return result


def make_unique(names: Sequence[str], noun: str) -> list[str]:
    result = unique(names)
    changed = [(old, new) for old, new in zip(names, result, strict=True) if old != new]
    if changed:
        warn(
            f"{counted(len(changed), noun)} {'has' if len(changed) == 1 else 'have'} the id of an earlier one. "
            f"All are kept, and the later ones get a suffix: {changed[0][0]!r} becomes {changed[0][1]!r}."
        )
    return result


def make_genes_unique(adata: AnnData) -> None:
    """The ids as the file had them go to ``var["original_id"]``."""
    if not adata.var_names.is_unique:
        original = adata.var_names.to_numpy()
        adata.var_names = pd.Index(make_unique(list(original), "gene"))
        adata.var[unique([*map(str, adata.var.columns), "original_id"])[-1]] = original


def point_out_dates(var: pd.DataFrame) -> None:
    """A spreadsheet turns SEPT2 into 2-Sep or its serial day, and 2310009E13 into 2.31E+19."""
    columns = [var[name] for name in var.columns if vocabulary.is_id(str(name))]
    found: list[str] = []
    for column in (var.index, *columns):
        symbols = [symbol for symbol in column.tolist() if isinstance(symbol, str)]
        found += filter(_DATE.fullmatch, symbols)
        digits = list(filter(str.isdigit, symbols))
        if len(digits) < len(symbols) / 4 and all(map(_SERIAL_DAY.fullmatch, digits)):
            found += digits
    if found := list(dict.fromkeys(found)):
        warn(
            f"Some gene names look like dates or numbers that a spreadsheet made of symbols such as SEPT2 and MARCH1: "
            f"{listing(found, 6)}. They are kept as they are. Restore them from the original file."
        )
