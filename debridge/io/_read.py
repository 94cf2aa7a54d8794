"""Any supported file to an AnnData."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, cast

import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, as_tuple
from debridge.io.folders.joining import read_samples
from debridge.io.folders.search import Entry, Found, search
from debridge.io.formats.record import File, Format, note
from debridge.io.formats.registry import FORMATS
from debridge.io.genes import symbols
from debridge.io.names import ids
from debridge.io.options import Options
from debridge.io.samples.sheet import SampleSheet, join, read_sample_sheet
from debridge.io.tables import labels
from debridge.io.text.source import Source

AnyPath = str | os.PathLike[str]


def read(
    path: AnyPath | Iterable[AnyPath],
    samples: AnyPath | pd.DataFrame | None = None,
    tx2gene: AnyPath | pd.DataFrame | Mapping[str, str] | None = None,
    values: str | None = None,
    *,
    annotation_file: AnyPath | pd.DataFrame | Mapping[str, str] | None = None,
    genes_in: Literal["rows", "columns"] | None = None,
    id_column: str | None = None,
    annotation: Sequence[str] | str | None = None,
    bare: bool = False,
    sample_column: str | None = None,
    header_row: int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[str] | str = (),
    encoding: str | None = None,
    worksheet: str | None = None,
    samples_worksheet: str | None = None,
    name: str | None = None,
    backed: bool = False,
) -> AnnData:
    """Read an expression matrix, and optionally a sample sheet, as an AnnData of samples x genes.

    The content decides the format: delimited text (also compressed), xlsx, GCT, GEO series matrix, GDS SOFT, h5ad,
    zarr, R's .rds and .RData, or the output of HTSeq, STAR, salmon, kallisto, RSEM, featureCounts, nf-core/rnaseq,
    10x, MaxQuant, DIA-NN or FragPipe. The values are not normalised or logged. The options after `annotation_file`
    are needed only where a warning or an error asks for one; docs/input.md has the rules.

    Parameters
    ----------
    path
        A file, or a folder or list of files with one file or subfolder for each sample.
    samples
        A text table, workbook or DataFrame with a row for each sample. It is matched by name, never by order.
    tx2gene
        A table or GTF file that gives each transcript's gene, to sum salmon's, kallisto's or RSEM's estimates.
    values
        Which of a file's kinds of measurement to take, such as "counts", "tpm", STAR's "reverse" or "iBAQ".
    annotation_file
        A table or GTF file with the genes' symbols.
    genes_in
        Whether the table's "rows" or "columns" are the genes.
    id_column
        The column that names the rows.
    annotation
        All columns of numbers that are not measurements. Columns of text are always annotation.
    bare
        The table holds p-values or statistics and no samples: every column goes to ``var``.
    sample_column
        The column of the sample sheet that names the samples.
    header_row
        The line of the file, from 1, that names the columns.
    separator, decimal
        The mark between cells (or "tab" or "space"), and the decimal mark.
    missing
        More spellings of a missing value, such as "Filtered" or "-999".
    encoding
        The code page of text that is not Unicode, such as "cp1251".
    worksheet, samples_worksheet
        The worksheets that hold the matrix and the sample sheet.
    name
        The object to take from an .RData file.
    backed
        Leave X and the layers of an h5ad file or zarr store on disk.

    Returns
    -------
    An AnnData with the values in ``X``, the samples' annotation in ``obs`` and the genes' in ``var``. Repeated gene
    ids get a suffix, and ``var["original_id"]`` then has them as they were. ``var["symbol"]`` has the symbols wherever
    the input does. For a tool's output, ``uns["input"]`` says what the values are, and its ``notes`` what was done.
    """
    given: dict[str, Any] = {
        key: value for key, value in locals().items() if key not in ("path", "samples", "annotation_file")
    }
    given["missing"] = tuple(str(word).strip() for word in as_tuple(missing))
    given["annotation"] = None if annotation is None else tuple(map(str, as_tuple(annotation)))
    options, sources = Options(**given), _sources(path)
    if bare and (samples is not None or genes_in or annotation):
        raise InputError(
            "A bare table has no samples, so bare=True goes with none of samples, genes_in and annotation."
        )
    sheet = None if samples is None else read_sample_sheet(samples, options, sources[0])
    if len(sources) == 1 and sources[0].kind != "folder":
        adata = _read_file(File(sources[0], options, sheet))
    else:
        known = [
            _absolute(other)
            for other in (samples, tx2gene, annotation_file)
            if isinstance(other, str | os.PathLike)
        ]
        adata = _read_found(
            search([_absolute(source.path) for source in sources], options, known), options, sheet
        )
    if sheet is not None:
        join(adata, sheet)
    labels.point_out_lookalikes(adata.obs)
    symbols.add_symbols(adata.var)
    if annotation_file is not None:
        symbols.annotate(adata.var, annotation_file, encoding)
    ids.point_out_dates(adata.var)
    ids.make_genes_unique(adata)
    return adata


def _sources(path: Any) -> list[Source]:
    several = isinstance(path, Iterable) and not isinstance(
        path, str | bytes | Mapping | pd.DataFrame | AnnData
    )
    sources = [Source.at(one) for one in (path if several else [path])]
    if not sources:
        raise InputError("The list of files is empty.")
    return sources


def _absolute(path: AnyPath) -> Path:
    """Links are not followed, since a link's name may be the sample's."""
    return Path(os.path.abspath(os.path.expanduser(path)))


def _read_file(file: File) -> AnnData:
    forms = (form for form in FORMATS if form.in_folder is None or form.in_folder.alone)
    form = next(form for form in forms if form.recognises(file))
    _check_options(form, file.name, file.source.kind, file.options, file.sheet)
    if form.in_folder is not None and form.in_folder.rows in ("sample", "cells"):
        entry = Entry(_absolute(file.source.path), file.source.path.name, form)
        return read_samples(Found(form, [entry], []), file.options, file.sheet)
    return form.finish(cast(AnnData, form.read(file)), file.options)


def _read_found(found: Found, options: Options, sheet: SampleSheet | None) -> AnnData:
    source = Source.at(found.files[0].path, found.files[0].shown)
    _check_options(found.form, source.name, source.kind, options, sheet)
    if found.files[0].rules.rows != "experiment":
        return read_samples(found, options, sheet)
    adata = _read_file(File(source, options, sheet))
    note(adata, f"Of the files given, read {source.name}, {found.form.title}.")
    return adata


def _check_options(form: Format, name: str, kind: str, options: Options, sheet: SampleSheet | None) -> None:
    foreign = ("separator", "encoding") if kind == "xlsx" else ("worksheet",)
    usable = tuple(option for option in form.options if option not in foreign)
    options.refuse_others(usable, f"{name}, {form.title}", sheet is not None)
