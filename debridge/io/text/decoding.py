"""Bytes in any encoding to UTF-8 with Unix line ends and no control characters."""

from __future__ import annotations

import codecs
import re
import unicodedata
from itertools import islice

import numpy as np

from debridge.errors import InputError, quoted, recording, silenced, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256"]
_EAST_ASIAN = ["cp932", "gbk", "cp949", "cp950"]
_CONTROLS = bytes(code for code in (*range(32), 127) if code not in b"\t\n")
_TO_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
_COLOUR = re.compile(rb"\x1b\[[0-9;]{0,20}m")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}+[\x80-\xff][^\t\n\r,;\"]{0,60}")
_ACCENTED = re.compile(r"[\0-\x7f]?[^\0-\x7f]{1,200}")
"""Short pieces, since normalising a run of accents takes quadratic time."""
_ESCAPED = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)}
_INVISIBLE = {"\ufeff": b"", "\u200b": b"", "\u00a0": b" "}


def refuse_binary(start: bytes, name: str) -> None:
    start = start[:65536]
    controls = len(start) - len(start.translate(None, _CONTROLS)) - start.count(b"\r")
    if controls > max(4, len(start) / 25) and not _wide_encoding(start):
        raise InputError(
            f"{name} is a binary file of a kind that debridge does not read. It reads CSV, TSV and other text "
            "tables, xlsx, h5ad, zarr, 10x, GCT, GEO series matrix and GDS files, and R's .rds and .RData."
        )


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """`encoding` is for text that is not Unicode, so one option serves a matrix and a sheet saved differently."""
    if wide := _wide_encoding(data[:65536]):
        data = _decode(data, wide, name, "It may be cut short; save it again.")
    if not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            data.decode()
        except UnicodeDecodeError as error:
            data = _from_code_page(data, name, encoding, error.start)
        for mark, plain in _INVISIBLE.items():
            data = data.replace(mark.encode(), plain)
        # macOS stores an accent apart from its letter.
        if not unicodedata.is_normalized("NFC", text := data.decode()):
            data = _ACCENTED.sub(lambda match: unicodedata.normalize("NFC", match[0]), text).encode()
    if b"\0" in data and b"\0" * 256 in data:
        raise InputError(
            f"{name} is damaged: part of it is filled with zero bytes. Download or save it again."
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\x1b" in data:
        data = _COLOUR.sub(b"", data)
    return data.translate(_TO_SPACES) if _has_controls(data) else data


def start_as_utf8(data: bytes, name: str, encoding: str | None, whole: bool) -> bytes:
    """As `to_utf8` for a file's first bytes, without the line in which they end, and without a word."""
    if wide := _wide_encoding(data):
        data = data.decode(wide, "ignore").encode()
    if not whole:
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
    with recording(), silenced():
        return to_utf8(data, name, encoding)


def _has_controls(data: bytes) -> bool:
    """Looking costs a fraction of what `translate` and its copy do."""
    codes, step = np.frombuffer(data, np.uint8), 2**18
    parts = (codes[at : at + step] for at in range(0, codes.size, step))
    return b"\x7f" in data or any(((part < 32) & (part != 9) & (part != 10)).any() for part in parts)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32 by the byte-order mark; without one, UTF-16 has a zero in every other byte."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(data: bytes, encoding: str, name: str, advice: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"Line {line:,} of {name} is not valid {encoding} text. {advice}") from None


def _from_code_page(data: bytes, name: str, encoding: str | None, position: int) -> bytes:
    advice = "Give the right one, such as encoding='cp1250', or save the file as UTF-8."
    if encoding is not None:
        return _decode(data, encoding, name, advice)
    start = data.rfind(b"\n", 0, position) + 1
    words = [match[0] for match in islice(_FOREIGN_WORD.finditer(data, start, start + 2**22), 500)]
    guess = _guess(words)
    if guess == "cp1252":
        # What is valid UTF-8 stays so: files that were edited on two systems mix the two.
        result = data.decode(errors="surrogateescape").translate(_ESCAPED).encode()
    else:
        result = _decode(data, guess, name, f"That encoding was a guess. {advice}")
    line, example = data.count(b"\n", 0, position) + 1, b"".join(words[:1]).decode(guess, "replace")
    warn(
        f"{name} does not say how its text is encoded. It was read as {guess}, which gives {quoted(example)} on "
        f"line {line:,}. If that is wrong, give its code page, such as encoding='cp1250'."
    )
    return result


def _guess(words: list[bytes]) -> str:
    """Western text has accents among plain letters; other scripts come as runs of high bytes."""
    sample = b" ".join(word for word in words if not _is_utf8(word))
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(length for length in runs if length > 2) <= sum(runs) / 2:
        return "cp1252"
    from charset_normalizer import from_bytes

    # The alphabets keep their letters in the top quarter of the bytes; the others use the whole upper half.
    alphabet = sum(byte >= 0xC0 for byte in sample) > 0.9 * sum(runs)
    best = from_bytes(sample, cp_isolation=_ALPHABETS if alphabet else _EAST_ASIAN).best()
    return best.encoding if best else "cp1252"


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode(errors="replace")
