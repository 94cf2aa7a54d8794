"""What a format declares, and what its reader is given."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, warn
from debridge.io.names.vocabulary import key
from debridge.io.options import Options
from debridge.io.samples.sheet import SampleSheet
from debridge.io.tables.header import Header
from debridge.io.tables.table import Table, read_body, read_table
from debridge.io.text import xlsx
from debridge.io.text.delimited import Text, cells
from debridge.io.text.source import Source

_HEAD_ROWS = 30


@dataclass(frozen=True)
class File:
    """A file with all that the user said about it. Each view of its content is made once, when first needed."""

    source: Source
    options: Options
    sheet: SampleSheet | None

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def data(self) -> bytes:
        """Empty unless the file is text."""
        return self.source.text(self.options.encoding) if self.source.kind == "text" else b""

    @cached_property
    def text(self) -> Text:
        if self.source.kind == "xlsx":
            return xlsx.matrix_worksheet(self.source, self.options)
        return Text.of(self.name, self.data, self.options.separator)

    @cached_property
    def table(self) -> Table:
        return read_table(self.text, self.options)

    @cached_property
    def head(self) -> list[tuple[int, list[str]]]:
        """The first rows with their lines. It is cheap, and empty for what is not text or a worksheet."""
        if self.source.kind == "xlsx":
            return _first_rows(self.text)
        try:
            start = self.source.start(self.options.encoding) if self.source.kind == "text" else b""
            lines = start.split(b"\n")[:_HEAD_ROWS]
            return _first_rows(Text.of(self.name, b"\n".join([*lines, b""]), self.options.separator))
        except InputError:
            return []

    def header(self, *titles: str) -> tuple[int, set[str]] | None:
        """The first row that has all of `titles`, in any spelling: its line, and the keys of its titles."""
        wanted = set(map(key, titles))
        return next(((line, keys) for line, keys in self._titles if keys >= wanted), None)

    @cached_property
    def _titles(self) -> list[tuple[int, set[str]]]:
        return [(line, {key(cell) for cell in row if not cell[:1].isdigit()}) for line, row in self.head]

    def table_from(self, line: int, titles: Sequence[str]) -> Table:
        """The rows from `line` on, for a format that knows what its columns are. Those titled "id" stay text."""
        return read_body(self.text, self.options, Header(list(titles), [], line - 1))


def _first_rows(text: Text) -> list[tuple[int, list[str]]]:
    return [(line, cells(record)) for line, record in islice(text.records(), _HEAD_ROWS)]


@dataclass(frozen=True)
class Part:
    """What one of several files holds. An AnnData for each would check the same ids again and again."""

    values: Any
    """Samples or cells x features."""
    var: pd.DataFrame
    names: Sequence[str] = ("",)
    """Of the rows, where the file gives any."""
    layers: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)

    def take(self, rows: Any = slice(None), features: Any = slice(None)) -> Part:
        layers = {name: layer[rows][:, features] for name, layer in self.layers.items()}
        names = np.array(self.names, object)[rows].tolist()
        return Part(self.values[rows][:, features], self.var.iloc[features], names, layers, self.uns)


@dataclass(frozen=True)
class InFolder:
    """How a format is found among other files."""

    ending: re.Pattern[str] | None = None
    """The part of a file's path that the tool chose. What stands before it names the sample."""
    rank: Callable[[str, Options], int] = lambda ending, options: 0
    """Of files that differ only in that part, the lowest is read."""
    rows: Literal["sample", "samples", "cells", "experiment"] = "sample"
    """What one file holds. Files are joined, unless each holds a whole experiment."""
    alone: bool = True
    """Whether a single file is enough to tell the format by."""
    last_resort: bool = False
    """Other programs write such files too."""
    marks_end: bool = False
    """A file that is recognised is not cut short."""


@dataclass(frozen=True)
class Format:
    title: str
    """For messages, as in "a GCT file"."""
    recognises: Callable[[File], bool]
    read: Callable[[File], AnnData | Part]
    """A `Part` if a file holds one sample. The sample sheet is joined afterwards, and serves here only to tell which
    columns are samples."""
    options: tuple[str, ...]
    """Those of `read` that it honours."""
    in_folder: InFolder | None = None
    finish: Callable[[AnnData, Options], AnnData] = lambda adata, options: adata
    """What needs all samples at once, and so follows the joining of their files."""


def mark(adata: AnnData, tool: str, values: str, scale: str | None) -> None:
    """Record what X holds, for `pp.prepare`."""
    about = {"format": tool, "values": values} | ({} if scale is None else {"scale": scale})
    adata.uns.setdefault("input", {}).update(about)


def note(adata: AnnData, text: str, aloud: bool = False) -> None:
    """Record a step of the reading. One that the user might have wanted otherwise is also said `aloud`."""
    about = adata.uns.setdefault("input", {})
    about["notes"] = [*about.get("notes", ()), text]
    if aloud:
        warn(text)
