"""Any supported file to an AnnData."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd
from anndata import AnnData

from debridge.design.lookup import as_tuple
from debridge.errors import InputError
from debridge.io import feature_counts, gct, geo, ids, labels, matrix, stores, xlsx
from debridge.io.delimited import Text
from debridge.io.options import TABLE, Options
from debridge.io.sample_sheet import SampleSheet, join, read_sample_sheet
from debridge.io.source import Source
from debridge.io.table import read_table

_DECLARED = (
    (gct.is_gct, gct.read_gct, "a GCT file"),
    (geo.is_soft, geo.read_soft, "a GEO SOFT file"),
    (geo.is_series_matrix, geo.read_series_matrix, "a GEO series matrix"),
)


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
    adata = _read(source, options, sheet)
    labels.point_out_lookalikes(adata.obs)
    ids.point_out_dates(adata.var)
    ids.make_genes_unique(adata)
    return adata


def _read(source: Source, options: Options, sheet: SampleSheet | None) -> AnnData:
    def allow(kind: str, *usable: str) -> None:
        options.refuse_others(usable, f"{source.name}, {kind}", sheet is not None)

    if source.kind == "xlsx":
        allow("a workbook", *TABLE, "worksheet")
        return _from_text(xlsx.matrix_worksheet(source, options), options, sheet)
    if source.kind == "r":
        from debridge import r

        allow("a file of R", "name")
        adata = r.read_rds(source.path, name=options.name)
    elif source.kind == "text":
        data = source.text(options.encoding)
        for recognises, reader, kind in _DECLARED:
            if recognises(data):
                allow(kind, "decimal", "missing", "encoding")
                adata = reader(source.name, data, options)
                break
        else:
            allow("a text table", *TABLE, "separator", "encoding")
            return _from_text(Text.of(source.name, data, options.separator), options, sheet)
    else:
        allow("a stored AnnData", "backed")
        adata = stores.read_store(source, options.backed)
    if sheet is not None:
        join(adata, sheet)
    return adata


def _from_text(text: Text, options: Options, sheet: SampleSheet | None) -> AnnData:
    table = read_table(text, options)
    if sheet is None and feature_counts.is_feature_counts(table, options):
        return feature_counts.read_feature_counts(table)
    return matrix.from_table(table, options, sheet)
