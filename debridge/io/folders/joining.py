"""The files of several samples as one AnnData: naming the samples, and joining their features by id."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from functools import reduce
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from debridge.errors import InputError, listing, quoted, recording, silenced, warn
from debridge.io import limits
from debridge.io.folders.search import Entry, Found
from debridge.io.formats.record import File, Part, note
from debridge.io.names import words
from debridge.io.names.ids import make_unique, quiet_about_repeats
from debridge.io.options import Options
from debridge.io.samples.matching import match
from debridge.io.samples.sheet import SampleSheet, listed_names
from debridge.io.text.source import Source
from debridge.progress import progress_bar

_MOST_THREADS = 4


def read_samples(found: Found, options: Options, sheet: SampleSheet | None) -> AnnData:
    # Threads share the filters of warnings, so this one must be in place before they start.
    with quiet_about_repeats():
        adata = _joined(found, _read_each(found, options), sheet)
        return found.form.finish(adata, options)


def _joined(found: Found, read: list[Part], sheet: SampleSheet | None) -> AnnData:
    of_cells = found.files[0].rules.rows == "cells"
    sizes = [1 if of_cells else len(part.names) for part in read]
    names = np.array(_names(found, read, sheet), object)
    kept = {
        entry: part if own.all() else part.take(rows=own != "")
        for entry, part, own in zip(found.files, read, np.split(names, np.cumsum(sizes)[:-1]), strict=True)
        if own.any()
    }
    parts, names = _on_shared_features(kept), names[names != ""]
    stack: Any = sparse.vstack if of_cells else np.concatenate
    adata = AnnData(
        stack([part.values for part in parts]),
        obs=_cells(parts, names) if of_cells else pd.DataFrame(index=pd.Index(names)),
        var=parts[0].var.copy(),
        layers={name: stack([part.layers[name] for part in parts]) for name in parts[0].layers},
        uns=parts[0].uns,
    )
    more = f", and {len(parts) - 1:,} more like it" * (len(parts) > 1)
    note(adata, f"Read {quoted(next(iter(kept)).shown)}, {found.form.title}{more}.")
    return adata


def _cells(parts: list[Part], samples: np.ndarray) -> pd.DataFrame:
    """Samples share barcodes, so each cell's name starts with its sample's if there are several."""
    starts = [f"{sample}_" * (len(parts) > 1) for sample in samples]
    names = [start + barcode for start, part in zip(starts, parts, strict=True) for barcode in part.names]
    codes = np.repeat(np.arange(len(parts)), [len(part.names) for part in parts])
    return pd.DataFrame(
        {"sample": pd.Categorical.from_codes(codes, samples)}, pd.Index(make_unique(names, "cell"))
    )


def _read_each(found: Found, options: Options) -> list[Part]:
    """On several threads, since unpacking and parsing release the interpreter's lock."""

    def read(entry: Entry) -> tuple[Part, bool, list[str]]:
        file = File(Source.at(entry.path, entry.shown), options, None)
        with recording() as said, silenced():
            part = found.form.read(file)
        if isinstance(part, AnnData):
            part = Part(part.X, part.var, list(part.obs_names))
        return part, entry.rules.marks_end or not file.data or file.data.endswith(b"\n"), said

    parts, ended, cells = [], [], 0
    pool = ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1))
    with ExitStack() as stack, progress_bar("Reading", len(found.files)) as advance:
        stack.callback(pool.shutdown, cancel_futures=True)
        for job in [pool.submit(copy_context().run, read, entry) for entry in found.files]:
            part, whole, said = job.result()
            for message in said:
                warn(message)
            cells += 0 if sparse.issparse(part.values) else part.values.size
            limits.check("The set of files", cells, limits.CELLS, "cells")
            parts.append(part)
            ended.append(whole)
            advance(1)
    _check_line_ends(found.files, parts, ended)
    return parts


def _check_line_ends(files: list[Entry], parts: list[Part], ended: list[bool]) -> None:
    """A file that was cut inside its last number has all its rows, and lacks only the end of that line."""
    if not any(ended):
        return
    whole = parts[ended.index(True)].var.index
    for entry, part in compress(zip(files, parts, strict=True), np.logical_not(ended)):
        message = (
            f"{quoted(entry.shown)} may be cut short: unlike the other files, it stops inside its last line. "
            "Copy it again or, if it is whole, end that line."
        )
        if part.var.index.equals(whole[: len(part.var)]):
            raise InputError(message)
        warn(message)


def _names(found: Found, parts: list[Part], sheet: SampleSheet | None) -> list[str]:
    """A name for each sample, or "" for one that the sheet does not list."""
    starts = [entry.parts[0] or str(entry.path) for entry in found.files]
    root = os.path.commonpath([os.path.dirname(start) for start in starts])
    labels = [os.path.relpath(start, root) for start in starts]
    namings = [labels, [entry.shown for entry in found.files]]
    if found.files[0].rules.rows == "samples":
        columns = [name for part in parts for name in part.names]
        namings = [columns] if len(columns) > len(parts) else [*namings, columns]
    if sheet is None:
        return _own_names(namings[0])
    matches = [sheet.best(naming)[1] for naming in namings]
    best = max(range(len(namings)), key=lambda at: matches[at].strength)
    if found.files[0].rules.rows == "cells" and not matches[best].count and not matches[best].unclear:
        # The sheet may describe the cells.
        return _own_names(labels)
    names = listed_names(sheet, namings[best], "sample", "the files")
    _refuse_spoilt(found, sheet, names)
    return names


def _own_names(paths: list[str]) -> list[str]:
    """Those of the files, or of their folders too where the files' are alike."""
    names = [words.base_name(path) for path in paths]
    if len(set(names)) < len(names):
        names = paths
    return make_unique(
        [name.replace("/", "_").replace("\\", "_") for name in words.shortened(names)], "sample"
    )


def _refuse_spoilt(found: Found, sheet: SampleSheet, names: list[str]) -> None:
    """Raise if a sample of the sheet has a file, but none that could be read."""
    absent = sorted(set(sheet.keys[sheet.best(names)[0]]) - {"", *names})
    extensions = {words.extension(entry.shown) for entry in found.files}
    for entry in found.others if absent else ():
        if (
            words.extension(entry.shown) in extensions
            and (at := match([entry.shown], absent).positions[0]) >= 0
        ):
            raise entry.refusal(found.form, f"{sheet.name} lists {quoted(absent[at])}")


def _on_shared_features(parts: dict[Entry, Part]) -> list[Part]:
    """A feature that a file does not list was not counted, which is not a count of 0. So it is left out."""
    longest = max(parts, key=lambda entry: len(parts[entry].var))
    ids = parts[longest].var.index
    if all(part.var.index.equals(ids) for part in parts.values()):
        return list(parts.values())
    for entry, part in parts.items():
        own, name = part.var.index, quoted(entry.shown)
        if (
            len(own) < len(ids)
            and own.equals(ids[: len(own)])
            and not entry.rules.marks_end
            and entry.rules.rows != "cells"
        ):
            raise InputError(
                f"{name} is cut short: it ends after {len(own):,} of the {len(ids):,} rows that "
                f"{quoted(longest.shown)} has. Copy it again, or run the tool again."
            )
        if not own.is_unique:
            raise InputError(
                f"{name} has {quoted(own[own.duplicated()][0])} more than once, so it cannot be joined by id to "
                "files whose rows differ."
            )
    lists = {entry: part.var.index for entry, part in parts.items()}
    shared = reduce(lambda kept, own: kept[kept.isin(own)], lists.values(), ids)
    every = reduce(lambda kept, own: kept.append(own[~own.isin(kept)]), lists.values(), ids)
    kinds: dict[frozenset[str], list[str]] = {}
    for entry, own in lists.items():
        kinds.setdefault(frozenset(own), []).append(entry.shown)
    usual = max(kinds.values(), key=len)
    odd = listing((name for names in kinds.values() if names is not usual for name in names), 4)
    if shared.empty:
        raise InputError(
            f"No feature is in all files: the ids in {odd} differ from those in {quoted(usual[0])}. Give files "
            "that were made with one annotation."
        )
    if len(shared) < len(every):
        warn(
            f"The features in {odd} differ from those in {quoted(usual[0])}. Kept the {len(shared):,} that all files "
            f"have, and left out {len(every) - len(shared):,}: {listing(every[~every.isin(shared)], 4)}."
        )
    return [part.take(features=part.var.index.get_indexer(shared)) for part in parts.values()]
