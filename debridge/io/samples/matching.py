"""Pairing the names in a sample sheet with those in the matrix."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from debridge.io.names.words import base_name, caseless, extension, folded, runs, shared_start, stem, words
from debridge.stats.arrays import IntArray

_MOST_SPARE_NAMES = 2000
"""Names that outnumber the sheet's rows by more are genes or cells, and are not searched for words."""
_EXACT, _BY_WORDS, _BY_NUMBER = 4, 2, 1
_SETTLED_ENDING = re.compile(
    r"([._]?aligned|[._]sorted(bycoord)?|[._]out|[._]dedup)*\.(bam|sam|cram|cel|gpr|txt|counts)(\.gz)?$"
)
"""A name with one of these has always matched the name without, so the rule of words must not find it ambiguous."""

Names = dict[int, str]
Group = tuple[list[int], list[int]]
"""Positions on either side that belong together. One and one are a pair."""


@dataclass
class Match:
    positions: IntArray
    """For each name, the position of its partner, or -1."""
    unclear: list[tuple[list[str], list[str]]] = field(default_factory=list)
    """Names and partners that resemble each other but cannot be paired one to one."""
    exact: int = 0
    """How many names equal a partner, but for case, spaces, punctuation and leading zeros."""
    count: int = 0
    """Those, and the names that were paired by their words."""
    strength: int = 0
    """The same, with more weight on what is less likely to be chance."""


def match(names: Sequence[str], partners: Sequence[str], *, any_number: bool = False) -> Match:
    """Exact matches come first, and each looser rule sees only what is left.

    Row numbers and replicate numbers stand in many names by chance. So unless `any_number` is set, a partner
    that is only a number must be the start of a file's name.
    """
    result = Match(np.full(len(names), -1))
    left, right = ({at: name for at, name in enumerate(side) if name} for side in (names, partners))
    for own, other, exact in _groups(left, right, any_number):
        paired = len(own) == len(other) == 1
        if paired:
            result.positions[own[0]] = other[0]
        else:
            result.unclear.append(([names[at] for at in own], [partners[at] for at in other]))
        if exact or paired:
            weight = _EXACT if exact else _BY_NUMBER if partners[other[0]].isdigit() else _BY_WORDS
            result.exact += len(own) * exact
            result.count += len(own)
            result.strength += len(own) * weight
    return result


def is_path(name: str) -> bool:
    return bool(extension(name)) or base_name(name) != name


def _groups(left: Names, right: Names, any_number: bool) -> Iterator[tuple[list[int], list[int], bool]]:
    """The groups, and whether each is exact. They are taken out of `left` and `right`."""

    def take(groups: Iterable[Group], exact: bool) -> Iterator[tuple[list[int], list[int], bool]]:
        for own, other in list(groups):
            for side, positions in ((left, own), (right, other)):
                for at in positions:
                    side.pop(at, None)
            yield own, other, exact

    for key in (str, folded, _as_r, _without_zeros):
        if not left or not right:
            return
        yield from take(_equal(left, right, key), True)
    if len(left) > len(right) + _MOST_SPARE_NAMES:
        return
    whole = _equal(left, right, _without_ending)
    yield from take(((own, other) for own, other in whole if len(own) == len(other) == 1), False)
    yield from take(_holding(left, right, any_number), False)
    # The sheet may be the one that gives paths, or both may, to different folders.
    yield from take(_holding(left, _stems(right, left), any_number), False)
    for shorten in (lambda names, _: names, _stems):
        paths = {at: name for at, name in right.items() if is_path(name)}
        yield from take((group[::-1] for group in _holding(paths, shorten(left, right), any_number)), False)


def _equal(left: Names, right: Names, key: Callable[[str], str]) -> Iterable[Group]:
    equal: dict[str, Group] = defaultdict(lambda: ([], []))
    for side, names in enumerate((left, right)):
        for at, name in names.items():
            equal[key(name)][side].append(at)
    return filter(all, equal.values())


def _as_r(name: str) -> str:
    """R's ``make.names`` turns punctuation and spaces into dots, and puts X before what is not a letter."""
    dotted = re.sub(r"[\W_]", ".", caseless(name))
    return re.sub(r"^x(?=[\d.])", "", dotted)


def _without_zeros(name: str) -> str:
    """A spreadsheet turns 007 into 7."""
    plain = _as_r(name)
    return plain.lstrip("0") if plain.isdigit() and plain.strip("0") else plain


def _without_ending(name: str) -> str:
    """WT is WT.bam, whatever WT_2.bam holds."""
    lower = name[-300:].casefold()
    short = _SETTLED_ENDING.sub("", lower)
    return _as_r(name if short == lower else base_name(short))


def _stems(names: Names, others: Names) -> Names:
    """Of the names that are files of a kind that the other side has too."""
    kinds = set(map(extension, others.values())) - {""}
    return {at: stem(base_name(name)) for at, name in names.items() if extension(name) in kinds}


def _holding(holders: Names, names: Names, any_number: bool) -> list[Group]:
    """Holders with the names that they hold as a run of whole words. A file's own name outweighs its folder's."""
    if not holders or not names:
        return []
    groups = _held(holders, names, any_number)
    if all(len(own) == len(other) == 1 for own, other in groups):
        return groups
    by_file = _held({at: base_name(holder) for at, holder in holders.items()}, names, any_number)
    settled = {other[0] for own, other in by_file if len(own) == len(other) == 1}
    return by_file if settled >= {at for _, other in groups for at in other} else groups


def _held(holders: Names, names: Names, any_number: bool) -> list[Group]:
    wanted: dict[str, list[int]] = defaultdict(list)
    for at, name in names.items():
        wanted["".join(words(name))].append(at)
    split = {at: words(holder) for at, holder in holders.items()}
    places: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for at, holder in split.items():
        found = list(runs(holder, wanted))
        for run, start, stop in found:
            inside_longer = any(a <= start and stop <= b and other != run for other, a, b in found)
            by_chance = not any_number and run[1:].isdigit() and run[0] == "."
            if not inside_longer and not (by_chance and not _starts_file(holders[at], holder, start)):
                places[run].append((at, start, stop))
    owners = {run: _owners(found, split) for run, found in places.items()}
    held: dict[int, list[int]] = defaultdict(list)
    for run, own in owners.items():
        for at in own:
            held[at] += wanted[run]
    groups = [(own, wanted[run]) for run, own in owners.items() if len(own) > 1]
    doubtful = {at for own, _ in groups for at in own}
    return groups + [([at], other) for at, other in held.items() if at not in doubtful or len(other) > 1]


def _starts_file(path: str, split: list[str], start: int) -> bool:
    return is_path(path) and start == len(split) - len(words(base_name(path)))


def _owners(places: list[tuple[int, int, int]], split: dict[int, list[str]]) -> list[int]:
    """Who holds a name. Words that all of them start or end with, such as Plate2, single out none."""
    holders = list(dict.fromkeys(at for at, _, _ in places))
    if len(holders) == 1:
        return holders
    first, last = (len(shared_start([split[at][::step] for at in holders])) for step in (1, -1))
    own = {at for at, start, stop in places if stop > first and start < len(split[at]) - last}
    return list(own) if len(own) == 1 else holders
