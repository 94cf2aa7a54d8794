"""The options of `read`, and which formats have a use for each."""

from __future__ import annotations

import codecs
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

from debridge.errors import InputError, check_choice, check_count, listing, quoted
from debridge.io.names.vocabulary import key

_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}

NOTATION = ("decimal", "missing", "encoding")
CELLS = (*NOTATION, "separator", "worksheet", "header_row")
LAYOUT = ("genes_in", "id_column", "annotation", "bare")
_SAMPLE_SHEET = ("sample_column", "samples_worksheet", "encoding")


@dataclass
class Options:
    tx2gene: Any = None
    values: str | None = None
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

    @property
    def sets_layout(self) -> bool:
        """Whether the user says how the table lies, which means that it was edited and is to be read as any table."""
        return bool(self.bare or self.genes_in or self.annotation is not None)

    def choice(self, choices: Collection[str], place: str) -> str | None:
        """Which of these kinds of measurement `values` names, in any case and with any punctuation."""
        if self.values is None:
            return None
        for choice in choices:
            if key(choice) == key(str(self.values)):
                return choice
        raise InputError(
            f"For {place}, values= must be {listing(choices, last='or')}, not {quoted(self.values)}."
        )

    def refuse_others(self, usable: tuple[str, ...], kind: str, has_sheet: bool) -> None:
        """Raise if an option was given that neither this format nor the sample sheet can honour."""
        usable += _SAMPLE_SHEET if has_sheet else ()
        given = [field.name for field in fields(self) if _differs(getattr(self, field.name), field.default)]
        unused = [name for name in given if name not in usable]
        if unused:
            without = "" if has_sheet or not set(unused) & set(_SAMPLE_SHEET) else " without a sample sheet"
            raise InputError(f"The option {listing(unused, last='or')} has no meaning for {kind}{without}.")


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else value != default
