"""An AnnData as the plain parts from which code/containers.R builds a Bioconductor object, and back."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
from anndata import AnnData
from scipy import sparse

from debridge.errors import InputError, check_choice, warn
from debridge.r import matrices, values
from debridge.r.ledger import Ledger, inside, made_unique
from debridge.r.wire import Vector, text

KINDS = ("ExpressionSet", "SummarizedExperiment", "SingleCellExperiment")
_INFO = "bioconductor"
"""The entry of ``uns`` for what an AnnData has no place of its own for."""
_PROTOCOL = "protocol_data"
_LIST_SCALES = {"DGEList": "counts", "EList": "logs", "EListRaw": "intensities"}


def to_parts(adata: AnnData, kind: str) -> dict[str, Any]:
    check_choice("kind", kind, KINDS)
    if not isinstance(adata, AnnData):
        raise InputError(f"This converts an AnnData of samples x genes, not a {type(adata).__name__}.")
    uns, is_eset = dict(adata.uns), kind == "ExpressionSet"
    info = dict(uns.pop(_INFO)) if isinstance(uns.get(_INFO), Mapping) else {}
    ledger = Ledger(info.pop("notes", None))
    main = "exprs" if is_eset else str(info.pop("assay", "X"))
    if info:
        uns[_INFO] = info
    if adata.X is None and is_eset:
        raise InputError("An ExpressionSet needs adata.X, which is empty. Set it to one of the layers.")
    layers = [name for name in adata.layers if name is not None]
    labels = ledger.labels(layers, "layers", reserved={"", main})
    assays = {} if adata.X is None else {main: matrices.assay_to_r(adata.X, "X", ledger, is_eset)}
    if adata.X is None:
        ledger.note("X", absent=True)
    for name, label in zip(layers, labels, strict=True):
        assays[label] = matrices.assay_to_r(adata.layers[name], inside("layers", label), ledger, is_eset)
    parts: dict[str, Any] = {"kind": kind, "assays": assays, "obsm": _obsm_to_r(adata, kind, ledger)}
    for axis, frame in (("obs", adata.obs), ("var", adata.var)):
        parts[axis] = values.table_to_r(frame, axis, ledger)
        names = values.names_to_r(frame.index, f"{axis}_names", ledger, unique=is_eset)
        unnamed = (
            not is_eset and ledger.hint(f"{axis}_names").get("absent") and names == _numbered(len(names))
        )
        parts[f"{axis}_names"] = None if unnamed else text(names)
    parts |= {"n_obs": adata.n_obs, "n_vars": adata.n_vars, "uns": values.to_r(uns, "uns", ledger)}
    ledger.lost += [inside(slot, key) for slot in ("varm", "obsp", "varp") for key in getattr(adata, slot)]
    if adata.raw is not None:
        ledger.lost.append("raw")
    report(ledger.lost, f"The {kind}")
    return parts | {"notes": ledger.notes()}


def from_parts(parts: Vector, quiet: bool = False) -> AnnData:
    ledger = Ledger(parts["notes"] and parts["notes"].values[0])
    frames = {}
    for axis, size in (("obs", "n_obs"), ("var", "n_vars")):
        place = f"{axis}_names"
        if parts[place] is None:
            ledger.note(place, absent=True)
        names = _numbered(parts[size].values[0]) if parts[place] is None else parts[place].values
        if None in names:
            ledger.lost.append(f"the missing {place}, which became 'NA'")
            names = ["NA" if name is None else name for name in names]
        frames[axis] = values.table_from_r(
            parts[axis], values.names_from_r(names, place, ledger), axis, ledger
        )
    labels, assays = parts["assays"].attribute("names"), parts["assays"].values
    x, info = None, {}
    if assays and not ledger.hint("X").get("absent"):
        x = matrices.assay_from_r(assays[0], "X", ledger)
        if parts["kind"].values[0] != "ExpressionSet" and labels[0] != "X":
            info["assay"] = labels[0]
        labels, assays = labels[1:], assays[1:]
    labels = made_unique([label or f"assay_{number}" for number, label in enumerate(labels, 2)])
    layers = {
        name: matrices.assay_from_r(assay, inside("layers", label), ledger)
        for name, label, assay in zip(ledger.originals(labels, "layers"), labels, assays, strict=True)
    }
    obsm = {
        key: _obsm_from_r(entry, frames["obs"].index, key, ledger) for key, entry in parts["obsm"].items()
    }
    uns = values.from_r(parts["uns"], "uns", ledger)
    if (notes := ledger.notes()) is not None:
        info["notes"] = notes
    if info and isinstance(uns.setdefault(_INFO, {}), dict):
        uns[_INFO] |= info
    if (kind := parts["kind"].values[0]) in _LIST_SCALES:
        uns["input"] = _about_list(kind, frames["obs"], layers)
    if not quiet:
        report([*parts["lost"].values, *ledger.lost], "The AnnData")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Observation|Variable) names are not unique")
        return AnnData(x, layers=layers, obsm=obsm, uns=uns, **frames)


def _about_list(kind: str, obs: pd.DataFrame, layers: Mapping[str, Any]) -> dict[str, str]:
    """What `pp.prepare` needs to know of edgeR's and limma's lists."""
    about = {"format": kind, "scale": _LIST_SCALES[kind]}
    if kind == "DGEList" and {"lib.size", "norm.factors"} <= set(obs) and (obs["norm.factors"] != 1).any():
        about |= {"lib_size": "lib.size", "norm_factor": "norm.factors"}
    if "weights" in layers:
        about["weights"] = "weights"
    if "offset" in layers:
        warn(
            f"The offsets of this {kind} are kept in layers['offset'], but no step of debridge applies them."
        )
    return about


def report(lost: list[str], target: str) -> None:
    if lost:
        warn(f"{target} cannot hold {'; '.join(lost)}.")


def _obsm_to_r(adata: AnnData, kind: str, ledger: Ledger) -> dict[str, Any]:
    held = {}
    for key, entry in adata.obsm.items():
        place, is_frame = inside("obsm", key), isinstance(entry, pd.DataFrame)
        if is_frame and (kind == "SingleCellExperiment" or (kind, key) == ("ExpressionSet", _PROTOCOL)):
            held[key] = values.to_r(entry.reset_index(drop=True), place, ledger)
        elif kind == "SingleCellExperiment" and getattr(entry, "ndim", 0) == 2 and not sparse.issparse(entry):
            held[key] = values.to_r(matrices.in_memory(entry), place, ledger)
        else:
            ledger.lost.append(place)
    return held


def _obsm_from_r(entry: Vector, samples: pd.Index, key: str, ledger: Ledger) -> Any:
    found = values.from_r(entry, inside("obsm", key), ledger)
    return found.set_axis(samples) if isinstance(found, pd.DataFrame) else found


def _numbered(count: int) -> list[str]:
    return list(map(str, range(1, count + 1)))
