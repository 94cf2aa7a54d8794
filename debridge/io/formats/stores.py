"""AnnData's own formats: h5ad and zarr."""

from __future__ import annotations

from typing import Any

import anndata
from anndata import AnnData
from anndata.io import read_elem, sparse_dataset

from debridge.errors import InputError
from debridge.io.formats.record import File, Format
from debridge.io.names.ids import quiet_about_repeats
from debridge.io.text.source import Source


def _read(file: File) -> AnnData:
    source, backed = file.source, file.options.backed
    try:
        with quiet_about_repeats():
            return _zarr(source, backed) if source.kind == "zarr" else _h5ad(source, backed)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # h5py, zarr and anndata raise errors of many kinds for a damaged file.
        raise InputError(
            f"{source.name} cannot be read as an AnnData. It may be cut short or damaged, or open in another "
            f"program ({type(error).__name__}: {error})."
        ) from error


def _h5ad(source: Source, backed: bool) -> AnnData:
    import h5py

    with h5py.File(source.path, "r") as file:
        if "obs" not in file or "var" not in file:
            raise InputError(
                f"{source.name} is an HDF5 file, but neither h5ad nor a matrix of 10x. Read a loom file with "
                "scanpy and save it with write_h5ad."
            )
        has_layers = "encoding-type" in file.attrs and len(file.get("layers", ())) > 0
    if not (backed and has_layers):
        return anndata.read_h5ad(source.path, backed="r" if backed else None)
    # anndata's backed mode loads every layer, and the counts of a large file are often in one.
    file = h5py.File(source.path, "r")
    raw = {name: read_elem(file["raw"][name]) for name in ("var", "varm") if f"raw/{name}" in file}
    return AnnData(filename=file, raw=raw or None, **_annotation_and_layers(file))


def _zarr(source: Source, backed: bool) -> AnnData:
    if not backed:
        return anndata.read_zarr(source.path)
    import zarr

    group = zarr.open_group(source.path, mode="r")
    return AnnData(_on_disk(group["X"]) if "X" in group else None, **_annotation_and_layers(group))


def _annotation_and_layers(group: Any) -> dict[str, Any]:
    parts = {
        name: read_elem(group[name])
        for name in ("obs", "var", "uns", "obsm", "varm", "obsp", "varp")
        if name in group
    }
    return parts | {"layers": {name: _on_disk(group["layers"][name]) for name in group.get("layers", ())}}


def _on_disk(element: Any) -> Any:
    return element if hasattr(element, "shape") else sparse_dataset(element)


STORE = Format("a stored AnnData", lambda file: file.source.kind in ("h5ad", "zarr"), _read, ("backed",))
