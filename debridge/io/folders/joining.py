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
from debridge.io.formats.record import File, note
from debridge.io.names import words
from debridge.io.names.ids import make_unique, quiet_about_repeats
from debridge.io.options import Options
from debridge.io.samples.matching import match
from debridge.io.samples.sheet import SampleSheet, listed_names
from debridge.io.text.source import Source
from debridge.progress import progress_bar

_MOST_THREADS = 4


def read_samples(found: Found, options: Options, sheet: SampleSheet | None) -> AnnData:
    # Threads share the filters of warnings, so the readers' own must be in place before they start.
    with quiet_about_repeats():
        parts = _named(found, _read_each(found, options), sheet)
        first, more = next(iter(parts)), len(parts) - 1
        adata = _stacked(_on_shared_features(parts))
        parts.clear()
        if first.rules.rows == "cells":
            adata.obs["sample"] = pd.Categorical(adata.obs["sample"], adata.obs["sample"].unique())
            adata.obs_names = pd.Index(make_unique(list(adata.obs_names), "cell"))
        note(
            adata,
            f"Read {quoted(first.shown)}, {found.form.title}{f', and {more:,} more like it' * bool(more)}.",
        )
        return found.form.finish(adata, options)


def _named(found: Found, parts: list[AnnData], sheet: SampleSheet | None) -> dict[Entry, AnnData]:
    """With their samples' names, and without the samples that the sheet does not list."""
    of_cells = found.files[0].rules.rows == "cells"
    sizes = [1 if of_cells else part.n_obs for part in parts]
    names = np.split(np.array(_names(found, parts, sizes, sheet), object), np.cumsum(sizes)[:-1])
    kept = {}
    for entry, part, own in zip(found.files, parts, names, strict=True):
        if not own.any():
            continue
        if of_cells:
            part.obs["sample"] = own[0]
            part.obs_names = f"{own[0]}_" + part.obs_names if len(parts) > 1 else part.obs_names
        else:
            part = part if own.all() else part[own != ""].copy()
            part.obs_names = pd.Index(own[own != ""])
        kept[entry] = part
    return kept


def _stacked(parts: list[AnnData]) -> AnnData:
    """``anndata.concat`` refuses ids that repeat, even if they do so alike in all parts."""
    first = parts[0]
    stack: Any = sparse.vstack if sparse.issparse(first.X) else np.concatenate
    return AnnData(
        stack([part.X for part in parts]),
        obs=pd.concat([part.obs for part in parts]),
        var=first.var.copy(),
        layers={name: stack([part.layers[name] for part in parts]) for name in first.layers if name},
        uns=dict(first.uns),
    )


def _read_each(found: Found, options: Options) -> list[AnnData]:
    """On several threads, since unpacking and parsing release the interpreter's lock."""

    def read(entry: Entry) -> tuple[AnnData, bool, list[str]]:
        file = File(Source.at(entry.path, entry.shown), options, None)
        with recording() as said, silenced():
            part = found.form.read(file)
        return part, entry.rules.marks_end or not file.data or file.data.endswith(b"\n"), said

    parts, ended, cells = [], [], 0
    pool = ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1))
    with ExitStack() as stack, progress_bar("Reading", len(found.files)) as advance:
        stack.callback(pool.shutdown, cancel_futures=True)
        for job in [pool.submit(copy_context().run, read, entry) for entry in found.files]:
            part, whole, said = job.result()
            for message in said:
                warn(message)
            cells += 0 if sparse.issparse(part.X) else part.n_obs * part.n_vars
            limits.check("The set of files", cells, limits.CELLS, "cells")
            parts.append(part)
            ended.append(whole)
            advance(1)
    _check_line_ends(found.files, parts, ended)
    return parts


def _check_line_ends(files: list[Entry], parts: list[AnnData], ended: list[bool]) -> None:
    """A file that was cut inside its last number has all its rows, and lacks only the end of that line."""
    if not any(ended):
        return
    whole = parts[ended.index(True)].var_names
    for entry, part in compress(zip(files, parts, strict=True), np.logical_not(ended)):
        message = (
            f"{quoted(entry.shown)} may be cut short: unlike the other files, it stops inside its last line. "
            "Copy it again or, if it is whole, end that line."
        )
        if part.var_names.equals(whole[: part.n_vars]):
            raise InputError(message)
        warn(message)


def _names(found: Found, parts: list[AnnData], sizes: list[int], sheet: SampleSheet | None) -> list[str]:
    """A name for each sample, or "" for one that the sheet does not list."""
    starts = [entry.parts[0] or str(entry.path) for entry in found.files]
    root = os.path.commonpath([os.path.dirname(start) for start in starts])
    labels = [os.path.relpath(start, root) for start in starts]
    namings = [labels, [entry.shown for entry in found.files]]
    if found.files[0].rules.rows == "samples":
        columns = [name for part in parts for name in part.obs_names]
        namings = [columns] if max(sizes) > 1 else [*namings, columns]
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


def _on_shared_features(parts: dict[Entry, AnnData]) -> list[AnnData]:
    """A feature that a file does not list was not counted, which is not a count of 0. So it is left out."""
    longest = max(parts, key=lambda entry: parts[entry].n_vars)
    ids = parts[longest].var_names
    if all(part.var_names.equals(ids) for part in parts.values()):
        return list(parts.values())
    for entry, part in parts.items():
        own, name = part.var_names, quoted(entry.shown)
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
    lists = {entry: part.var_names for entry, part in parts.items()}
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
    return [part[:, shared].copy() for part in parts.values()]
