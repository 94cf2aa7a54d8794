"""Any values to analysable ones: the decision on their scale, and its steps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from anndata import AnnData

from debridge.design.lookup import column
from debridge.errors import as_tuple, check_choice, check_flag, prefixed, quoted, warn
from debridge.fit.checks import warn_of_uneven_levels
from debridge.matrix.access import Matrix
from debridge.matrix.group_moments import summarise_groups
from debridge.matrix.marks import LOG_CPM_KEY, PREPARE_KEY, holds_log_cpm
from debridge.matrix.scale import SCALES, Verdict, judge
from debridge.pp.editing import check_adata, check_changeable, combinations, named_groups, strata, target
from debridge.pp.recipes import RECIPES, Request


def prepare(
    adata: AnnData,
    groupby: str | Sequence[str] | None = None,
    *,
    scale: Literal["auto", "counts", "cells", "intensities", "tpm", "logs"] = "auto",
    within: str | None = None,
    layer: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find out what the values are, and bring them to a log scale that the methods can test.

    Counts are filtered and become TMM-normalised log2 counts per million; logs of counts first go back to counts.
    Cells become log2(1 + counts per 10,000), and TPM or FPKM log2(value + 1). Intensities are logged and
    normalised. Logs are left alone, unless 0 stands for missing in them. A second call changes nothing.

    Parameters
    ----------
    groupby
        The ``obs`` column of the groups, for the filter on counts and the check of the samples' levels.
    scale
        What the values are. By default the evidence decides, with a warning where it is split.
    within
        A column, such as the cell type, in whose levels counts are filtered and normalised separately.
    layer
        The layer that holds the values, if X does not. The result is always in X.

    Returns
    -------
    A copy if `copy`, otherwise None. ``uns["prepare"]`` has `scale`; `seen` and `steps`, in words; and `weights`
    where the methods are to use some, such as ``"voom"`` for libraries of very different size.
    """
    check_adata("prepare", adata)
    check_choice("scale", scale, ("auto", *SCALES))
    if check_flag("copy", copy):
        check_changeable("prepare", adata)
        adata = adata.copy()
    request = Request(as_tuple(groupby), within, layer)
    if (planned := plan(adata, request, scale)) is not None:
        carry_out(adata, *planned)
    return adata if copy else None


def plan(adata: AnnData, request: Request, scale: str) -> tuple[Request, Verdict] | None:
    """Where to start and what the values there are; None if X already is what was asked for."""
    for name in (*request.groups, *as_tuple(request.within)):
        column(adata.obs, name)
    earlier = _earlier(adata)
    if (
        earlier is not None
        and request.layer in (None, earlier.get("layer"), earlier.get("source"))
        and request.normalization in (None, "none")
    ):
        counts = earlier["scale"] == "counts"
        refilter = counts and (
            request.min_count is not None
            or request.within not in (None, adata.uns[LOG_CPM_KEY].get("within"))
        )
        if scale in ("auto", "logs", earlier["scale"]) and not refilter:
            return None
        request = replace(request, layer=earlier.get("layer"))
    verdict = judge(adata, request.layer)
    if scale != "auto":
        logged = verdict.logged if scale in ("counts", "cells") else None
        verdict = Verdict(scale, "", logged=logged, zero_is_missing=verdict.zero_is_missing)
    return request, verdict


def carry_out(adata: AnnData, request: Request, verdict: Verdict) -> None:
    if verdict.doubt:
        warn(verdict.doubt)
    mark = RECIPES[verdict.scale](adata, request, verdict)
    seen = str(verdict) if verdict.name else f"The values were given as {verdict.scale}."
    source = {} if request.layer is None else {"source": request.layer}
    target(adata, False).uns[PREPARE_KEY] = {"scale": verdict.scale, "seen": seen} | source | mark
    if verdict.scale in ("logs", "tpm") and request.groups:
        _check_levels(adata, request)


def _earlier(adata: AnnData) -> Mapping[str, Any] | None:
    """The record of an earlier call, if X still holds its result."""
    mark = adata.uns.get(PREPARE_KEY)
    if not isinstance(mark, Mapping) or (not adata.isbacked and adata.X is None):
        return None
    if mark["scale"] == "counts":
        return mark if holds_log_cpm(adata) else None
    now = judge(adata, None)
    return mark if now.scale == "logs" or (now.logged is not None and mark["scale"] != "logs") else None


def _check_levels(adata: AnnData, request: Request) -> None:
    matrix, groups = Matrix.of(adata, None), combinations(adata.obs, request.groups)
    for level, members in strata(adata.obs, request.within):
        rows = np.arange(adata.n_obs)[members][groups[members] >= 0]
        if rows.size:
            codes, names = named_groups(adata.obs.iloc[rows], request.groups)
            with prefixed("" if level is None else f"Within {quoted(level)}: "):
                warn_of_uneven_levels(names, summarise_groups(matrix, rows, codes))
