"""AnnData's own formats: h5ad and zarr."""

from __future__ import annotations

import warnings

import anndata
from anndata import AnnData

from debridge.errors import InputError
from debridge.io.source import Source


def read_store(source: Source, backed: bool) -> AnnData:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(Variable|Observation) names are not unique")
            if source.kind == "zarr":
                return anndata.read_zarr(source.path)
            _refuse_other_hdf5(source)
            return anndata.read_h5ad(source.path, backed="r" if backed else None)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # h5py, zarr and anndata raise errors of many kinds for a damaged file.
        raise InputError(
            f"{source.name} cannot be read as an AnnData. It may be cut short or damaged, or open in another "
            f"program ({type(error).__name__}: {error})."
        ) from error


def _refuse_other_hdf5(source: Source) -> None:
    import h5py

    with h5py.File(source.path, "r") as file:
        if "obs" not in file or "var" not in file:
            raise InputError(
                f"{source.name} is an HDF5 file, but not an h5ad file. Read a 10x or loom file with scanpy and save "
                "it with write_h5ad."
            )
