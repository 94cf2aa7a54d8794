"""Names as words: where one name stands inside another, and what is left of names without the words they share."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, takewhile

_LONGEST = 500
_PIECE = re.compile(r"\d+|[^\W\d_]+")
_CAPITALISED = re.compile(r"(?<=.)(?=[A-Z][a-z])")
_PACKED = re.compile(r"\.(gz|bz2|xz|zip)$", re.I)
_EXTENSION = re.compile(r"\.[a-z][a-z\d]{0,7}$", re.I)
_LEADING = re.compile(r"[^\W_]*[\W_]+|[^\W_]+")
_TRAILING = re.compile(r"(?=[\W_]|[A-Z][a-z])(?<![\W_])")


def caseless(name: str) -> str:
    return (unicodedata.normalize("NFKC", name) if len(name) < 1000 else name).casefold()


def folded(name: str) -> str:
    """Without case and spaces."""
    return "".join(caseless(name).split())


def base_name(path: str) -> str:
    """Of a path of Unix or Windows."""
    return re.split(r"[/\\]", path.rstrip("/\\"))[-1]


def unpacked(path: str) -> str:
    return _PACKED.sub("", path)


def extension(path: str) -> str:
    """Such as ``.txt``, also of ``a.txt.gz``. Empty if there is none."""
    found = _EXTENSION.search(unpacked(path[-20:]))
    return found[0].lower() if found else ""


def stem(path: str) -> str:
    """The path without its extension."""
    return unpacked(path)[: -len(extension(path)) or None]


def words(name: str) -> list[str]:
    """A word ends at punctuation, between letters and digits, and before a capitalised word.

    One letter after a number belongs to it, since ``WT_1b`` is another sample than ``WT_1``.
    """
    found: list[str] = []
    end = -1
    for piece in _PIECE.finditer(name[-_LONGEST:]):
        parts = _CAPITALISED.split(piece[0])
        if piece.start() == end and len(parts[0]) == 1 and not piece[0].isdigit():
            found[-1] += caseless(parts.pop(0))
        # Numbers carry a mark, so that 1_1 and 11 differ once their words are joined.
        found += [f".{part}" if part.isdigit() else caseless(part) for part in parts]
        end = piece.end()
    return found


def runs(holder: list[str], wanted: Collection[str]) -> Iterator[tuple[str, int, int]]:
    """Each run of words that, joined, is among `wanted`, with its first word and the one after its last."""
    for start in range(len(holder)):
        for stop, run in enumerate(accumulate(holder[start:]), start + 1):
            if run in wanted:
                yield run, start, stop


def shared_start(names: Sequence[list[str]]) -> list[str]:
    return [same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*names, strict=False))]


def shared_ending(names: Sequence[str]) -> str:
    """The whole words with which all of `names` end. Each name keeps a word of its own."""
    return "".join(shared_start([_TRAILING.split(name)[:0:-1] for name in names])[::-1])


def shortened(names: Sequence[str]) -> list[str]:
    """Without the whole words that all share at either end. One name stays as it is."""
    if len(names) < 2:
        return list(names)
    ending = shared_ending(names)
    names = [name.removesuffix(ending) for name in names]
    start = "".join(shared_start([_LEADING.findall(name)[:-1] for name in names]))
    return [name.removeprefix(start) for name in names]
