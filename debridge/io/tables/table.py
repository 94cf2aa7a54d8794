"""The body of a delimited table, as numbers and, where it matters, as the text that the file holds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from debridge.errors import InputError, counted, quoted, warn
from debridge.io import limits
from debridge.io.names import vocabulary
from debridge.io.names.ids import find_title
from debridge.io.options import Options
from debridge.io.tables.header import Header, find_header
from debridge.io.tables.parsing import parse
from debridge.io.text.delimited import CELL, Text, cells, is_comment
from debridge.io.text.numbers import Notation, find_notation, is_missing, looks_numeric
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_SAMPLED_CELLS = 10_000


@dataclass(frozen=True)
class Table:
    text: Text
    names: list[str]
    labels: list[list[str]]
    lines: IntArray
    values: FloatArray
    """Columns x rows, with NaN for missing values and for text."""
    strings: dict[int, np.ndarray]
    """The cells of each column that may hold ids or has any text."""
    is_text: dict[int, BoolArray]
    """For the same columns, the cells that are neither a number nor missing."""

    def position(self, name: str, option: str) -> int:
        return self.names.index(find_title(self.names, name, option, self.text.name))

    def rows(self, kept: BoolArray) -> Table:
        strings, is_text = (
            {at: cells[kept] for at, cells in part.items()} for part in (self.strings, self.is_text)
        )
        return replace(
            self, lines=self.lines[kept], values=self.values[:, kept], strings=strings, is_text=is_text
        )

    def has_text(self, column: int) -> bool:
        return column in self.is_text and bool(self.is_text[column].any())

    def is_empty(self, column: int) -> bool:
        values = self.values[column]
        return bool(np.isnan(values[0]) and np.isnan(values).all()) and not self.has_text(column)

    def refuse_text(self, columns: list[int], or_annotation: bool = False) -> None:
        """Raise at the first cell of these columns that is neither a number nor missing."""
        for column in filter(self.has_text, columns):
            row = int(self.is_text[column].argmax())
            cell, name = self.strings[column][row], quoted(self.names[column])
            advice = f"Correct it or, if it stands for a missing value, give missing={quoted(cell[:60])}."
            if looks_numeric(cell):
                advice = "Write it as a plain number, such as -1.5."
            for mark in ".,":
                if Notation(mark, grouped=True).number(cell) is not None:
                    advice = f"Use one decimal mark throughout, or give decimal={quoted(mark)}."
            if or_annotation:
                advice += f" If the column holds no measurements, give annotation={name}."
            raise InputError(
                f"Column {name} has {quoted(cell[:60])}, which is not a number, on "
                f"{self.text.place(self.lines[row])}. {advice}"
            )


def read_table(text: Text, options: Options, label_rows: int | None = None, ragged: bool = False) -> Table:
    """With `ragged`, a row may leave out empty cells at its end."""
    return read_body(text, options, find_header(text, options.header_row, label_rows), ragged)


def read_body(text: Text, options: Options, header: Header, ragged: bool = False) -> Table:
    names = header.names
    lines, records = _body(text, header, ragged)
    step = max(1, len(records) * len(names) // _SAMPLED_CELLS)
    sample = list(
        zip(*(cells(record) for record in records[:: min(step, len(records) // 3 + 1)]), strict=True)
    )
    wordy = {at for at, column in enumerate(sample) if any(map(_must_stay_text, set(column[:50])))}
    chosen = None if options.id_column is None else str(options.id_column).strip().casefold()
    ids = {at for at, name in enumerate(names) if vocabulary.is_id(name) or name.casefold() == chosen}
    ids.add(next((at for at, column in enumerate(sample) if any(column)), 0))
    if options.decimal is None:
        judged = [column for at, column in enumerate(sample) if at not in ids and _mostly_numbers(column)]
        notation = find_notation(judged or sample, text.usual_decimal, text.name, options.missing)
    else:
        notation = Notation(options.decimal, True, options.missing)
    return Table(
        text, names, header.labels, np.array(lines), *parse(records, len(names), wordy | ids, notation)
    )


def _must_stay_text(cell: str) -> bool:
    return (cell[:1] == "0" and cell[1:2].isdigit()) or not (looks_numeric(cell) or is_missing(cell))


def _mostly_numbers(column: tuple[str, ...]) -> bool:
    return all(looks_numeric(cell) or is_missing(cell) for cell in column[:3]) or (
        2 * sum(map(looks_numeric, column)) > len(column)
    )


def _body(text: Text, header: Header, ragged: bool) -> tuple[list[int], list[bytes]]:
    """The rows, each of the header's width. pandas would pad a short one without a word."""
    width, lines, notes = len(header.names), [], []
    records: list[bytes] = []
    # On a long row NumPy counts several times as fast as bytes.count.
    wide = width > 300
    repeated = CELL.join(name.encode() for name in header.names)
    for line, record in text.records():
        if line <= header.last_line or record == repeated:
            continue
        count = (
            int(np.count_nonzero(np.frombuffer(record, np.uint8) == CELL[0])) + 1
            if wide
            else record.count(CELL) + 1
        )
        if count > width and not any(cells(record)[width:]):
            record, count = CELL.join(record.split(CELL)[:width]), width
        if is_comment(record, width):
            continue
        if count < width and ragged:
            limits.check(text.name, (len(records) + 1) * width, limits.CELLS, "cells")
            record, count = record + CELL * (width - count), width
        if count == width:
            lines.append(line)
            records.append(record)
        elif count == 1 and text.data.endswith(b"\n"):
            notes.append((line, record))
        else:
            raise InputError(_uneven(text, line, count, width))
    if not records:
        raise InputError(f"{text.name} has a header but no rows of values.")
    limits.check(text.name, len(records) * width, limits.CELLS, "cells")
    if notes:
        warn(
            f"Skipped {counted(len(notes), 'line')} without values, such as {quoted(notes[0][1].decode()[:60])} "
            f"on {text.place(notes[0][0])}."
        )
    return lines, records


def _uneven(text: Text, line: int, count: int, width: int) -> str:
    problem = f"There {'is' if count == 1 else 'are'} {counted(count, 'cell')} on {text.place(line)}"
    if count > width:
        advice = (
            "Put text that holds the separator in quotes or, if the cells are split wrongly, give separator=."
        )
    elif line - text.first_line >= text.data.count(b"\n", 0, len(text.data) - 1):
        advice = "It is the last line, so the file may be cut short: download or save it again."
    else:
        advice = "Give every column a cell, empty or NA where the value is missing."
    return f"{problem}, but the table has {width:,} columns. {advice}"
