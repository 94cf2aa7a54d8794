"""What a format declares, and what its reader is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from anndata import AnnData

from debridge.io.options import Options
from debridge.io.samples.sheet import SampleSheet
from debridge.io.tables.table import Table, read_table
from debridge.io.text import xlsx
from debridge.io.text.delimited import Text
from debridge.io.text.source import Source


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


@dataclass(frozen=True)
class Format:
    title: str
    """For messages, as in "a GCT file"."""
    recognises: Callable[[File], bool]
    read: Callable[[File], AnnData]
    """The sample sheet is joined afterwards. A reader looks at it only to tell which columns are samples."""
    options: tuple[str, ...]
    """Those of `read` that it honours."""
