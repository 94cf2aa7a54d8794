"""AnnData to and from Bioconductor's containers, in memory and in files. docs/r.md says what goes where."""

from __future__ import annotations

import gzip
import os
from pathlib import Path
from typing import Any, Literal

from anndata import AnnData

from debridge.errors import InputError, quoted
from debridge.files import atomic_path
from debridge.r import session
from debridge.r.parts import from_parts, to_parts

Kind = Literal["ExpressionSet", "SummarizedExperiment", "SingleCellExperiment"]


def to_eset(adata: AnnData) -> Any:
    """An ExpressionSet in R, as an rpy2 object. Sparse values become dense; a warning names what it cannot hold."""
    return to_container(adata, "ExpressionSet")


def from_eset(eset: Any) -> AnnData:
    """An AnnData of an ExpressionSet: ``exprs`` is X, and the other assayData elements are layers."""
    return from_container(eset, "ExpressionSet")


def to_se(adata: AnnData) -> Any:
    """A SummarizedExperiment in R, as an rpy2 object. A warning names what it cannot hold."""
    return to_container(adata, "SummarizedExperiment")


def from_se(experiment: Any) -> AnnData:
    """An AnnData of a SummarizedExperiment: the first assay is X, and the others are layers."""
    return from_container(experiment, "SummarizedExperiment")


def to_sce(adata: AnnData) -> Any:
    """As `to_se`, but a SingleCellExperiment, whose reducedDims hold ``obsm``."""
    return to_container(adata, "SingleCellExperiment")


def from_sce(experiment: Any) -> AnnData:
    """As `from_se`, for a SingleCellExperiment. Its reducedDims go to ``obsm``."""
    return from_container(experiment, "SingleCellExperiment")


def to_container(adata: AnnData, kind: str) -> Any:
    made = session.make("put_together", parts=to_parts(adata, kind))
    from rpy2.robjects.methods import RS4

    return RS4(made)


def from_container(container: Any, kind: str) -> AnnData:
    if container is None:
        raise InputError(f"This takes an R {kind} from rpy2, not None.")
    return from_parts(session.call("take_apart", live=container, expected=kind))


def read_rds(path: str | os.PathLike[str], name: str | None = None) -> AnnData:
    """Read an ExpressionSet, SummarizedExperiment, SingleCellExperiment, DGEList or EList from an .rds or .RData file.

    `name` picks one where the file holds several, as objects of a workspace or elements of a list.
    Reading a file can run R code that it contains, so read only files that you trust.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {quoted(str(path))}.")
    if name is not None and not isinstance(name, str):
        raise InputError(f"name must be the name of an object in the file, not {quoted(name)}.")
    return from_parts(session.call("read_file", path=str(file.resolve()), shown=quoted(str(path)), name=name))


def write_rds(adata: AnnData, path: str | os.PathLike[str], *, kind: Kind = "ExpressionSet") -> None:
    """Save `adata` for R's ``readRDS``, as an object of class `kind`. A failure leaves `path` as it was."""
    file = Path(path).expanduser()
    if not file.parent.is_dir() or file.is_dir():
        raise InputError(f"Cannot write {quoted(str(path))}: give a file name in a folder that exists.")
    # Python writes the bytes, because R does not report a disk that fills while it closes the file.
    saved = session.call("as_rds", parts=to_parts(adata, kind))
    with (
        atomic_path(file) as draft,
        draft.open("wb") as stream,
        gzip.GzipFile("", "wb", 1, stream, 0) as packed,
    ):
        packed.write(saved.values.data)
