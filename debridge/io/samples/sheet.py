"""The sample sheet: reading it, and joining it to the samples by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.io.names import vocabulary
from debridge.io.names.ids import unique
from debridge.io.names.matching import Match, match
from debridge.io.options import Options
from debridge.io.samples.sheet_file import sheet_columns, sheet_text
from debridge.io.tables import labels
from debridge.io.text.delimited import Text
from debridge.io.text.source import Source


@dataclass(frozen=True)
class SampleSheet:
    name: str
    table: pd.DataFrame
    keys: dict[str, list[str]]
    """The columns that may hold the samples' names, as text."""
    text: Text | None = None
    """The file, if `table` still holds its text. Only the rows that match decide a column's type."""

    def best(self, names: Sequence[str]) -> tuple[str, Match]:
        """The column that names most of `names`. Of two that name as many, the one whose title says so."""
        matches = {column: match(names, list(dict.fromkeys(key))) for column, key in self.keys.items()}
        column = max(matches, key=lambda name: (matches[name].count, vocabulary.is_id(name)))
        return column, matches[column]

    def rows_for(self, names: Sequence[str]) -> np.ndarray:
        """For each of `names` its row, or -1."""
        column, found = self.best(names)
        key = self.keys[column]
        if not found.count:
            raise InputError(
                f"No sample of the matrix is in {self.name}. Its rows are matched by name, never by order. The "
                f"matrix has {listing(names, 4)}, and column {quoted(column)} of the sheet has {listing(key, 4)}."
            )
        for own, other in found.unclear:
            raise InputError(
                f"{listing(own, 4)} in the matrix and {listing(other, 4)} in {self.name} cannot be paired one to "
                "one. Give each sample a name of its own, the same in both files."
            )
        unmatched = [name for name, position in zip(names, found.positions, strict=True) if position < 0]
        if not vocabulary.is_id(column) and match(unmatched, [column]).count:
            raise InputError(
                f"{self.name} has no header: it starts with the sample {quoted(column)}. "
                "Add a first row that names the columns, such as sample and group."
            )
        rows = self._rows(key, found)
        self._refuse_rivals(names, column, rows)
        matched = {key[row] for row in rows[rows >= 0]}
        repeated = pd.Series(key).duplicated(keep=False).to_numpy() & np.array(
            [name in matched for name in key]
        )
        distinct = (
            self.table[repeated].astype(str).assign(**{"\x1f": np.array(key)[repeated]}).drop_duplicates()
        )
        for name in distinct["\x1f"][distinct["\x1f"].duplicated()]:
            raise InputError(
                f"{self.name} has several rows for the sample {quoted(name)}, and they differ. Keep one, or give "
                "the column that names the samples as sample_column=."
            )
        return rows

    def annotation(self, names: Sequence[str], rows: np.ndarray, key: str) -> pd.DataFrame:
        """The sheet's rows in the order of `names`, empty where `rows` is -1, without the column `key`."""
        table = self.table.reset_index(drop=True).reindex(rows).set_axis(pd.Index(names))
        if self.text is not None:
            texts = {str(name): column.fillna("").tolist() for name, column in table.items() if name != key}
            decimal = self.text.usual_decimal
            return labels.frame(
                ((name, labels.typed(name, cells, decimal)) for name, cells in texts.items()), names
            )
        for name, column in table.items():
            if column.dtype == object and column.dropna().map(type).isin([bool]).all():
                table[name] = column.astype("boolean")
        return table.drop(columns=key, errors="ignore").dropna(axis=1, how="all")

    @staticmethod
    def _rows(key: list[str], found: Match) -> np.ndarray:
        first = np.flatnonzero(~pd.Series(key).duplicated().to_numpy())
        return np.append(first, -1)[found.positions]

    def _refuse_rivals(self, names: Sequence[str], column: str, rows: np.ndarray) -> None:
        """Samples called 1 to 6 match a column of row numbers as well as they match the column of names."""
        for other, key in self.keys.items():
            if other != column and vocabulary.is_id(other) == vocabulary.is_id(column):
                rival = self._rows(key, match(names, list(dict.fromkeys(key))))
                if (rival >= 0).sum() == (rows >= 0).sum() and (rival != rows).any():
                    raise InputError(
                        f"Columns {quoted(column)} and {quoted(other)} of {self.name} both hold the samples' names, "
                        f"in different orders. Give the right one, as in sample_column={quoted(other)}."
                    )


def read_sample_sheet(samples: Any, options: Options, matrix: Source) -> SampleSheet:
    text = None
    if isinstance(samples, pd.DataFrame):
        name, table = "the sample sheet", samples.set_axis(unique([*map(str, samples.columns)]), axis=1)
        keys = {} if isinstance(samples.index, pd.RangeIndex) else {"": _as_names(samples.index)}
        keys |= {column: _as_names(table[column]) for column in table.columns}
    else:
        text = sheet_text(Source.at(samples), options, matrix)
        name, (header, columns) = text.name, sheet_columns(text)
        titles = unique([title or f"column {at + 1}" for at, title in enumerate(header)])
        keys = {title: list(column) for title, column in zip(titles, columns, strict=True) if any(column)}
        table = pd.DataFrame(keys, dtype=object)
    if options.sample_column is not None:
        if options.sample_column not in keys:
            raise InputError(
                f"sample_column={quoted(options.sample_column)} is not a column of {name}, "
                f"which has {listing(keys, 20)}."
            )
        keys = {options.sample_column: keys[options.sample_column]}
    if not keys or not len(table):
        raise InputError(f"There are no samples in {name}.")
    return SampleSheet(name, table, keys, text)


def join(adata: AnnData, sheet: SampleSheet) -> None:
    """Add the sheet to ``obs``. It may name the samples as a column of ``obs`` does: by title, or by donor."""
    own = {"": _as_names(adata.obs_names)}
    if sheet.best(own[""])[1].count < min(adata.n_obs, len(sheet.table)):
        texts = [name for name in adata.obs.columns if not pd.api.types.is_numeric_dtype(adata.obs[name])]
        own |= {name: _as_names(adata.obs[name]) for name in texts}
    counts = {name: sheet.best(list(dict.fromkeys(names)))[1].count for name, names in own.items()}
    by = "" if counts[""] else max(counts, key=counts.__getitem__)
    codes, names = pd.factorize(np.array(own[by], object))
    rows = sheet.rows_for(list(names))
    if (rows < 0).any():
        warn(
            f"{sheet.name} lacks {counted(int((rows < 0).sum()), 'sample')} of the matrix, which get no labels "
            f"from it: {listing(names[rows < 0], 20)}."
        )
    column = sheet.best(list(names))[0]
    matched = {"", *(sheet.keys[column][row] for row in rows[rows >= 0])}
    if absent := [name for name in dict.fromkeys(sheet.keys[column]) if name not in matched]:
        warn(f"The matrix lacks {counted(len(absent), 'sample')} of {sheet.name}: {listing(absent, 20)}.")
    if by:
        warn(
            f"The rows of {sheet.name} were matched to the column {quoted(by)}, not to the samples' own names."
        )
    added = sheet.annotation(list(names), rows, column)
    added = added.iloc[codes].set_axis(adata.obs_names)
    shared = [name for name in added.columns if name in adata.obs.columns]
    if changed := [name for name in shared if _as_names(added[name]) != _as_names(adata.obs[name])]:
        warn(f"{sheet.name} replaces the file's own {listing(changed)}.")
    adata.obs = pd.concat([adata.obs.drop(columns=shared), added], axis=1)


def _as_names(values: pd.Series | pd.Index) -> list[str]:
    codes, distinct = pd.factorize(values)
    names = [
        str(int(name) if isinstance(name, float) and name.is_integer() else name).strip() for name in distinct
    ]
    return np.array([*names, ""], object)[codes].tolist()
