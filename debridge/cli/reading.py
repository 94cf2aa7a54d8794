"""Reading the input, and saying what was read."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from anndata import AnnData

from debridge import io
from debridge.cli import folder
from debridge.cli.console import Screen
from debridge.cli.job import Job
from debridge.errors import InputError, counted, listing, quoted, recording, silenced, warn
from debridge.io.text.source import Source


def read(paths: Sequence[Path], job: Job, screen: Screen) -> tuple[AnnData, str]:
    """The data, and a name for them."""
    sources = [Source.at(path) for path in paths]
    folder.check(job.out, job.overwrite)
    for path in filter(None, (*paths, job.samples, job.reading.tx2gene, job.reading.annotation_file)):
        if path.name in folder.FILES and job.out.is_dir() and job.out.samefile(path.absolute().parent):
            raise InputError(f"The results would replace the input {quoted(str(path))}. Give another --out.")
    kind = sources[0].kind if len(sources) == 1 else "folder"
    if job.has_given_values and kind in ("text", "xlsx") and not job.question.compares:
        job.reading.bare = True
    name = (paths[0].name or paths[0].resolve().name) if len(paths) == 1 else counted(len(paths), "file")
    screen.step(f"Reading {paths[0] if len(paths) == 1 else name}")
    backed = bool(job.pseudobulk) and kind in ("h5ad", "zarr")
    notes: list[str] = []
    try:
        # Python's users get some of the notes as warnings too. Here each is shown once.
        with silenced(), recording() as warnings:
            adata = io.read(paths, job.samples, backed=backed, **job.reading.given())
        # The notes in a stored AnnData are about the run that made it.
        if kind not in ("h5ad", "zarr"):
            notes += adata.uns.get("input", {}).get("notes", [])
    finally:
        for message in warnings:
            if message not in notes:
                warn(message)
    size = f"{counted(adata.n_obs, 'row' if job.pseudobulk else 'sample')} x " if adata.n_obs else ""
    names = f" ({listing(adata.obs_names, 4)})" if adata.n_obs and not job.pseudobulk else ""
    annotated = "" if job.samples is None else f", annotated by {quoted(job.samples.name)}"
    shown = quoted(name) if len(paths) == 1 else name
    screen.note(f"Read {size}{counted(adata.n_vars, 'gene')} from {shown}{names}{annotated}.")
    for note in notes:
        screen.note(note)
    return adata, name
