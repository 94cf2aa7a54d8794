"""The sample sheet: reading it, and joining it to the samples by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.io import labels, limits, vocabulary, xlsx
from debridge.io.delimited import Text, cells, usual_width
from debridge.io.ids import unique
from debridge.io.matching import Match, match
from debridge.io.options import Options
from debridge.io.source import Source

_MOST_COLUMNS = 2000


@dataclass(frozen=True)
class SampleSheet:
    name: str
    table: pd.DataFrame
    keys: dict[str, list[str]]
    """The columns that may hold the samples' names, as text."""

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
                f"No sample of the matrix is in {self.name}. Samples are matched by name, never by order. The "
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

    def annotation(self, names: Sequence[str], rows: np.ndarray) -> pd.DataFrame:
        """The sheet's rows in the order of `names`, empty where `rows` is -1."""
        table = self.table.reset_index(drop=True).reindex(rows).set_axis(pd.Index(names))
        for name, column in table.items():
            if column.dtype == object and column.dropna().map(type).isin([bool]).all():
                table[name] = column.astype("boolean")
        return table.dropna(axis=1, how="all")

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
    if isinstance(samples, pd.DataFrame):
        name, table = "the sample sheet", samples.set_axis(unique([*map(str, samples.columns)]), axis=1)
        keys = {} if isinstance(samples.index, pd.RangeIndex) else {"": _as_names(samples.index)}
        keys |= {column: _as_names(table[column]) for column in table.columns}
    else:
        text = _text(Source.at(samples), options, matrix)
        name, (header, columns) = text.name, _columns(text)
        titles = unique([title or f"column {at + 1}" for at, title in enumerate(header)])
        keys = {title: list(column) for title, column in zip(titles, columns, strict=True) if any(column)}
        typed = ((title, labels.typed(title, column, text.usual_decimal)) for title, column in keys.items())
        table = labels.frame(typed, pd.RangeIndex(len(columns[0])))
    if options.sample_column is not None:
        if options.sample_column not in keys:
            raise InputError(
                f"sample_column={quoted(options.sample_column)} is not a column of {name}, which has {listing(keys, 20)}."
            )
        keys = {options.sample_column: keys[options.sample_column]}
    if not keys or not len(table):
        raise InputError(f"There are no samples in {name}.")
    return SampleSheet(name, table, keys)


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
    added = sheet.annotation(list(names), rows).drop(columns=column, errors="ignore")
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


def _text(source: Source, options: Options, matrix: Source) -> Text:
    if source.kind == "xlsx":
        return xlsx.sample_worksheet(source, options, source.path.samefile(matrix.path))
    if source.kind != "text":
        raise InputError(f"The sample sheet {source.name} must be a text table or an xlsx workbook.")
    if options.samples_worksheet is not None:
        raise InputError(f"The option 'samples_worksheet' has no meaning for {source.name}, a text file.")
    return Text.of(source.name, source.text(options.encoding, limits.SAMPLE_SHEET_BYTES))


def _columns(text: Text) -> tuple[list[str], list[tuple[str, ...]]]:
    """The header, which is the first row that fills the table's width, and the columns under it."""
    rows = [(line, record, cells(record)) for line, record in text.records()]
    plain = [row for _, _, row in rows if not row[0].startswith("#")]
    if len(rows) < 2 or not plain:
        raise InputError(f"There are no samples in {text.name}. It should have a header and a row for each.")
    filled = usual_width([sum(map(bool, row)) for row in plain])
    width = usual_width([len(row) for row in plain])
    limits.check(text.name, width, _MOST_COLUMNS, "columns, for a sample sheet")
    rows = [entry for entry in rows if not entry[2][0].startswith("#") or len(entry[2]) == width > 1]
    start = next(
        (at for at, (_, _, row) in enumerate(rows[:-1]) if _is_header(row, rows[at + 1][2], filled)), 0
    )
    header, body = rows[start][2], [entry for entry in rows[start + 1 :] if not entry[2][0].startswith("# ")]
    header = [header[0].lstrip("# "), *header[1:]]
    if len(header) == width - 1 and any(len(row) == width and row[-1] for _, _, row in body):
        header = ["", *header]
    limits.check(text.name, len(header), _MOST_COLUMNS, "columns, for a sample sheet")
    limits.check(text.name, len(header) * len(body), limits.WORKSHEET_CELLS, "cells")
    for line, _, row in body:
        if any(row[len(header) :]):
            raise InputError(
                f"There are {len(row):,} cells on {text.place(line)}, but the header has {len(header):,}. "
                "Name every column, and put text that holds the separator in quotes."
            )
    if not body:
        raise InputError(f"There are no samples in {text.name}. It should have a header and a row for each.")
    if short := [line for line, _, row in body if 1 < len(row) < width]:
        warn(f"Cells are missing on {text.place(short[0])}. They are taken to be the last ones, and empty.")
    padded = [(record.decode().split("\x1f") + [""] * len(header))[: len(header)] for _, record, _ in body]
    columns = list(zip(*padded, strict=True))
    for title, column in zip(header, columns, strict=True):
        _point_out_spaces(text, title, column)
    return header, [tuple(cell.strip() for cell in column) for column in columns]


def _is_header(row: list[str], following: list[str], filled: int) -> bool:
    """A title has fewer cells than the rows. So has R's header, which leaves the names' column unnamed."""
    distinct = len(set(row) - {""})
    if distinct >= filled:
        return True
    unnamed_first = not row[0] or len(row) == len(following) - 1
    next_is_header = any(vocabulary.is_id(cell) for cell in following)
    return (
        distinct == filled - 1
        and unnamed_first
        and sum(map(bool, following)) >= filled
        and not next_is_header
    )


def _point_out_spaces(text: Text, title: str, column: tuple[str, ...]) -> None:
    distinct = set(column)
    if padded := sorted(cell for cell in distinct if cell.strip() and cell != cell.strip() in distinct):
        warn(
            f"Column {quoted(title)} of {text.name} has labels with stray spaces, which were removed: "
            f"{listing(padded, 5)}."
        )
