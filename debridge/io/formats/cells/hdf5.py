"""Cell Ranger's HDF5 matrices: one group ``matrix`` or, before its version 3, a group for each genome."""

from __future__ import annotations

from typing import Any

import pandas as pd
from scipy import sparse

from debridge.errors import InputError
from debridge.io import limits
from debridge.io.formats.cells.counts import of_cells
from debridge.io.formats.record import File, Part
from debridge.io.tables.labels import as_text


def read_hdf5(file: File) -> Part:
    import h5py

    try:
        with h5py.File(file.source.path, "r") as store:
            groups = [
                group for group in store.values() if isinstance(group, h5py.Group) and "indptr" in group
            ]
            counts, barcodes, features = zip(*(_genome(group, file.name) for group in groups), strict=True)
        if any(other != barcodes[0] for other in barcodes):
            raise InputError(
                f"The genomes in {file.name} have different barcodes. Read one with scanpy and save it as h5ad."
            )
        return of_cells(sparse.hstack(counts, "csr"), barcodes[0], pd.concat(features))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{file.name} is a 10x file that is cut short or damaged ({error}).") from error


def _genome(group: Any, name: str) -> tuple[Any, list[str], pd.DataFrame]:
    def values(path: str) -> Any:
        limits.check(name, group[path].size, limits.CELLS, "values")
        return group[path][:]

    def texts(path: str) -> list[str]:
        return [text.decode() for text in map(bytes, values(path))]

    ids, symbols = ("features/id", "features/name") if "features" in group else ("genes", "gene_names")
    var = pd.DataFrame({"symbol": as_text(texts(symbols))}, index=pd.Index(texts(ids)))
    for title in ("feature_type", "genome"):
        if f"features/{title}" in group:
            var[title] = texts(f"features/{title}")
    barcodes = texts("barcodes")
    # The file's columns are cells, so its compressed columns are our compressed rows.
    counts = sparse.csr_matrix(
        (values("data"), values("indices"), values("indptr")), (len(barcodes), len(var))
    )
    counts.check_format(full_check=True)
    counts.sum_duplicates()
    return counts, barcodes, var
