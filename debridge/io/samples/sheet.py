"""The sample sheet: reading it, and joining it to the samples by name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.io.names import vocabulary
from debridge.io.names.ids import as_names, find_title, unique
from debridge.io.options import Options
from debridge.io.samples.matching import Match, is_path, match
from debridge.io.samples.sheet_file import sheet_columns, sheet_text
from debridge.io.tables import labels
from debridge.io.text.delimited import Text
from debridge.io.text.numbers import looks_numeric
from debridge.io.text.source import Source

_READS = re.compile(r".*\.(f(ast)?q|[bs]am|cram|sra)(\.\w+)?", re.I)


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
        matches = {column: self._match(names, column) for column in self.keys}
        column = max(
            matches,
            key=lambda name: (matches[name].strength, vocabulary.is_id(name), bool(matches[name].unclear)),
        )
        return column, matches[column]

    def rows_for(self, names: Sequence[str]) -> np.ndarray:
        """For each of `names` its row, or -1."""
        column, found = self.best(names)
        key = self.keys[column]
        if not found.count and not found.unclear:
            raise InputError(
                f"No sample of the matrix is in {self.name}. Its rows are matched by name, never by order. The "
                f"matrix has {listing(names, 4)}, and column {quoted(column)} of the sheet has {listing(key, 4)}."
            )
        for own, other in found.unclear:
            raise InputError(
                f"{listing(own, 4)} in the matrix and {listing(other, 4)} in {self.name} cannot be paired one to "
                "one. Give each sample a name of its own, the same in both files."
            )
        title = match(names, [column]).positions
        if not vocabulary.is_id(column) and ((title >= 0) & (found.positions < 0)).any():
            raise InputError(
                f"{self.name} has no header: it starts with the sample {quoted(column)}. "
                "Add a first row that names the columns, such as sample and group."
            )
        rows = self._rows(key, found)
        self._refuse_rivals(names, column, rows, found.strength)
        matched = {key[row] for row in rows[rows >= 0]}
        repeated = pd.Series(key).duplicated(keep=False).to_numpy() & np.array(
            [name in matched for name in key]
        )
        rest = self.table[repeated].drop(columns=self._file_columns(column))
        distinct = rest.astype(str).assign(**{"\x1f": np.array(key)[repeated]}).drop_duplicates()
        for name in distinct["\x1f"][distinct["\x1f"].duplicated()]:
            raise InputError(
                f"{self.name} has several rows for the sample {quoted(name)}, and they differ in more than "
                "their files. Keep one, or give the column that names the samples as sample_column=."
            )
        return rows

    def names_for(self, names: Sequence[str]) -> list[str]:
        """For each of `names` what the sheet calls that sample, or "" if it is not listed."""
        column, rows = self.best(names)[0], self.rows_for(names)
        listed = rows[rows >= 0]
        if all(is_path(self.keys[column][row]) for row in listed):
            # A sheet that lists files may name their samples in another column.
            for title, key in self.keys.items():
                own = Counter(key)
                if vocabulary.names_samples(title) and all(key[row] and own[key[row]] == 1 for row in listed):
                    column = title
                    break
        return [self.keys[column][row] if row >= 0 else "" for row in rows]

    def annotation(self, names: Sequence[str], rows: np.ndarray, key: str) -> pd.DataFrame:
        """The sheet's rows in the order of `names`, empty where `rows` is -1, without the column `key`."""
        table = self.table.reset_index(drop=True)
        if len(set(self.keys[key])) < len(table):
            for title in self._file_columns(key):
                runs = pd.Series(as_names(table[title])).groupby(np.array(self.keys[key]))
                table[title] = runs.transform(lambda files: ";".join(filter(None, files.unique())))
        table = table.reindex(rows).set_axis(pd.Index(names))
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

    def _match(self, names: Sequence[str], column: str) -> Match:
        meant = len(self.keys) == 1 or vocabulary.is_id(column)
        return match(names, list(dict.fromkeys(self.keys[column])), any_number=meant)

    def _file_columns(self, key: str) -> list[str]:
        """The columns in which the runs of one sample may differ."""
        found = []
        for title in self.table.columns.drop(key, errors="ignore"):
            files = list(filter(None, as_names(self.table[title])))
            if files and (
                all(map(_READS.fullmatch, files))
                or (vocabulary.names_files(title) and not any(map(looks_numeric, files)))
            ):
                found.append(title)
        return found

    @staticmethod
    def _rows(key: list[str], found: Match) -> np.ndarray:
        first = np.flatnonzero(~pd.Series(key).duplicated().to_numpy())
        return np.append(first, -1)[found.positions]

    def _refuse_rivals(self, names: Sequence[str], column: str, rows: np.ndarray, strength: int) -> None:
        """Samples called 1 to 6 match a column of row numbers as well as they match the column of names."""
        for other, key in self.keys.items():
            if other != column and vocabulary.is_id(other) == vocabulary.is_id(column):
                found = self._match(names, other)
                rival = self._rows(key, found)
                if (
                    found.strength == strength
                    and (rival >= 0).sum() == (rows >= 0).sum()
                    and (rival != rows).any()
                ):
                    raise InputError(
                        f"Columns {quoted(column)} and {quoted(other)} of {self.name} both hold the samples' names, "
                        f"in different orders. Give the right one, as in sample_column={quoted(other)}."
                    )


def read_sample_sheet(samples: Any, options: Options, matrix: Source) -> SampleSheet:
    text = None
    if isinstance(samples, pd.DataFrame):
        name, table = "the sample sheet", samples.set_axis(unique([*map(str, samples.columns)]), axis=1)
        keys = {} if isinstance(samples.index, pd.RangeIndex) else {"": as_names(samples.index)}
        keys |= {column: as_names(table[column]) for column in table.columns}
    else:
        text = sheet_text(Source.at(samples), options, matrix)
        name, (header, columns) = text.name, sheet_columns(text)
        titles = unique([title or f"column {at + 1}" for at, title in enumerate(header)])
        keys = {title: list(column) for title, column in zip(titles, columns, strict=True) if any(column)}
        table = pd.DataFrame(keys, dtype=object)
    if options.sample_column is not None:
        column = find_title(list(keys), options.sample_column, "sample_column", name)
        keys = {column: keys[column]}
    if not keys or not len(table):
        raise InputError(f"There are no samples in {name}.")
    return SampleSheet(name, table, keys, text)


def listed_names(sheet: SampleSheet, names: list[str], noun: str, place: str) -> list[str]:
    """As `SampleSheet.names_for`, with a warning that names the samples which are to be left out."""
    listed = sheet.names_for(names)
    if absent := [name for name, own in zip(names, listed, strict=True) if not own]:
        warn(
            f"Left out {counted(len(absent), noun)} of {place} that {sheet.name} does not list: "
            f"{listing(absent, 20)}. To keep them, add them to the sheet."
        )
    return listed


def join(adata: AnnData, sheet: SampleSheet) -> None:
    """Add the sheet to ``obs``. It may name the samples as a column of ``obs`` does: by title, or by donor."""
    by = _naming_column(adata.obs, sheet)
    codes, names = pd.factorize(np.array(as_names(adata.obs[by] if by else adata.obs_names), object))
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
    if by not in ("", "sample"):
        warn(
            f"The rows of {sheet.name} were matched to the column {quoted(by)}, not to the samples' own names."
        )
    added = sheet.annotation(list(names), rows, column)
    added = added.iloc[codes].set_axis(adata.obs_names)
    shared = [name for name in added.columns if name in adata.obs.columns]
    if changed := [name for name in shared if as_names(added[name]) != as_names(adata.obs[name])]:
        warn(f"{sheet.name} replaces the file's own {listing(changed)}.")
    adata.obs = pd.concat([adata.obs.drop(columns=shared), added], axis=1)


def _naming_column(obs: pd.DataFrame, sheet: SampleSheet) -> str:
    """The column of ``obs`` whose values the sheet lists, or "" for the index."""

    def best(values: pd.Series | pd.Index) -> tuple[str, Match]:
        return sheet.best(list(dict.fromkeys(as_names(values))))

    # A sheet with one row for each sample of cells spares the search among their barcodes.
    if "sample" in obs and len(sheet.table) < len(obs) and obs["sample"].nunique() < len(obs):
        column, by_sample = best(obs["sample"])
        if by_sample.exact == obs["sample"].nunique() and len(set(sheet.keys[column])) == len(sheet.table):
            return "sample"
    found = {"": best(obs.index)[1]}
    if found[""].exact or found[""].count >= min(len(obs), len(sheet.table)):
        return ""
    found |= {name: best(obs[name])[1] for name in obs if not pd.api.types.is_numeric_dtype(obs[name])}
    return max(found, key=lambda name: found[name].strength)
