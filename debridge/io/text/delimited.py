"""Delimited text as records: finding the separator, and undoing quotes."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from debridge.errors import InputError
from debridge.io import limits
from debridge.io.text.numbers import looks_numeric

CELL = b"\x1f"
"""Separates the cells of a record. Decoding leaves no control character, so no cell holds one."""

_BLANK = CELL + b" \t"
_QUOTED_LINES = 50
_SNIFFED_LINES, _SNIFFED_BYTES = 300, 100_000
_HINT = re.compile(rb'"?sep=([\t,;|])"?[\t,;]*\n')
_WORD = re.compile(rb'"([^"]*+)"(?!\S)|(\S+)')


@dataclass(frozen=True)
class Text:
    name: str
    """For messages."""
    data: bytes
    separator: str
    first_line: int = 1
    worksheet: bool = False
    typed: bool = False
    """The numbers were stored as numbers, so their notation is known."""

    @classmethod
    def of(cls, name: str, data: bytes, separator: str | None = None, first_line: int = 1) -> Text:
        limits.check_lines(name, data)
        if hint := _HINT.match(data):
            data, separator, first_line = data[hint.end() :], separator or hint[1].decode(), first_line + 1
        return cls(name, data, separator or _find_separator(name, data), first_line)

    @property
    def usual_decimal(self) -> str | None:
        return "." if self.typed else {",": ".", ";": ","}.get(self.separator)

    def place(self, line: int) -> str:
        return f"{'row' if self.worksheet else 'line'} {line:,} of {self.name}"

    def records(self) -> Iterator[tuple[int, bytes]]:
        """Each record that is not blank, with the line on which it starts, and `CELL` between its cells."""
        stream, separator = io.BytesIO(self.data), self.separator.encode()
        number, previous = self.first_line, b""
        while line := stream.readline(limits.LINE_BYTES + 1):
            limits.check(self.name, len(line), limits.LINE_BYTES, "bytes in one line")
            line, extra = line.removesuffix(b"\n"), 0
            if separator == b" ":
                words = map(b"".join, _WORD.findall(line)) if b'"' in line else line.split()
                record = CELL.join(words)
            elif b'"' in line and not (line.startswith(b"#") and (line.count(b'"') % 2 or line[1:2] == b" ")):
                record, extra = self._unquote(line, stream, number, previous)
            else:
                record = line.replace(separator, CELL)
            if record.strip(_BLANK) and not record.startswith(b"```"):
                if len(record) > limits.COLUMNS:
                    limits.check(self.name, record.count(CELL), limits.COLUMNS, "columns")
                yield number, record
                previous = previous if line.startswith(b"#") else record
            number += 1 + extra

    def _unquote(self, line: bytes, stream: io.BytesIO, number: int, previous: bytes) -> tuple[bytes, int]:
        """The record that starts with `line`, and how many more lines of `stream` it took."""
        separator = self.separator.encode()
        # Usually only the ids are quoted, and the numbers after them need no parsing.
        end = line.find(separator, line.rfind(b'"'))
        end = len(line) if end < 0 else end
        record, lines = self._parse([line[:end], b""], number)
        if lines == 1:
            return record + line[end:].replace(separator, CELL), 0
        position = stream.tell()
        following = [more.removesuffix(b"\n") for more in islice(stream, _QUOTED_LINES)]
        stream.seek(position)
        if not following and not self.data.endswith(b"\n"):
            raise InputError(f"The text ends inside a quote on {self.place(number)}: the file is cut short.")
        # A stray quote in a row that is complete without it must not swallow the rows after it.
        width = previous.count(CELL)
        complete = width > 0 and all(row.count(separator) >= width for row in (line, *following[:1]))
        if not complete:
            record, lines = self._parse([line, *following, b""], number)
            if lines <= len(following) + 1:
                stream.seek(position + sum(len(more) + 1 for more in following[: lines - 1]))
                return record, lines - 1
        return line.replace(separator, CELL), 0

    def _parse(self, lines: list[bytes], number: int) -> tuple[bytes, int]:
        reader = csv.reader(
            (line.decode() + "\n" for line in lines), delimiter=self.separator, skipinitialspace=True
        )
        try:
            return CELL.join(cell.replace("\n", " ").encode() for cell in next(reader)), reader.line_num
        except csv.Error as error:
            raise InputError(f"The quotes on {self.place(number)} cannot be read: {error}.") from None


def cells(record: bytes) -> list[str]:
    return [cell.strip() for cell in record.decode().split("\x1f")]


def is_comment(record: bytes, width: int) -> bool:
    """A line that starts with #, unless it is a full row, as that of a gene called ``#N/A`` is."""
    return record.startswith(b"#") and (
        record.count(CELL) + 1 != width or not record.partition(CELL)[2].strip(_BLANK) or record[1:2] == b" "
    )


def usual_width(widths: list[int]) -> int:
    """The commonest width. Later rows count for more, since titles and headers come first."""
    weights: Counter[int] = Counter()
    for position, width in enumerate(widths):
        weights[width] += len(widths) + 4 * position
    return max(weights, key=weights.__getitem__, default=0)


def _find_separator(name: str, data: bytes) -> str:
    """The one that splits the header too and, among those, gives the most numbers and the most even rows."""
    lines = (line.rstrip(b"\n") for line in islice(io.BytesIO(data), 10_000) if not line.startswith(b"#"))
    head, size = [], 0
    for line in islice(filter(bytes.strip, lines), _SNIFFED_LINES):
        head.append(line[:_SNIFFED_BYTES].decode(errors="ignore").encode())
        size += len(head[-1])
        if size > _SNIFFED_BYTES and len(head) > 10:
            break
    scores = {}
    for separator in "\t;,| ":
        if not any(separator.encode() in line for line in head):
            continue
        rows = [cells(record) for _, record in Text(name, b"\n".join([*head, b""]), separator).records()]
        width = usual_width([len(row) for row in rows])
        full = [row for row in rows if len(row) >= max(2, width / 2)]
        # In a single column of decimal commas, only the header is left whole.
        if width < 2 or (separator == "," and width == 2 and _one_column(head)):
            continue
        numbers = sum(sum(map(looks_numeric, row[:50])) for row in full[-10:])
        regular = sum(len(row) == width for row in rows) / len(rows)
        # A mark inside the ids or the numbers splits the rows, but not the header.
        headed = full[0] is rows[0] or not any(map(looks_numeric, full[0]))
        scores[separator] = (headed, numbers / 2 if separator == " " else numbers, regular)
    if " " in scores and scores[" "][2] <= max(regular for _, _, regular in scores.values()) - 0.1:
        del scores[" "]
    return max(scores, key=lambda separator: scores[separator], default="\t")


def _one_column(head: list[bytes]) -> bool:
    return b"," not in head[0] and all(re.fullmatch(rb"0,\d+|[01]|\d,\d+[eE]-\d+", line) for line in head[1:])
