"""The options of `read`, and which formats have a use for each."""

from __future__ import annotations

import codecs
from dataclasses import dataclass, fields

from debridge.errors import InputError, check_choice, check_count, listing, quoted

_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}

NOTATION = ("decimal", "missing", "encoding")
CELLS = (*NOTATION, "separator", "worksheet", "header_row")
LAYOUT = ("genes_in", "id_column", "annotation", "bare")
_SAMPLE_SHEET = ("sample_column", "samples_worksheet", "encoding")


@dataclass
class Options:
    genes_in: str | None = None
    id_column: str | None = None
    annotation: tuple[str, ...] | None = None
    bare: bool = False
    sample_column: str | None = None
    header_row: int | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    worksheet: str | None = None
    samples_worksheet: str | None = None
    name: str | None = None
    backed: bool = False

    def __post_init__(self) -> None:
        if self.genes_in is not None:
            check_choice("genes_in", self.genes_in, ("rows", "columns"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header_row is not None:
            self.header_row = check_count("header_row", self.header_row)
        if self.separator is not None:
            self.separator = _SEPARATORS.get(str(self.separator), str(self.separator))
            if len(self.separator) != 1 or self.separator not in "\t ,;|:~^!@$&*/\\":
                raise InputError(
                    f"separator must be one punctuation mark, 'tab' or 'space', not {quoted(self.separator)}."
                )
        if self.encoding is not None:
            try:
                b"text".decode(codecs.lookup(self.encoding).name, "ignore")
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"There is no encoding called {quoted(self.encoding)}. Western Windows uses 'cp1252'."
                ) from None

    def refuse_others(self, usable: tuple[str, ...], kind: str, has_sheet: bool) -> None:
        """Raise if an option was given that neither this format nor the sample sheet can honour."""
        usable += _SAMPLE_SHEET if has_sheet else ()
        given = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        unused = [name for name in given if name not in usable]
        if unused:
            without = "" if has_sheet or not set(unused) & set(_SAMPLE_SHEET) else " without a sample sheet"
            raise InputError(f"The option {listing(unused, last='or')} has no meaning for {kind}{without}.")
