"""The whole AnnData as h5ad."""

from __future__ import annotations

import io
from pathlib import Path

import h5py
import pandas as pd
from anndata import AnnData
from anndata.io import write_elem

from debridge.errors import listing, warn
from debridge.io.names.ids import unique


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
