"""What the R package calls. Requests and replies are bytes in R's serialisation format. Not public."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd
from anndata import AnnData

from debridge import get, store
from debridge.errors import DebridgeError, InputError, counted, listing, quoted
from debridge.r import columns, session, values, wire
from debridge.r.ledger import Ledger, made_unique
from debridge.r.parts import from_parts
from debridge.r.wire import Vector
from debridge.tl.support import registry

PROTOCOL = 1
"""Raised whenever an R package built for the last number would no longer work."""

_PER_SAMPLE = ("groupby", "individual", "within")
_PER_GENE = ("pvalues", "statistic", "replicates", "clusters", "truth")

source, use_host = session.source, session.use_host


def answer(request: bytearray, run_in_r: Callable[[int], Any]) -> bytearray:
    """Run one method, or a comparison. Errors and warnings go into the reply, to become R conditions."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            asked = wire.loads(request)
            adata = from_parts(asked["parts"], quiet=True)
            arguments = _arguments(adata, asked["arguments"], run_in_r)
            if [arguments.get("layer")] == asked["parts"]["assays"].attribute("names")[:1]:
                del arguments["layer"]  # The first assay is X.
            method = asked["method"].values[0]
            found = _compare(adata, arguments) if method == "compare" else _analyse(method, adata, arguments)
            reply["value"] = values.to_r(found, "result", Ledger())
        except Exception as error:
            reply["error"] = str(error) if isinstance(error, DebridgeError) else f"Python failed: {error!r}"
    return wire.dumps(reply | {"warnings": wire.text(dict.fromkeys(str(item.message) for item in caught))})


def _analyse(method: str, adata: AnnData, arguments: dict[str, Any]) -> dict[str, Any]:
    function = registry.lookup(method).function
    known = [name for name in inspect.signature(function).parameters if name not in ("adata", "copy")]
    unknown = [name for name in arguments if name not in known]
    if unknown:
        raise InputError(
            f"de_{method} takes no argument {listing(unknown, last='or')}. It takes {listing(known, 40)}."
        )
    key = arguments.get("key_added", method)
    if key not in store.stored_keys(adata) and isinstance(key, str):
        # The result is returned, not stored, so columns of the same names are no obstacle.
        named = [value for value in arguments.values() if isinstance(value, str)]
        clashing = [name for name in adata.var if str(name).startswith(f"{key}_") and name not in named]
        adata.var = adata.var.drop(columns=clashing)
    function(adata, **arguments)
    table = adata.var[store.columns_of(adata, key)].reset_index(drop=True)
    factors = adata.obsm.get(adata.uns[key].get("obsm"))
    return {
        "table": table.rename(columns=lambda name: name.removeprefix(f"{key}_")),
        "about": {
            "key": key,
            "summary": get.summary(adata, key),
            "record": adata.uns[key],
            "factors": factors,
        },
    }


def _compare(adata: AnnData, arguments: dict[str, Any]) -> dict[str, Any]:
    from debridge.bm import compare

    comparison = compare(adata, **arguments)
    return {"tables": vars(comparison), "text": repr(comparison)}


def _arguments(adata: AnnData, given: Vector, run_in_r: Callable[[int], Any]) -> dict[str, Any]:
    """Python's arguments from R's. A vector given where a column's name may stand becomes a column."""
    arguments: dict[str, Any] = {}
    for name, value in given.items():
        is_name = value.type == "character" and len(value.values) == 1
        if name == "covariates" and not _names_columns(value, adata):
            vectors = _labelled(value) if value.type == "list" else [("covariate", value)]
            arguments[name] = [_add_column(adata, "obs", label, vector) for label, vector in vectors]
        elif name in _PER_SAMPLE and not is_name:
            arguments[name] = _add_column(adata, "obs", name, value)
        elif name in _PER_GENE and not is_name and (name, len(value.values)) != ("clusters", 1):
            arguments[name] = _add_column(adata, "var", name, value)
        else:
            arguments[name] = _plain(value, run_in_r, by_gene=name == "prior")
    return arguments


def _labelled(covariates: Vector) -> list[tuple[str, Any]]:
    names = covariates.attribute("names") or [""] * len(covariates.values)
    return [(name or "covariate", vector) for name, vector in zip(names, covariates.values, strict=True)]


def _names_columns(value: Vector, adata: AnnData) -> bool:
    """Whether text is a list of columns, as opposed to one label for each sample."""
    return value.type == "character" and (
        len(value.values) != adata.n_obs or set(value.values) <= set(adata.obs.columns)
    )


def _add_column(adata: AnnData, axis: str, name: str, vector: Vector | None) -> str:
    frame, unit = getattr(adata, axis), "sample" if axis == "obs" else "gene"
    if vector is None or vector.type == "list" or len(vector.values) != len(frame):
        size = 0 if vector is None else len(vector.values)
        found = "a list" if vector and vector.type == "list" else counted(size, "value")
        raise InputError(
            f"{quoted(name)} must name a column or have one value for each of the {counted(len(frame), unit)}, "
            f"but it is {found}. Genes are the rows of x, and samples its columns."
        )
    names, expected = vector.attribute("names"), frame.index.tolist()
    if names != expected and set(names) == set(expected):
        raise InputError(
            f"{quoted(name)} is named by {unit}, but in another order than x. Put it in that order."
        )
    label = made_unique([name], set(frame.columns))[0]
    frame[label] = columns.from_r(vector, name, Ledger()).set_axis(frame.index)
    return label


def _plain(value: Vector | None, run_in_r: Callable[[int], Any], by_gene: bool) -> Any:
    if value is None:
        return None
    classes, names = value.attribute("class"), value.attribute("names")
    if "debridge_parts" in classes:
        return from_parts(value, quiet=True)
    if "debridge_function" in classes:
        return _r_method(run_in_r, int(value.values[0]))
    if value.type == "list":
        entries = [_plain(entry, run_in_r, by_gene) for entry in value.values]
        return dict(zip(names, entries, strict=True)) if names or not entries else entries
    series = columns.from_r(value, "argument", Ledger())
    if len(series) > 1 and by_gene and names:
        return series.set_axis(names)
    # R writes whole numbers as doubles.
    items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in series.tolist()]
    return items[0] if len(items) == 1 else items


def _r_method(run_in_r: Callable[[int], Any], number: int) -> Callable[[AnnData], Any]:
    def method(adata: AnnData) -> Any:
        reply = wire.loads(run_in_r(number))
        if reply["error"] is not None:
            raise session.RError(reply["error"].values[0])
        table: pd.DataFrame = values.from_r(reply["value"], "value", Ledger())
        return table.set_axis(adata.var_names)

    return method
