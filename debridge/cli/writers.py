"""The results as CSV, as a workbook and as h5ad."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.io import write_elem

from debridge import get, store
from debridge.errors import listing, warn
from debridge.io.names.ids import unique
from debridge.progress import progress_bar

_FORMULA = re.compile(r"\s*(?:=.|[+@-].*[\w(\"])", re.S)
_NUMBER = re.compile(r"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767


def result_columns(adata: AnnData, keys: Sequence[str]) -> list[str]:
    return [name for key in keys for name in store.columns_of(adata, key)]


def annotation_columns(adata: AnnData) -> list[str]:
    results = set(result_columns(adata, store.stored_keys(adata)))
    return [name for name in adata.var.columns if name not in results]


def escaped(text: str) -> str:
    """With an apostrophe in front if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_csv(adata: AnnData, keys: Sequence[str], path: Path) -> None:
    table = adata.var[result_columns(adata, keys)].set_axis([escaped(gene) for gene in adata.var_names])
    table.to_csv(path, index_label="gene", lineterminator="\n")


def write_xlsx(adata: AnnData, keys: Sequence[str], path: Path) -> None:
    """The genes with their annotation, best first by the first method, and a second worksheet of counts."""
    import xlsxwriter
    from xlsxwriter.exceptions import FileCreateError

    order = store.read(adata, keys[0]).parts[0].ranking()
    table = adata.var[annotation_columns(adata) + result_columns(adata, keys)].iloc[order]
    table.insert(0, "gene", table.index, allow_duplicates=True)
    if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
        warn(
            f"{path.name} is not written: a worksheet cannot hold {len(table):,} x {table.shape[1]:,} cells."
        )
        return
    book = xlsxwriter.Workbook(
        path, {"constant_memory": True, "tmpdir": path.parent, "use_zip64": table.size > 2e7}
    )
    _worksheet(book, "genes", table)
    _worksheet(book, "summary", pd.concat([get.summary(adata, key) for key in keys]))
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None


def _worksheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet, bold, text = (
        book.add_worksheet(name),
        book.add_format({"bold": True}),
        book.add_format({"num_format": "@"}),
    )
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for column, title in enumerate(map(str, table.columns)):
        sheet.set_column(column, column, min(max(len(title) + 4, 18), 50))
        sheet.write_string(0, column, title, bold)
    with progress_bar(f"Writing the worksheet {name}", len(table)) as advance:
        for row, values in enumerate(table.itertuples(index=False, name=None), 1):
            for column, value in enumerate(values):
                if isinstance(value, bool | np.bool_):
                    sheet.write_boolean(row, column, bool(value))
                elif isinstance(value, float | int | np.number) and math.isfinite(value):
                    sheet.write_number(row, column, value)
                elif pd.isna(value) is not True:
                    sheet.write_string(row, column, str(value)[:_MOST_CHARACTERS], text)
            advance(1)


def write_h5ad(adata: AnnData, path: Path) -> None:
    """Changes in `adata` what h5ad cannot hold: dates become text, and names that look like paths are renamed."""
    for frame in (adata.obs, adata.var):
        for name, column in frame.items():
            mixed = column.dtype == object and pd.api.types.infer_dtype(column) != "string"
            if mixed or column.dtype.kind in "mM":
                frame[name] = column.astype(str).where(column.notna()).astype("category")
        unsafe = [name for name in frame.columns if "/" in name or name in ("", ".", "_index")]
        if unsafe:
            safe = [name for name in frame.columns if name not in unsafe]
            new = unique([*safe, *(name.replace("/", "_") if "/" in name else f"{name}_" for name in unsafe)])
            frame.rename(columns=dict(zip(unsafe, new[len(safe) :], strict=True)), inplace=True)
            warn(
                f"In {path.name}, {listing(unsafe)} became {listing(new[len(safe) :])}, as the format requires."
            )
    adata.strings_to_categoricals()
    # Made in memory, since HDF5 can crash the process when a write to the disk fails.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        write_elem(file, "/", adata)
    path.write_bytes(content.getvalue())
