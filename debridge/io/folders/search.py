"""Which files of a folder hold the samples, and which of the others should have."""

from __future__ import annotations

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from debridge.errors import InputError, counted, listing, quoted, recording, silenced, warn
from debridge.io import limits
from debridge.io.formats.record import File, Format, InFolder
from debridge.io.formats.registry import FORMATS
from debridge.io.names import vocabulary, words
from debridge.io.options import Options
from debridge.io.text.source import Source, is_zarr, reading

_DEEPEST = 7
_ANY_TABLE = ("", ".txt", ".tsv", ".csv", ".tab", ".out")


@dataclass(frozen=True)
class Entry:
    path: Path
    shown: str
    """The path from the folder that holds all files."""
    form: Format | None = None
    fault: str = ""
    """Why it could not be read at all."""

    @property
    def rules(self) -> InFolder:
        return (self.form and self.form.in_folder) or InFolder()

    @property
    def parts(self) -> tuple[str, str]:
        """The path up to the end of the sample's name, and the rest."""
        path = words.unpacked(self.path.as_posix())
        found = self.rules.ending and self.rules.ending.search(path)
        if found:
            return path[: found.start()], found[0].lower()
        # In wt.rep1 the last word is part of the name.
        return (
            (words.stem(path), words.extension(path)) if words.extension(path)[1:].isalpha() else (path, "")
        )

    def refusal(self, form: Format, why: str) -> InputError:
        other = f"is {self.form.title}" if self.form and not self.rules.last_resort else "may be cut short"
        fault = self.fault or f"{quoted(self.shown)} is not {form.title} as the others are, and {other}."
        return InputError(f"{fault} {why}, so it is not passed over: replace or remove it.")


@dataclass(frozen=True)
class Found:
    form: Format
    files: list[Entry]
    others: list[Entry]


def search(paths: Sequence[Path], options: Options, known: Sequence[Path]) -> Found:
    """`known` are files with another purpose, such as the sample sheet."""
    root = Path(os.path.commonpath([path if path.is_dir() else path.parent for path in paths]))
    files: dict[Path, None] = {}
    with reading(quoted(root.name)):
        for file in (file for path in paths for file in _walk(path, _DEEPEST)):
            files[file] = None
            if len(files) > limits.FILES:
                raise InputError(
                    f"{quoted(root.name)} has more than {limits.FILES:,} files. Give a list of those to read."
                )
    skipped = {path.resolve() for path in known}
    entries = [_identify(file, root, options) for file in files if file.resolve() not in skipped]
    form = _choose(entries, options, quoted(root.name), is_folder=len(paths) == 1)
    own, others = ([entry for entry in entries if (entry.form is form) == side] for side in (True, False))
    if own[0].rules.rows == "experiment":
        return Found(form, [_only_table(own, options)], [])
    found = Found(form, _one_for_each_sample(own, options), others)
    _check_others(found, set(paths), options)
    return found


def _walk(path: Path, depth: int, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif depth and path.resolve() not in above and not is_zarr(path):
        for inner in sorted(path.iterdir(), key=lambda inner: _in_order(inner.name)):
            if not inner.name.startswith((".", "__MACOSX", "~$")):
                yield from _walk(inner, depth - 1, above | {path.resolve()})


def _in_order(name: str) -> str:
    """Sample 2 comes before sample 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _identify(path: Path, root: Path, options: Options) -> Entry:
    shown = path.relative_to(root).as_posix()
    try:
        file = File(Source.at(path, shown), options, None)
        if file.source.kind == "text" and not file.head and not file.source.start(options.encoding).strip():
            return Entry(path, shown, fault=f"{file.name} is empty.")
        forms = [form for form in FORMATS if form.in_folder and file.source.kind in ("text", "tenx_h5")]
        with recording(), silenced():
            return Entry(path, shown, next((form for form in forms if form.recognises(file)), None))
    except InputError as error:
        return Entry(path, shown, fault=str(error))


def _choose(entries: list[Entry], options: Options, name: str, is_folder: bool) -> Format:
    """A merged table at the top, unless transcripts are wanted. Otherwise the format of most files."""
    sizes = Counter(entry.form for entry in entries if entry.form)
    on_top = {entry.form for entry in entries if entry.rules.rows == "experiment" and "/" not in entry.shown}
    if not sizes:
        faults = [
            entry.fault
            for entry in entries
            if entry.fault and words.extension(entry.shown) not in (".bam", ".bai")
        ]
        raise InputError(
            f"{f'{name} is a folder with' if is_folder else 'The list has'} no file of HTSeq, STAR, salmon, kallisto, "
            "RSEM, featureCounts, nf-core/rnaseq, 10x, MaxQuant, DIA-NN or FragPipe. For any other table, give its "
            f"file alone. {' '.join(faults[:1]) or f'There are {listing((entry.shown for entry in entries), 4)}.'}"
        )
    return max(
        sizes,
        key=lambda form: (
            options.tx2gene is not None and "tx2gene" in form.options,
            form in on_top,
            not (form.in_folder and form.in_folder.last_resort),
            sizes[form],
            -FORMATS.index(form),
        ),
    )


def _rank(entry: Entry, options: Options) -> int:
    return entry.rules.rank(entry.parts[1], options)


def _only_table(entries: list[Entry], options: Options) -> Entry:
    ranks = [(entry.shown.count("/"), _rank(entry, options)) for entry in entries]
    best = [entry for entry, rank in zip(entries, ranks, strict=True) if rank == min(ranks)]
    if len({words.unpacked(entry.shown) for entry in best}) > 1:
        raise InputError(
            f"{listing(entry.shown for entry in best)} each hold a whole experiment. Give one of them."
        )
    return best[0]


def _one_for_each_sample(entries: list[Entry], options: Options) -> list[Entry]:
    samples = defaultdict(list)
    for entry in entries:
        samples[entry.parts[0]].append(entry)
    for same in samples.values():
        same.sort(key=lambda entry: _rank(entry, options))
        best = [entry.shown for entry in same if _rank(entry, options) == _rank(same[0], options)]
        if len(set(map(words.unpacked, best))) > 1:
            raise InputError(f"{listing(best)} seem to be one sample. Give a list of the files to read.")
    ranks = {start: _rank(same[0], options) for start, same in samples.items()}
    # A lesser file above better ones holds them all again, as the raw pool of Cell Ranger's multi does.
    pools = {
        above
        for start, rank in ranks.items()
        for above in map(Path.as_posix, Path(start).parents)
        if ranks.get(above, rank) > rank
    }
    return [same[0] for start, same in samples.items() if start not in pools]


def _check_others(found: Found, given: set[Path], options: Options) -> None:
    """A sample must not be lost because its file is spoilt."""
    names = [words.unpacked(entry.shown) for entry in found.files]
    ending = words.shared_ending(names) if len(names) > 1 else ""
    shapes, extensions = set(map(vocabulary.shape, names)), set(map(words.extension, names))
    ranks = {entry.parts[0]: _rank(entry, options) for entry in found.files}
    doubtful = []
    for entry in found.others:
        name, as_ours = words.unpacked(entry.shown), Entry(entry.path, entry.shown, found.form)
        by_tool = bool(
            as_ours.rules.ending and as_ours.rules.ending.search(words.unpacked(entry.path.as_posix()))
        )
        # Any HDF5 file ends as a sample's might.
        by_tool &= as_ours.parts[1] != ".h5"
        if by_tool and _rank(as_ours, options) >= ranks.get(as_ours.parts[0], float("inf")):
            continue
        if (
            by_tool
            or vocabulary.shape(name) in shapes
            or (ending not in _ANY_TABLE and name.endswith(ending))
        ):
            raise entry.refusal(found.form, "It is named like the samples' files")
        alike = words.extension(name) in extensions
        if (entry.form and not entry.rules.last_resort) or (
            alike and (entry.form or entry.fault or entry.path in given)
        ):
            doubtful.append(entry.shown)
    if doubtful:
        warn(
            f"Each sample is read from {found.form.title}, such as {quoted(found.files[0].shown)}. Passed over "
            f"{counted(len(doubtful), 'other file')}: {listing(doubtful, 4)}."
        )
    _point_out_unfinished(found)


def _point_out_unfinished(found: Found) -> None:
    """A run that failed leaves a folder with the same logs as the others, and no result."""
    done = {entry.shown.partition("/")[0] for entry in found.files}
    inside = [entry.shown.partition("/")[::2] for entry in found.others]
    logs = {rest for folder, rest in inside if folder in done and rest}
    if failed := list(
        dict.fromkeys(folder for folder, rest in inside if folder not in done and rest in logs)
    ):
        warn(f"Passed over {listing(failed, 6)}, which has the logs of a sample but not {found.form.title}.")
