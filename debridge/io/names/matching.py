"""Pairing the names in a sample sheet with those in the matrix."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from debridge.stats.arrays import IntArray

_FILE_ENDING = re.compile(
    r"([._]?aligned|[._]sorted(bycoord)?|[._]out|[._]dedup)*\.(bam|sam|cram|cel|gpr|txt|counts)(\.gz)?$"
)


def folded(name: str) -> str:
    """Without case and spaces."""
    return "".join(_caseless(name).split())


def _caseless(name: str) -> str:
    return (unicodedata.normalize("NFKC", name) if len(name) < 1000 else name).casefold()


def _as_r(name: str) -> str:
    """R's ``make.names`` turns punctuation and spaces into dots, and puts X before what is not a letter."""
    dotted = re.sub(r"[\W_]", ".", _caseless(name))
    return re.sub(r"^x(?=[\d.])", "", dotted)


def _without_zeros(name: str) -> str:
    """A spreadsheet turns 007 into 7."""
    plain = _as_r(name)
    return plain.lstrip("0") if plain.isdigit() and plain.strip("0") else plain


def _without_path(name: str) -> str:
    """featureCounts and affy name each sample after its file."""
    lower = name[-300:].casefold()
    stem = _FILE_ENDING.sub("", lower)
    return _as_r(re.split(r"[/\\]", stem)[-1] if stem != lower else name)


@dataclass(frozen=True)
class Match:
    positions: IntArray
    """For each name, the position of its partner, or -1."""
    unclear: list[tuple[list[str], list[str]]]
    """Names and partners that resemble each other but cannot be paired one to one."""

    @property
    def count(self) -> int:
        return int((self.positions >= 0).sum()) + sum(len(names) for names, _ in self.unclear)


def match(names: Sequence[str], partners: Sequence[str]) -> Match:
    """Exact matches come first, and each looser rule sees only what is left."""
    positions, unclear = np.full(len(names), -1), []
    left, right = (
        [at for at, name in enumerate(names) if name],
        [at for at, name in enumerate(partners) if name],
    )
    for key in (str, folded, _as_r, _without_zeros, _without_path):
        if not left or not right:
            break
        groups: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for at in left:
            groups[key(names[at])][0].append(at)
        for at in right:
            groups[key(partners[at])][1].append(at)
        left, right = [], []
        for own, other in groups.values():
            if len(own) == len(other) == 1:
                positions[own[0]] = other[0]
            elif own and other:
                unclear.append(([names[at] for at in own], [partners[at] for at in other]))
            else:
                left += own
                right += other
    return Match(positions, unclear)
