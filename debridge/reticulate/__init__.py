"""What the R package calls. Requests and replies are bytes in R's serialisation format. Not public."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from debridge import get, pp, store
from debridge.errors import DebridgeError, InputError, listing
from debridge.matrix.marks import PREPARE_KEY
from debridge.r import session, values, wire
from debridge.r.ledger import Ledger, made_unique
from debridge.r.parts import from_parts, to_parts
from debridge.reticulate import arguments as r_arguments
from debridge.reticulate.wording import in_r_words
from debridge.tl.support import registry

PROTOCOL = 1
"""Raised whenever an R package built for the last number would no longer work."""

source, use_host = session.source, session.use_host


def answer(request: bytearray, run_in_r: Callable[[int], Any]) -> bytearray:
    """Run a method, a comparison or `prepare`. Errors and warnings go into the reply, to become R conditions."""
    reply: dict[str, Any] = {}
    kind = "matrix"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            asked = wire.loads(request)
            kind = asked["parts"]["kind"].values[0]
            reply["value"] = _run(asked, kind, run_in_r)
        except DebridgeError as error:
            reply["error"] = in_r_words(str(error), kind)
        except Exception as error:
            reply["error"] = f"Python failed: {error!r}"
    notes = dict.fromkeys(in_r_words(str(item.message), kind) for item in caught)
    return wire.dumps(reply | {"warnings": wire.text(notes)})


def _run(asked: wire.Vector, kind: str, run_in_r: Callable[[int], Any]) -> Any:
    method, adata = asked["method"].values[0], from_parts(asked["parts"], quiet=True)
    columns = adata.obs.copy()
    for name, vector in asked["variables"].items() if asked["variables"] else ():
        r_arguments.add_column(adata, "obs", name, vector)
    arguments = r_arguments.from_r(adata, asked["arguments"], run_in_r)
    first_assay = asked["parts"]["assays"].attribute("names")[:1]
    if [arguments.get("layer")] == first_assay:
        del arguments["layer"]  # The first assay is X.
    if method == "prepare":
        return _prepare(adata, arguments, kind, columns)
    found = _compare(adata, arguments, kind) if method == "compare" else _analyse(method, adata, arguments)
    return values.to_r(found, "result", Ledger())


def _call(name: str, function: Callable[..., Any], adata: AnnData, arguments: dict[str, Any]) -> None:
    known = [name for name in inspect.signature(function).parameters if name not in ("adata", "copy")]
    unknown = [name for name in arguments if name not in known]
    if unknown:
        raise InputError(
            f"de_{name} takes no argument {listing(unknown, last='or')}. It takes {listing(known, 40)}."
        )
    function(adata, **arguments)


def _prepare(adata: AnnData, arguments: dict[str, Any], kind: str, columns: pd.DataFrame) -> dict[str, Any]:
    """The prepared container's parts, the genes that it kept, which notes and `columns` changed, and what to say."""
    position = made_unique(["position"], set(adata.var.columns))[0]
    adata.var[position] = np.arange(1, adata.n_vars + 1)
    earlier, notes = adata.uns.get(PREPARE_KEY), _serialised(adata.uns)
    _call("prepare", pp.prepare, adata, arguments)
    record, kept = adata.uns[PREPARE_KEY], adata.var.pop(position).to_numpy(np.int32)
    if record is earlier:
        return {"said": "x is prepared already."}
    changed = {name for name, _ in notes.items() ^ _serialised(adata.uns).items()}
    if "layer" in record:
        # The first assay's name, such as "counts", described what it held before.
        adata.uns.setdefault("bioconductor", {})["assay"] = made_unique(["logs"], set(adata.layers))[0]
    if kind == "matrix":
        kind = "SummarizedExperiment" if sparse.issparse(adata.X) else "ExpressionSet"
    return {
        "parts": to_parts(adata, kind),
        "kept": kept,
        "notes": wire.text(sorted(changed)),
        "columns": wire.text(name for name in adata.obs if not adata.obs[name].equals(columns.get(name))),
        "said": in_r_words(" ".join([record["seen"], *record["steps"]]), kind),
    }


def _serialised(uns: Mapping[str, Any]) -> dict[str, bytes]:
    return {name: bytes(wire.dumps(values.to_r(value, name, Ledger()))) for name, value in uns.items()}


def _analyse(method: str, adata: AnnData, arguments: dict[str, Any]) -> dict[str, Any]:
    key = arguments.get("key_added", method)
    if key not in store.stored_keys(adata) and isinstance(key, str):
        # The result is returned, not stored, so columns of the same names are no obstacle.
        named = [value for value in arguments.values() if isinstance(value, str)]
        clashing = [name for name in adata.var if str(name).startswith(f"{key}_") and name not in named]
        adata.var = adata.var.drop(columns=clashing)
    _call(method, registry.lookup(method).function, adata, arguments)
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


def _compare(adata: AnnData, arguments: dict[str, Any], kind: str) -> dict[str, Any]:
    from debridge.bm import compare

    comparison = compare(adata, **arguments)
    summary = comparison.summary
    summary["message"] = summary["message"].map(lambda text: in_r_words(text, kind), na_action="ignore")
    return {"tables": vars(comparison), "text": repr(comparison)}
