"""Samples that lie with another group than their own."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.design.model import Design
from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments, pool
from debridge.pp.samples.residuals import Block, affordable
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_BEST_GENES = 200
_PRIOR_DF, _WARY_PRIOR_DF = 4, 100
"""A wrong label swells the variance of the very genes that differ, so the first round hardly trusts variances."""
_APART, _APART_IN_THREES = (0.6, 1), (0.8, 3)
"""The least median position, and how many standard deviations the mean position must lie above a half."""
_RIVALS = 5
_Y_GENES = ("RPS4Y1", "DDX3Y", "EIF1AY", "KDM5D", "UTY", "USP9Y", "EIF2S3Y")
_SEXES = {"f": -1, "female": -1, "woman": -1, "m": 1, "male": 1, "man": 1}


class Positions(NamedTuple):
    position: FloatArray
    """1 at the mean of the sample's group, 0 at that of `rival`; NaN where no group is clearly apart from its own."""
    rival: IntArray


def positions(matrix: Matrix, design: Design, moments: Moments, genes: IntArray) -> Positions:
    """Each sample is left out, and placed by the genes that best tell the groups apart without it."""
    found = Positions(np.full(design.rows.size, np.nan), np.zeros(design.rows.size, np.intp))
    if np.count_nonzero(design.sizes > 2) < 2:
        return found
    total_ss, within_ss = pool(moments.n, moments.mean, moments.ss).ss[genes], moments.ss.sum(axis=0)[genes]
    promising = np.argsort((within_ss - total_ss) / (within_ss + np.median(within_ss)))[
        : affordable(design.rows.size)
    ]
    block = Block.read(matrix, design, moments, np.sort(genes[promising]))
    members = [np.flatnonzero((design.codes == code) & block.judged) for code in range(len(design.levels))]
    for pair in _pairs(block, members):
        rows, side = (
            np.concatenate([members[code] for code in pair]),
            np.repeat([0, 1], [members[code].size for code in pair]),
        )
        place = _place_if_apart(block, rows, side, block.means[list(pair)])
        if place is not None:
            nearer = ~(found.position[rows] <= place)
            found.position[rows[nearer]], found.rival[rows[nearer]] = (
                place[nearer],
                np.array(pair)[1 - side[nearer]],
            )
    return found


def _place_if_apart(block: Block, rows: IntArray, side: IntArray, means: FloatArray) -> FloatArray | None:
    """A first round finds suspects, up to a sixth of each group. Without them, the groups must be clearly apart."""
    # What the model's other terms explain is gone from these.
    values, seen, trusted = means[side] + block.residuals[rows], block.seen[rows], np.ones(rows.size, bool)
    # A residual is smaller than the sample's true deviation, by more than the mean of its group accounts for.
    sizes = np.bincount(side)[side]
    swell = np.maximum((1 - 1 / sizes) / (1 - block.leverage[rows]), 1)
    first = _place(values, seen, side, trusted, swell, _WARY_PRIOR_DF)
    for own in (np.flatnonzero(side == 0), np.flatnonzero(side == 1)):
        suspects = own[np.argsort(first[own])[: max(1, own.size // 6)]]
        trusted[suspects[first[suspects] < 0.5]] = False
    place = _place(values, seen, side, trusted, swell, _PRIOR_DF)
    # Noise alone puts every sample half way. Groups of three fall apart by chance too easily.
    others, (median, separation) = place[trusted], _APART if sizes.min() > 3 else _APART_IN_THREES
    apart = np.median(others) > median and others.mean() - 0.5 > separation * others.std(ddof=1)
    return place if apart else None


def _place(
    values: FloatArray,
    seen: BoolArray,
    side: IntArray,
    trusted: BoolArray,
    swell: FloatArray,
    prior_df: float,
) -> FloatArray:
    """Each sample's position by the trusted ones other than itself."""
    membership = (side == np.arange(2)[:, None]) & trusted
    sizes = membership.sum(axis=1)
    means = (membership / sizes[:, None]).astype(np.float32) @ values
    residuals = values - means[side]
    rss = np.einsum("ig,ig,i->g", residuals, residuals, trusted.astype(np.float32))
    rss += prior_df * np.median(rss) / (sizes.sum() - 2) + 1e-12
    # Among few genes, 200 would be mostly noise.
    count, shifts = min(_BEST_GENES, rss.size // 5), np.empty(side.size)
    for rows in np.array_split(np.arange(side.size), 1 + side.size // 256):
        own, left = residuals[rows], trusted[rows, None]
        # How far a sample's own mean moves when it leaves.
        pull = own * (left / (sizes[side[rows], None] - 1)).astype(np.float32)
        deviation, difference = own + pull, (means - means[::-1])[side[rows]] - pull
        weight = difference * seen[rows] / np.maximum(rss - own * deviation * left, 1e-12)
        strength = weight * difference
        weight *= strength >= np.partition(strength, -count, axis=1)[:, -count, None]
        shifts[rows] = (weight * deviation).sum(axis=1) / ((weight * difference).sum(axis=1) + 1e-30)
    return 1 + swell * shifts


def _pairs(block: Block, members: list[IntArray]) -> set[tuple[int, int]]:
    """Each group with those to which one of its samples comes closest, compared with its own."""
    large, pairs = np.flatnonzero([rows.size > 2 for rows in members]), set()
    rss = np.square(block.residuals).sum(axis=0)
    scaled = block.means[large] / (rss + np.median(rss) + 1e-12)
    closeness = 2 * block.values @ scaled.T - (scaled * block.means[large]).sum(axis=1)
    for at, own in enumerate(large):
        lead = (closeness[members[own]] - closeness[members[own], at, None]).max(axis=0)
        rivals = [other for other in large[np.argsort(-lead)] if other != own][:_RIVALS]
        pairs |= {(int(min(own, other)), int(max(own, other))) for other in rivals}
    return pairs


def against_their_sex(adata: AnnData, matrix: Matrix, rows: IntArray) -> dict[int, Any]:
    """The samples, by position in `rows`, whose XIST and Y genes are the other sex's, with the column that says so."""
    columns = {
        name: sexes for name, values in adata.obs.items() if (sexes := _sexes(values.iloc[rows])) is not None
    }
    if not columns:
        return {}
    symbols = pd.Index(adata.var.get("symbol", adata.var_names)).astype(str).str.upper()
    genes = np.flatnonzero(symbols.isin(["XIST", *_Y_GENES]))
    values = matrix.dense(rows, genes) * np.where(symbols[genes] == "XIST", -1, 1)
    values = values[:, np.isfinite(values).all(axis=0)]
    found: dict[int, Any] = {}
    for name, sexes in columns.items():
        female, male = (np.median(values[sexes == sex], axis=0) for sex in (-1, 1))
        telling = male - female > 2
        if telling.any():
            maleness = np.median((values - female)[:, telling] / (male - female)[telling], axis=1)
            found |= dict.fromkeys(np.flatnonzero(sexes * (maleness - 0.5) < -0.15).tolist(), name)
    return found


def _sexes(values: pd.Series) -> IntArray | None:
    """-1 for female, 1 for male and 0 for unknown, if the column holds sexes, with two samples or more of each."""
    if pd.api.types.is_numeric_dtype(values):
        return None
    codes, levels = pd.factorize(values.astype(str))
    labels = [label.strip().lower() for label in levels[:10]]
    if len(levels) > 10 or not (
        "female" in labels or re.search("sex|gender", str(values.name), re.IGNORECASE)
    ):
        return None
    sexes = np.array([*(_SEXES.get(label, 0) for label in labels), 0])[codes]
    return sexes if min(np.sum(sexes == -1), np.sum(sexes == 1)) >= 2 else None
