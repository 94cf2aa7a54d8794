"""Which samples a stored comparison is about. This reads stored names only, and never evaluates a formula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.answer.lists import Listed
from debridge.design.groups import Comparison
from debridge.design.lookup import column, factorize, find_level
from debridge.errors import InputError, as_tuple, quoted
from debridge.matrix.access import Matrix
from debridge.matrix.group_moments import summarise_groups
from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.tl.support.origin import design_of

TWO_SIDED = ("levels", "rest")
_LEAST_AT_NUMBER = 4


@dataclass(frozen=True)
class Sides:
    members: dict[str, IntArray]
    """The samples of each group, reference first."""
    layer: str | None
    along: pd.Series | None = None
    """For a slope, the column of numbers that it follows. Each group's samples are in its order."""
    subjects: pd.Series | None = None
    """Where samples are paired, the column that pairs them."""

    @property
    def rows(self) -> IntArray:
        return np.concatenate(list(self.members.values()))

    @property
    def sizes(self) -> list[int]:
        return [rows.size for rows in self.members.values()]

    def thinned(self, most: int) -> Sides:
        """At most `most` samples of each group, evenly spread."""
        return replace(
            self, members={label: rows[spread(rows.size, most)] for label, rows in self.members.items()}
        )

    def pairs(self) -> list[IntArray]:
        """The samples of each subject that has several."""
        if self.subjects is None:
            return []
        rows = _in_order(self.rows, self.along)
        codes = factorize(self.subjects)[0][rows]
        return [rows[codes == code] for code in np.flatnonzero(np.bincount(codes[codes >= 0]) > 1)]


def spread(size: int, most: int) -> IntArray:
    """Up to `most` positions, evenly spread over `size`."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.intp)


def is_number(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def group_means(matrix: Matrix, groups: Sequence[IntArray]) -> FloatArray:
    """Groups x genes, from one pass however the groups overlap. Missing values are left out."""
    cells = np.zeros(matrix.shape[0], np.intp)
    for members in groups:
        cells[members] += cells.max() + 1
        cells = pd.factorize(cells)[0]
    rows = np.flatnonzero(np.bincount(np.concatenate(groups)))
    cells[rows] = pd.factorize(cells[rows])[0]
    moments = summarise_groups(matrix, rows, cells[rows])
    holds = np.array([np.bincount(cells[members], minlength=len(moments.n)) > 0 for members in groups], float)
    with np.errstate(invalid="ignore"):
        return holds @ (moments.n * moments.mean) / (holds @ moments.n)


def sides_of(adata: AnnData, listed: Listed) -> Sides:
    obs, params, part = adata.obs, design_of(adata, listed.result), listed.part
    if part.comparison.kind in ("contrast", "term"):
        names = [str(name) for name in part.fitted.get("columns", ())]
    elif params.get("groupby") is not None or params.get("one_sample"):
        names = list(as_tuple(params.get("groupby")))
    else:
        raise InputError(f"The result {quoted(listed.key)} was not computed from groups of samples.")
    numbers = [name for name in names if is_number(column(obs, name)) and name != params.get("groupby")]
    inside = _inside(obs, params, part.comparison.within) & obs[numbers[:1]].notna().all(axis=1).to_numpy()
    masks = _compared(_crossed(obs, [name for name in names if name not in numbers], inside), part.comparison)
    if not masks:
        raise InputError(f"obs has no samples on each side of {part.comparison}.")
    along = obs[numbers[0]] if numbers else None
    members = {label: _in_order(np.flatnonzero(mask), along) for label, mask in masks.items()}
    sides = Sides(members, params.get("layer"), along)
    modelled = (*as_tuple(params.get("covariates")), *part.fitted.get("formula_columns", ()))
    stated = [params.get("block"), params.get("individual")]
    return replace(
        sides, subjects=_subjects(obs, sides, stated, [name for name in modelled if name not in names])
    )


def _compared(masks: dict[str, BoolArray], comparison: Comparison) -> dict[str, BoolArray]:
    if comparison.kind not in TWO_SIDED:
        return masks
    group, reference = str(comparison.group), str(comparison.reference)
    others = masks.keys() - {group} if comparison.kind == "rest" else masks.keys() & {reference}
    if group not in masks or not others:
        return {}
    return {reference: np.any([masks[label] for label in others], axis=0), group: masks[group]}


def _in_order(rows: IntArray, along: pd.Series | None) -> IntArray:
    if along is None:
        return rows
    return rows[np.argsort(along.to_numpy(float, na_value=np.nan)[rows], kind="stable")]


def _inside(obs: pd.DataFrame, params: Mapping[str, Any], stratum: Any) -> BoolArray:
    """The samples of the stratum that have the values of `at`."""
    inside = np.ones(len(obs), bool)
    if stratum is not None:
        inside = _crossed(obs, [params["within"]], inside).get(str(stratum), ~inside)
    for text in map(str, as_tuple(params.get("at"))):
        name = max((name for name in obs.columns if text.startswith(f"{name}=")), key=len, default=None)
        if name is not None:
            codes, levels = factorize(column(obs, name))
            there = inside & (codes == find_level(levels, text.removeprefix(f"{name}=")))
            # A number that hardly a sample has is a point on a slope, which all samples inform.
            if not is_number(obs[name]) or there.sum() >= _LEAST_AT_NUMBER:
                inside = there
    return inside


def _crossed(obs: pd.DataFrame, names: Sequence[Any], inside: BoolArray) -> dict[str, BoolArray]:
    """The samples of each combination of the columns' levels."""
    cells = [(tuple[str, ...](), inside)]
    for name in names:
        codes, levels = factorize(column(obs, name))
        cells = [
            ((*labels, str(levels[code])), mask & (codes == code))
            for labels, mask in cells
            for code in np.unique(codes[mask & (codes >= 0)])
        ]
    return {", ".join(labels) or "samples": mask for labels, mask in cells if mask.any()}


def _subjects(obs: pd.DataFrame, sides: Sides, stated: list[Any], others: list[Any]) -> pd.Series | None:
    """The first column whose levels recur, but never twice at one place of the plot."""
    rows, places = sides.rows, np.repeat(np.arange(len(sides.members)), sides.sizes)
    if sides.along is not None:
        places = places * rows.size + pd.factorize(sides.along.iloc[rows])[0]
    for name in (*stated, *others):
        if name in obs.columns:
            subjects = pd.DataFrame({"code": factorize(column(obs, name))[0][rows], "place": places})
            subjects = subjects[subjects["code"] >= 0]
            # A measurement such as age ties a few samples by chance.
            least = 0.8 if name not in stated and is_number(obs[name]) else 0
            if (
                subjects["code"].duplicated(keep=False).sum() > least * rows.size
                and not subjects.duplicated().any()
            ):
                return obs[name]
    return None
