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
from debridge.stats.arrays import FloatArray, IntArray

_BEST_GENES, _PRIOR_DF = 200, 4
_APART = 0.75
"""Left out, the typical sample of each group must lie this far along the way to its own. Noise gives a half."""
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
    within_ss = moments.ss.sum(axis=0)[genes]
    prior = _PRIOR_DF * np.median(within_ss) / design.residual_df
    total_ss = pool(moments.n, moments.mean, moments.ss).ss[genes]
    promising = np.argsort((within_ss - total_ss) / (within_ss + prior))[: affordable(design.rows.size)]
    block = Block.read(matrix, design, moments, np.sort(genes[promising]))
    rss = np.square(block.residuals).sum(axis=0)
    rss += _PRIOR_DF * np.median(rss) / design.residual_df + 1e-12
    members = [np.flatnonzero((design.codes == code) & block.judged) for code in range(len(design.levels))]
    for pair in _pairs(block, rss, design, members):
        sides = [
            (own, other, _place(block, rss, design, members[own], other)) for own, other in (pair, pair[::-1])
        ]
        if all(np.median(places) > _APART for _, _, places in sides):
            for own, other, places in sides:
                nearer = ~(found.position[members[own]] <= places)
                found.position[members[own][nearer]], found.rival[members[own][nearer]] = (
                    places[nearer],
                    other,
                )
    return found


def _pairs(block: Block, rss: FloatArray, design: Design, members: list[IntArray]) -> set[tuple[int, int]]:
    """Each group with those to which one of its samples comes closest, compared with its own."""
    large, pairs = np.flatnonzero([rows.size > 2 for rows in members]), set()
    scaled = block.means[large] / rss
    closeness = 2 * block.values @ scaled.T - (scaled * block.means[large]).sum(axis=1)
    for at, own in enumerate(large):
        lead = (closeness[members[own]] - closeness[members[own], at, None]).max(axis=0)
        rivals = [other for other in large[np.argsort(-lead)] if other != own][:_RIVALS]
        pairs |= {(min(own, other), max(own, other)) for other in rivals}
    return pairs


def _place(block: Block, rss: FloatArray, design: Design, rows: IntArray, other: int) -> FloatArray:
    own = design.codes[rows[0]]
    residuals = block.residuals[rows]
    left_out = residuals / (1 - block.leverage[rows, None])
    difference = block.means[own] - block.means[other] - left_out / design.sizes[own]
    weight = difference * block.seen[rows] / np.maximum(rss - residuals * left_out, 1e-12)
    strength = weight * difference
    # Among few genes, 200 would be mostly noise.
    count = min(_BEST_GENES, max(1, rss.size // 5))
    best = strength >= np.partition(strength, -count, axis=1)[:, -count, None]
    return 1 + (weight * left_out).sum(axis=1, where=best) / np.maximum(
        strength.sum(axis=1, where=best), 1e-300
    )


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
    found = {}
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
    labels = values.astype(str).str.strip().str.lower()
    sexes = labels.map(_SEXES).fillna(0).to_numpy(int)
    named = re.search("sex|gender", str(values.name), re.IGNORECASE) or (labels == "female").any()
    return sexes if named and min(np.sum(sexes == -1), np.sum(sexes == 1)) >= 2 else None
