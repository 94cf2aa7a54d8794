"""A dense or sparse array as an R matrix of the same shape, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from debridge.errors import InputError
from debridge.r import columns
from debridge.r.ledger import Ledger
from debridge.r.wire import NA_INTEGER, Vector, text, vector

_SPARSE = {name: getattr(sparse, name) for name in ("csr_matrix", "csc_matrix", "csr_array", "csc_array")}


def in_memory(data: Any) -> Any:
    """A matrix that may be on disk or in Dask, as a NumPy or SciPy one."""
    for method in ("compute", "to_memory"):
        if hasattr(data, method):
            return getattr(data, method)()
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    return data if sparse.issparse(data) else np.asarray(data)


def assay_to_r(data: Any, place: str, ledger: Ledger, dense: bool) -> Any:
    """Samples x genes as R's genes x samples. A sparse one goes as the slots of a dgCMatrix."""
    data = in_memory(data)
    if not sparse.issparse(data):
        return to_r(data.T, place, ledger)
    form = f"{data.format}_{'array' if isinstance(data, sparse.sparray) else 'matrix'}"
    if dense or form != "csr_matrix":
        ledger.note(place, sparse=form)
    if dense:
        return to_r(data.toarray().T, place, ledger)
    rows = data.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    if rows.nnz >= 2**31:
        raise InputError(
            f"{place} stores {rows.nnz:,} values, more than a sparse matrix in R can. Take a subset."
        )
    if rows.dtype != float:
        ledger.note(place, dtype=rows.dtype.name)
    return {
        "i": rows.indices,
        "p": rows.indptr,
        "x": columns.doubles_to_r(rows.data),
        "dim": np.array(rows.shape[::-1]),
    }


def assay_from_r(assay: Vector, place: str, ledger: Ledger) -> Any:
    hint = ledger.hint(place)
    if assay.type == "list":
        values = _as_dtype(columns.doubles_from_r(assay["x"].values), hint.get("dtype"))
        data = sparse.csr_matrix(
            (values, assay["i"].values, assay["p"].values), tuple(assay["dim"].values[::-1])
        )
    else:
        data = from_r(assay, place, ledger).T
    return _SPARSE[hint["sparse"]](data) if hint.get("sparse") in _SPARSE and data.dtype != object else data


def to_r(array: np.ndarray, place: str, ledger: Ledger) -> Vector:
    flat, kind, wanted = array.ravel(order="F"), array.dtype.kind, ledger.hint(place).get("type")
    returns_as: tuple[str, ...]
    if kind in "biu" and columns.within(flat, 31):
        result, returns_as = Vector("logical" if kind == "b" else "integer", flat), ("bool", "int32")
    elif kind == "f" and wanted and _fits(flat, wanted):
        result, returns_as = Vector(wanted, np.nan_to_num(flat, nan=NA_INTEGER)), ("float64",)
    elif kind in "iuf":
        if kind != "f" and not columns.within(flat, 53):
            ledger.lost.append(f"the last digits of the largest integers in {place}")
        result, returns_as = Vector("double", columns.doubles_to_r(flat)), ("float64",)
    elif kind == "c":
        result, returns_as = Vector("complex", flat), ("complex128",)
    else:
        result = text(None if gap else str(value) for value, gap in zip(flat, pd.isna(flat), strict=True))
        returns_as = ("object",)
    if array.dtype.name not in returns_as and kind in "iufc":
        ledger.note(place, dtype=array.dtype.name)
    result.attributes["dim"] = vector(np.array(array.shape))
    return result


def from_r(matrix: Vector, place: str, ledger: Ledger) -> np.ndarray:
    values = matrix.values
    if matrix.type == "character":
        values = np.array(values, object)
    elif matrix.type == "double":
        values = columns.doubles_from_r(values)
    elif matrix.type != "complex" and values.min(initial=0) == NA_INTEGER:
        ledger.note(place, type=matrix.type)
        values = np.where(values == NA_INTEGER, np.nan, values)
    elif matrix.type == "logical":
        values = values.astype(bool)
    return _as_dtype(values, ledger.hint(place).get("dtype")).reshape(matrix.attribute("dim"), order="F")


def _fits(values: np.ndarray, kind: str) -> bool:
    seen = values[~np.isnan(values)]
    if kind == "logical":
        return bool(np.isin(seen, (0, 1)).all())
    return bool((np.abs(seen) < 2**31).all() and (seen == np.round(seen)).all())


def _as_dtype(values: np.ndarray, dtype: str | None) -> np.ndarray:
    """`values` with the type that they had in Python, if no value changes by it."""
    if dtype is None or values.dtype == object:
        return values
    with np.errstate(all="ignore"):
        cast = values.astype(dtype)
    return cast if ((cast == values) | ((cast != cast) & (values != values))).all() else values
