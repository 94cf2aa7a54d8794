"""STAR's ReadsPerGene.out.tab: each gene's reads on either strand, on its own strand, and on the other."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from anndata import AnnData

from debridge.errors import listing, quoted, warn
from debridge.io.formats.record import File, Format, InFolder, Part, mark, note
from debridge.io.formats.rnaseq.sample_file import (
    counted_rows,
    is_count,
    one_sample,
    read_rows,
    without_tallies,
)
from debridge.io.names import vocabulary
from debridge.io.options import NOTATION, Options

_COLUMNS = ("unstranded", "forward", "reverse")
_NUMBERS = {"2": "unstranded", "3": "forward", "4": "reverse"}
_ENDING = re.compile(r"[/_.-]*ReadsPerGene(\.out)?(\.\w+)?$", re.I)
_STRANDED, _UNSTRANDED = 0.8, 0.65
"""The share of reads on the commoner strand above which a library is stranded, and below which it is not."""


def _recognises(file: File) -> bool:
    rows = [row for _, row in counted_rows(file)[:4]]
    tallies = [row for row in rows if vocabulary.is_tally(row[0]) and is_count(row[-1])]
    headless = bool(rows) and all(len(row) == 4 for row in rows) and is_count(rows[0][-1])
    return headless and (bool(tallies) or _ENDING.search(file.source.path.name) is not None)


def _read(file: File) -> Part:
    frame = read_rows(file, counted_rows(file)[0][0], ["id", *_COLUMNS], _COLUMNS)
    return one_sample(without_tallies(frame, file), _COLUMNS[0], _COLUMNS[1:])


def _finish(adata: AnnData, options: Options) -> AnnData:
    asked = replace(options, values=_NUMBERS.get(str(options.values), options.values)).choice(
        _COLUMNS, "STAR's files"
    )
    forward, reverse = (adata.layers[name].sum(axis=1) for name in _COLUMNS[1:])
    has_reads = forward + reverse > 0
    share = forward[has_reads] / (forward + reverse)[has_reads]
    kinds = np.select([share >= _STRANDED, share <= 1 - _STRANDED], _COLUMNS[1:], _COLUMNS[0])
    # The unstranded column is right for any library, so it serves where they differ.
    shown = str(kinds[0]) if len(set(kinds)) == 1 else _COLUMNS[0]
    taken = asked or shown
    counts = adata.X if taken == _COLUMNS[0] else adata.layers[taken]
    adata = AnnData(counts, obs=adata.obs, var=adata.var, uns=adata.uns)
    mark(adata, "STAR", f"{taken} counts", "counts")
    span = (
        " to ".join(dict.fromkeys(f"{end:.0%}" for end in np.sort(share)[[0, -1]])) if share.size else "none"
    )
    seen = f"{span} of the reads are on the genes' own strand"
    took = f"Took STAR's {taken} counts (column {_COLUMNS.index(taken) + 2})"
    if asked is None:
        note(adata, f"{took}, since {seen}. To take another column, give values=.", aloud=True)
    else:
        note(adata, f"{took}, as asked; {seen}.")
    if len(set(kinds)) > 1:
        names = adata.obs_names[has_reads]
        groups = "; ".join(f"{kind} in {listing(names[kinds == kind], 4)}" for kind in dict.fromkeys(kinds))
        warn(
            f"The libraries differ in strandedness, which can pass for a difference in expression: {groups}."
        )
    elif taken not in (shown, _COLUMNS[0]):
        warn(f"The libraries look {shown}, so values={quoted(taken)} leaves out many of their reads.")
    elif asked is None and taken == _COLUMNS[0] and (np.abs(share - 0.5) > _UNSTRANDED - 0.5).any():
        warn("The libraries are neither clearly stranded nor unstranded. If you know which, give values=.")
    return adata


STAR = Format("a file of STAR", _recognises, _read, (*NOTATION, "values"), InFolder(_ENDING), _finish)
