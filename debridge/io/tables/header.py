"""Finding the header of a table among titles, comments and rows of labels."""

from __future__ import annotations

from dataclasses import dataclass

from debridge.errors import InputError, quoted, warn
from debridge.io.names import vocabulary
from debridge.io.text.delimited import Text, cells, is_comment, usual_width
from debridge.io.text.numbers import is_missing, looks_numeric

_HEAD_ROWS, _HEAD_CELLS, _JUDGED_COLUMNS = 300, 30_000, 200

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    names: list[str]
    labels: list[list[str]]
    """Rows between the names and the values, such as each sample's group."""
    last_line: int


def find_header(text: Text, header_row: int | None, label_rows: int | None = None) -> Header:
    """`label_rows` is the number of rows of labels under the header, where the format states it."""
    rows = _head(text, header_row or 0, label_rows or 0)
    if header_row is not None and (not rows or rows[0][0] != header_row):
        raise InputError(f"header_row={header_row} names {text.place(header_row)}, which is empty.")
    if not rows:
        raise InputError(f"{text.name} is empty.")
    width = usual_width([len(row) for _, row in rows if not row[0].startswith("#")] or [len(rows[-1][1])])
    body = [row for _, row in rows if len(row) == width]
    body = body[len(body) // 2 :][-max(10, 2000 // width) :]
    numeric = [
        column
        for column in range(min(width, _JUDGED_COLUMNS))
        if sum(looks_numeric(row[column]) for row in body) > sum(_is_text(row[column]) for row in body)
    ]
    if not numeric and label_rows is None:
        raise InputError(
            f"{text.name} has no rows of numbers. The matrix should have a header, then a row for each gene: its id "
            "and its values. If it does, give the mark between the cells, such as separator=';'."
        )
    if header_row is None:
        rows = [(line, row) for line, row in rows if _could_be_row(row, width, numeric)] or rows
        start = next(
            (at for at, (_, row) in enumerate(rows) if _holds_values(row, width, numeric)), len(rows)
        )
        if start == 0:
            if not _numbered_header(rows[0][1], body, width, numeric):
                return _no_header(text, rows[0], width, numeric)
            start = 1
        at = max(range(start), key=lambda at: (len({*rows[at][1], ""}), vocabulary.is_id(rows[at][1][0]), at))
        for line, row in rows[:at]:
            if (
                len(row) > 2
                and sum(map(bool, row)) >= max(2, len(numeric) - 1)
                and not row[0].startswith("#")
            ):
                warn(
                    f"The header is taken from {text.place(rows[at][0])}, and a row above it is skipped. "
                    f"If that row names the columns, give header_row={line}."
                )
    else:
        at = 0
        rest = (at for at, (_, row) in enumerate(rows) if at and _holds_values(row, width, numeric))
        start = next(rest, 1) if label_rows is None else 1 + label_rows
    if label_rows is None:
        while start > at + 1 and not any(map(_is_text, rows[start - 1][1][max(1, numeric[0]) :])):
            start -= 1
        while start < len(rows) - 2 and _describes_samples(rows[start][1]):
            start += 1
        names = _align(text, rows[at], [row for _, row in rows[start:] if len(row) == width], numeric)
    else:
        names = rows[0][1][: max((at + 1 for at, name in enumerate(rows[0][1]) if name), default=1)]
    labels = [(row + [""] * len(names))[: len(names)] for _, row in rows[at + 1 : start]]
    return Header(names, labels, rows[:start][-1][0])


def _head(text: Text, first_line: int, extra: int) -> list[Row]:
    rows: list[Row] = []
    size = 0
    for line, record in text.records():
        if line < first_line:
            continue
        # Of a block of comments, only the last can be the header.
        if len(rows) > bool(first_line) and rows[-1][1][0].startswith("#") and record.startswith(b"#"):
            rows.pop()
        rows.append((line, cells(record)))
        size += len(rows[-1][1])
        if len(rows) >= _HEAD_ROWS + extra or (size > _HEAD_CELLS and len(rows) > 30 + extra):
            break
    return rows


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not looks_numeric(cell)


def _could_be_row(row: list[str], width: int, numeric: list[int]) -> bool:
    """Not a title or a comment, which leave most columns of numbers empty."""
    if row[0].startswith("#") and len(row) != width:
        return False
    aligned = [""] * (width - len(row) == 1) + row
    return 2 * sum(column < len(aligned) and bool(aligned[column]) for column in numeric) > len(numeric) or (
        len(row) == width and any(map(looks_numeric, row[2:]))
    )


def _holds_values(row: list[str], width: int, numeric: list[int]) -> bool:
    if is_comment("\x1f".join(row).encode(), width):
        return False
    judged = [row[column] for column in numeric if column < len(row)]
    numbers = list(filter(looks_numeric, judged))
    return len(numbers) > sum(map(_is_text, judged)) or not all(map(str.isdigit, numbers))


def _describes_samples(row: list[str]) -> bool:
    """A row such as ``class,0,0,1,1``."""
    return vocabulary.describes_samples(row[0]) and all(map(str.isdigit, filter(looks_numeric, row)))


def _numbered_header(row: list[str], body: list[list[str]], width: int, numeric: list[int]) -> bool:
    """Whether a first row of numbers names the samples, as in ``gene,101,102,103``."""
    names = [row[column] for column in numeric if 0 < column < len(row)]
    if not names or len(set(names)) < len(names):
        return False
    if len(row) == width - 1 or not row[0] or vocabulary.is_id(row[0]) or any(map(_is_text, names)):
        return True
    values = [other[column] for other in body for column in numeric if column]
    return len(names) > 2 and all(map(str.isdigit, names)) and sum(map(str.isdigit, values)) < len(values) / 4


def _no_header(text: Text, first: Row, width: int, numeric: list[int]) -> Header:
    """Only a list of p-values or statistics, with or without ids, can do without names."""
    if width > 2 or numeric[-1] != width - 1:
        raise InputError(
            f"{text.name} seems to have no header: {text.place(first[0])} holds numbers where the names of the "
            f"columns should be. Add a row of names or, if those are the names, give header_row={first[0]}."
        )
    return Header(["id", "value"][-width:], [], first[0] - 1)


def _align(text: Text, header: Row, body: list[list[str]], numeric: list[int]) -> list[str]:
    """One name for each column. R leaves out the name of the first, and a spreadsheet then pads the far end."""
    line, names = header[0], [header[1][0].lstrip("# ") or header[1][0], *header[1][1:]]
    if not any(names) or not any(map(any, body)):
        return names
    used = [column for column, entries in enumerate(zip(*body, strict=True)) if any(entries)]
    first, width = min(used[0], next(at for at, name in enumerate(names) if name)), used[-1] + 1
    named = max(column + 1 for column, name in enumerate(names) if name)
    if named == width - 1 and names[first]:
        if len(names) == named or (first not in numeric and not vocabulary.is_id(names[first])):
            if vocabulary.is_id(names[first]) and first not in numeric and first + 1 in numeric:
                raise InputError(
                    f"The header on {text.place(line)} has {named:,} names for {width:,} columns, though it "
                    f"names the ids ({quoted(names[first])}). Add the name that is missing."
                )
            if len(names) > named:
                warn(
                    f"The last column of {text.name} has no name, so the header is taken to be R's, which starts "
                    f"one cell early: {quoted(names[first])} names the column after the ids. If that is wrong, "
                    f"name the last column on {text.place(line)}."
                )
            return [*names[:first], "", *names[first:named]]
    elif len(names) < width - 1 or (len(names) < width and not names[first]):
        raise InputError(
            f"The header on {text.place(line)} has {len(names):,} cells, but the rows under it have {width:,}. "
            "If the header is elsewhere give header_row=, and if the cells are split wrongly give separator=."
        )
    return (names + [""] * width)[: max(named, width)]
