"""Looking at the samples before testing anything."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.design.building import columns_used
from debridge.design.model import Design
from debridge.design.question import ARGUMENTS, Question
from debridge.errors import (
    InputError,
    check_flag,
    counted,
    listing,
    prefixed,
    quoted,
    warn,
)
from debridge.fit import checks
from debridge.matrix.access import Matrix
from debridge.matrix.components import principal_components
from debridge.matrix.group_moments import summarise_groups
from debridge.matrix.marks import holds_log_cpm
from debridge.matrix.scale import glance
from debridge.pp.editing import check_adata, check_changeable, target
from debridge.pp.samples.columns import warn_of_ignored_columns
from debridge.pp.samples.designs import designs_of
from debridge.pp.samples.flags import LIMITS, Findings, examine

_FLAGS = ("outlier", "label", "shallow", "duplicate")
_FIGURES = ("qc_variance", "qc_position", "qc_depth", "qc_missing", "qc_distance")
_NAMED = 12


def check_samples(
    adata: AnnData, groupby: str | None = None, *, copy: bool = False, **shared: Any
) -> AnnData | None:
    """Flag doubtful samples, and warn of columns of ``obs`` that the values follow and the model ignores.

    It works on prepared values, and never drops or relabels a sample. Single cells get no flags.

    Parameters
    ----------
    groupby, **shared
        The model, in the arguments that all methods share, such as `covariates`, `design`, `within` and `layer`.
        Without any, the samples are one group.

    Returns
    -------
    A copy if `copy`, otherwise None. ``obs["qc_flag"]`` is empty, or has any of ``outlier``, ``label``, ``shallow``
    and ``duplicate``, joined by commas. ``obs["qc_reason"]`` says why, and the other ``qc_`` columns hold the
    figures. ``obsm["qc_pca"]`` has the principal components, and ``uns["check_samples"]`` their shares of the
    variance and the limits of the figures.
    """
    (check_changeable if check_flag("copy", copy) else check_adata)("check_samples", adata)
    if unknown := [name for name in shared if name not in ARGUMENTS]:
        raise InputError(f"check_samples takes no argument {listing(unknown, last='or')}.")
    question = Question.from_arguments(shared | {"groupby": groupby})
    matrix, obs = Matrix.of(adata, question.layer), adata.obs
    designs = designs_of(obs, question)
    counts = question.layer is None and "lib_size" in obs.columns and holds_log_cpm(adata)
    sizes = obs["lib_size"].to_numpy(float) if counts else None
    scores, shares = principal_components(matrix)
    found = []
    for design in designs:
        moments = summarise_groups(matrix, design.rows, design.codes)
        with prefixed("" if design.within is None else f"Within {quoted(design.within)}: "):
            checks.refuse_infinite(adata, question.layer, matrix, design, moments)
            if checks.check_scale(question.layer, moments):
                checks.warn_of_uneven_levels(design.levels, moments)
            if not glance.like_cells(moments):
                found.append((design, examine(adata, matrix, design, moments, sizes)))
                own = (
                    (scores, shares)
                    if design.rows.size == len(obs)
                    else principal_components(matrix, design.rows)
                )
                if not question.hidden_factors:
                    warn_of_ignored_columns(obs.iloc[design.rows], columns_used(obs, question), design, *own)
    table = _table(obs.index, found)
    _warn_of_flags(table)
    adata = target(adata, copy)
    for name, values in table.items():
        adata.obs[name] = values.to_numpy()
    adata.obsm["qc_pca"] = scores
    named = {} if groupby is None else {"groupby": groupby}
    adata.uns["check_samples"] = named | {"variance_share": shares, "limits": dict(LIMITS)}
    return adata if copy else None


def _table(names: pd.Index, found: list[tuple[Design, Findings]]) -> pd.DataFrame:
    texts = {name: np.full(len(names), "", object) for name in ("qc_flag", "qc_reason", "qc_nearest")}
    columns = texts | {name: np.full(len(names), np.nan) for name in _FIGURES}
    reasons: dict[int, list[tuple[str, str]]] = {}
    for design, findings in found:
        for name, values in findings.figures.items():
            columns[name][design.rows] = values
        for sample, flag, reason in sorted(findings.flags, key=lambda entry: _FLAGS.index(entry[1])):
            reasons.setdefault(design.rows[sample], []).append((flag, reason))
    for row, entries in reasons.items():
        texts["qc_flag"][row] = ",".join(dict(entries))
        texts["qc_reason"][row] = "; ".join(reason for _, reason in entries)
    return pd.DataFrame(columns, index=names)


def _warn_of_flags(table: pd.DataFrame) -> None:
    flagged = table[table["qc_flag"] != ""]
    if len(flagged):
        lines = [
            f"{quoted(row.Index)} ({row.qc_flag}): {row.qc_reason}." for row in flagged[:_NAMED].itertuples()
        ]
        more = [f"Also {listing(flagged.index[_NAMED:], 50)}."] if len(flagged) > _NAMED else []
        warn(
            f"Check {counted(len(flagged), 'sample')}. {' '.join(lines + more)} Nothing was dropped or relabelled. "
            "Leave samples out with adata[adata.obs['qc_flag'] == '']."
        )
