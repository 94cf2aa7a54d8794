"""Plain R values as bytes, in the format of R's ``serialize`` ("R Internals", section 1.8, version 2).

One block of bytes crosses rpy2 and reticulate alike at the speed of a copy. Their own converters take text
an element at a time, and reticulate 1.28 cannot read NumPy 2. Only vectors pass, so no data can become code.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

NA_INTEGER = -(2**31)

_SYMBOL, _PAIR, _CHARACTERS, _NULL, _REFERENCE = 1, 2, 9, 254, 255
_CODES = {"logical": 10, "integer": 13, "double": 14, "complex": 15, "character": 16, "list": 19, "raw": 24}
_TYPES = {code: name for name, code in _CODES.items()}
_DTYPES = {
    "logical": np.int32,
    "integer": np.int32,
    "double": np.float64,
    "complex": np.complex128,
    "raw": np.uint8,
}
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 14, 1 << 15
_HEADER = b"B\n" + struct.pack("3i", 2, 0x040000, 0x020300)
_INT, _TWO_INTS = struct.Struct("i"), struct.Struct("2i")


@dataclass
class Vector:
    """An R vector. `values` is a flat array of numbers, or a list of text (None for NA) or of R values."""

    type: str
    values: Any
    attributes: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        """A list's element; None where it has none of that name."""
        return dict(self.items()).get(name)

    def items(self) -> list[tuple[Any, Any]]:
        return list(zip(self.attribute("names"), self.values, strict=True))

    def attribute(self, name: str) -> list[Any]:
        value = self.attributes.get(name)
        return [] if value is None else list(value.values)

    def array(self) -> np.ndarray:
        return self.values.reshape(self.attribute("dim") or -1, order="F")


def vector(value: Any) -> Vector | None:
    """Scalars, arrays without missing integers, mappings and lists as the R values that they resemble."""
    if value is None or isinstance(value, Vector):
        return value
    if isinstance(value, str):
        return text([value])
    if isinstance(value, Mapping):
        return Vector("list", list(value.values()), {"names": text(list(value))})
    if isinstance(value, list | tuple):
        return Vector("list", list(value))
    array = np.asarray(value)
    kind = {"b": "logical", "i": "integer", "u": "integer", "f": "double", "c": "complex"}[array.dtype.kind]
    return Vector(kind, array.ravel(order="F"), {"dim": np.array(array.shape)} if array.ndim > 1 else {})


def text(values: Any) -> Vector:
    return Vector("character", list(values))


def dumps(value: Any) -> bytearray:
    return bytearray().join([_HEADER, *_chunks(value)])


def _chunks(value: Any) -> Iterator[Any]:
    item = vector(value)
    if item is None:
        yield _INT.pack(_NULL)
        return
    flags = _CODES[item.type] | _HAS_ATTRIBUTES * bool(item.attributes)
    yield _INT.pack(flags | _IS_OBJECT * ("class" in item.attributes))
    size = len(item.values)
    yield _INT.pack(size) if size < 2**31 else struct.pack("i2I", -1, *divmod(size, 2**32))
    if item.type == "list":
        for element in item.values:
            yield from _chunks(element)
    elif item.type == "character":
        yield b"".join(map(_characters, item.values))
    else:
        yield np.ascontiguousarray(item.values, _DTYPES[item.type]).data
    for name, attribute in item.attributes.items():
        yield _TWO_INTS.pack(_PAIR | _HAS_TAG, _SYMBOL) + _characters(name)
        yield from _chunks(attribute)
    if item.attributes:
        yield _INT.pack(_NULL)


def _characters(value: str | None) -> bytes:
    if value is None:
        return _TWO_INTS.pack(_CHARACTERS, -1)
    encoded = value.encode(errors="backslashreplace")
    return _TWO_INTS.pack(_CHARACTERS | _UTF8, len(encoded)) + encoded


def loads(data: Any) -> Any:
    """Read ``serialize(x, NULL, xdr = FALSE, version = 2)``. The result shares no memory with `data`."""
    return _Reader(memoryview(data).cast("B")).value()


class _Reader:
    def __init__(self, data: memoryview) -> None:
        self.data, self.at = data, len(_HEADER)
        self.symbols: list[Any] = []

    def integer(self) -> int:
        self.at += 4
        return _INT.unpack_from(self.data, self.at - 4)[0]

    def value(self) -> Vector | None:
        flags = self.integer()
        if flags & 0xFF == _NULL:
            return None
        kind, size = _TYPES[flags & 0xFF], self.integer()
        if size == -1:
            size = (self.integer() << 32) + self.integer() % 2**32
        values: Any
        if kind == "list":
            values = [self.value() for _ in range(size)]
        elif kind == "character":
            values = self.strings(size)
        else:
            values = np.frombuffer(self.data, _DTYPES[kind], size, self.at).copy()
            self.at += values.nbytes
        attributes = {}
        while flags & _HAS_ATTRIBUTES and self.integer() & 0xFF != _NULL:
            name = self.symbol()
            attributes[name] = self.value()
        return Vector(kind, values, attributes)

    def symbol(self) -> str:
        flags = self.integer()
        if flags & 0xFF == _REFERENCE:
            return self.symbols[(flags >> 8) - 1]
        self.symbols += self.strings(1)
        return self.symbols[-1]

    def strings(self, count: int) -> list[str | None]:
        data, at = self.data, self.at
        found: list[str | None] = []
        for _ in range(count):
            flags, size = _TWO_INTS.unpack_from(data, at)
            at += 8
            if size < 0:
                found.append(None)
                continue
            try:
                found.append(str(data[at : at + size], "latin-1" if flags & _LATIN1 else "utf-8"))
            except UnicodeDecodeError:
                # Objects saved before R marked encodings are mostly Latin-1.
                found.append(str(data[at : at + size], "latin-1"))
            at += size
        self.at = at
        return found
