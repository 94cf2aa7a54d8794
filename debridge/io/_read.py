"""Any supported file to an AnnData."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, as_tuple
from debridge.io.formats.record import File
from debridge.io.formats.registry import FORMATS
from debridge.io.names import ids
from debridge.io.options import Options
from debridge.io.samples.sheet import join, read_sample_sheet
from debridge.io.tables import labels
from debridge.io.text.source import Source


def read(
    path: str | os.PathLike[str],
    samples: str | os.PathLike[str] | pd.DataFrame | None = None,
    *,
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

    The content decides the format: delimited text (also compressed), featureCounts, xlsx, GCT, GEO series matrix,
    GDS SOFT, h5ad, zarr, or R's .rds and .RData. The values are not transformed. The options are needed only
    where a warning or an error asks for one; docs/input.md has the rules.

    Parameters
    ----------
    samples
        A text table, workbook or DataFrame with a row for each sample. It is matched by name, never by order.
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
    ids get a suffix, and ``var["original_id"]`` then has them as they were.
    """
    given: dict[str, Any] = {key: value for key, value in locals().items() if key not in ("path", "samples")}
    given["missing"] = tuple(str(word).strip() for word in as_tuple(missing))
    given["annotation"] = None if annotation is None else tuple(map(str, as_tuple(annotation)))
    options, source = Options(**given), Source.at(path)
    if bare and (samples is not None or genes_in or annotation):
        raise InputError(
            "A bare table has no samples, so bare=True goes with none of samples, genes_in and annotation."
        )
    sheet = None if samples is None else read_sample_sheet(samples, options, source)
    adata = _read(File(source, options, sheet))
    if sheet is not None:
        join(adata, sheet)
    labels.point_out_lookalikes(adata.obs)
    ids.point_out_dates(adata.var)
    ids.make_genes_unique(adata)
    return adata


def _read(file: File) -> AnnData:
    form = next(form for form in FORMATS if form.recognises(file))
    foreign = ("separator", "encoding") if file.source.kind == "xlsx" else ("worksheet",)
    usable = tuple(name for name in form.options if name not in foreign)
    file.options.refuse_others(usable, f"{file.name}, {form.title}", file.sheet is not None)
    return form.read(file)
