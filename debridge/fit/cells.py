"""What single cells need: a warning when they stand in for replicates, and care with genes that are mostly zero."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from debridge.design.groups import Comparison
from debridge.design.lookup import column, factorize
from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import counted, quoted, warn
from debridge.matrix.moments import Moments
from debridge.stats.arrays import BoolArray, FloatArray, IntArray
from debridge.stats.contrast import GroupSummary

LEAST_CELLS = 100
_CELLS_PER_SAMPLE = 30
_SMALL_SIDE = 0.2

_SAMPLE_NAME = re.compile(
    r"(sample|donor|patient|subject|individual|ind|mouse|animal|replicate|library|orig)([ ._]?(id|name|ident))?",
    re.I,
)
_CLUSTER_NAME = re.compile(r"cell.?(type|state)|cluster|leiden|louvain|annotation", re.I)


def warn_if_cells(
    obs: pd.DataFrame, question: Question, designs: Sequence[Design], moments: Sequence[Moments]
) -> None:
    """Warn unless the rows are samples, or the groups are kinds of cell, whose markers are sought."""
    rows = sum(design.rows.size for design in designs)
    tested = [name for names in designs[0].about.values() for name in names]
    question = replace(question, groupby=tested[0]) if tested else question
    if (
        rows < LEAST_CELLS
        or question.groupby is None
        or question.block is not None
        or "n_cells" in obs.columns
    ):
        return
    samples = _sample_columns(obs, question)
    mostly_zero = _share_of_zeros(moments) > 0.5
    if not mostly_zero and not any(
        len(obs) >= _CELLS_PER_SAMPLE * (codes.max() + 1) for codes in samples.values()
    ):
        return
    groups = factorize(column(obs, question.groupby))[0]
    nested = [name for name, codes in samples.items() if _nested(codes, groups)]
    markers = designs[0].comparisons[0].kind == "rest" or _CLUSTER_NAME.search(str(question.groupby))
    if markers and not nested:
        return
    if nested:
        sample = quoted(nested[0])
    else:
        sample = f"[{quoted(next(iter(samples))) if samples else '<the column of donors>'}, {quoted(question.groupby)}]"
    by = "" if question.within is None else f", by={quoted(question.within)}"
    warn(
        f"The {rows:,} rows look like single cells, tested as if each were a replicate of "
        f"obs[{quoted(question.groupby)}]. Cells of one sample are not independent, so far too many genes will be "
        f"selected. Test sums per sample: bulk = debridge.pp.pseudobulk(adata, {sample}{by}), then "
        "debridge.pp.log_cpm(bulk)."
    )


def mostly_zero(moments: Moments) -> BoolArray:
    return 2 * moments.nonzero.sum(axis=0) < moments.n.sum(axis=0)


def lopsided(design: Design, comparison: Comparison) -> bool:
    if comparison.kind == "overall":
        return bool(design.sizes.min() < _SMALL_SIDE * design.rows.size)
    group, reference = design.sides(comparison)
    return bool(min(design.sizes[group], design.sizes[reference].sum()) < _SMALL_SIDE * design.rows.size)


def note_unpooling(design: Design, moments: Moments, trend: bool) -> dict[str, int]:
    """Say how many genes `unpooling` applies to. With few samples it is not used, and the risk is named instead."""
    if not design.has_groups or not any(lopsided(design, comparison) for comparison in design.comparisons):
        return {}
    count = int(mostly_zero(moments).sum())
    facts = f"A group has under {_SMALL_SIDE:.0%} of the samples, and most values are zero for {counted(count, 'gene')}"
    if design.rows.size < LEAST_CELLS:
        if count and not trend:
            warn(
                f"{facts}. A few stray values can make a false hit of such a gene: remove them, for counts with "
                "debridge.pp.filter_genes(adata, groupby)."
            )
        return {}
    if count and design.comparisons[0].kind != "rest":
        warn(f"{facts}. Their variance is taken to be at least Welch's, which is more cautious than limma.")
    return {"n_mostly_zero": count} if count else {}


def unpooling(group: GroupSummary, reference: GroupSummary, moments: Moments) -> FloatArray:
    """The factor, 1 or more, on a mostly zero gene's variance that keeps a few stray values from being a hit.

    If a gene is zero but for one value, and that lies in a side with a share f of the samples, the pooled t is
    about 1 / sqrt(f), however many samples there are. So where a side is small,
    the effect's variance is at least Welch's, from the two sides' own spread.
    """
    n = moments.n.sum(axis=0)
    welch = sum(side.ss / np.maximum(side.n * (side.n - 1), 1) for side in (group, reference))
    variance = moments.ss.sum(axis=0) / np.maximum(n - np.count_nonzero(moments.n, axis=0), 1)
    pooled = variance * (1 / np.maximum(group.n, 1) + 1 / np.maximum(reference.n, 1))
    return np.maximum(np.divide(welch, pooled, out=np.ones(n.size), where=pooled > 0), 1)


def overall_unpooling(moments: Moments) -> FloatArray:
    """`unpooling` for the test of all groups: the denominator is at least Brown and Forsythe's (1974)."""
    n, groups = moments.n.sum(axis=0), np.count_nonzero(moments.n, axis=0)
    own = ((1 - moments.n / n) * moments.ss / np.maximum(moments.n - 1, 1)).sum(axis=0)
    pooled = (groups - 1) * moments.ss.sum(axis=0) / np.maximum(n - groups, 1)
    return np.maximum(np.divide(own, pooled, out=np.ones(n.size), where=pooled > 0), 1)


def _share_of_zeros(moments: Sequence[Moments]) -> float:
    """Among the genes that are seen at all: a bulk table may list many that never are."""
    if all(np.array_equal(own.nonzero, own.n) for own in moments):
        return 0
    nonzero, n = (sum(getattr(own, name).sum(axis=0) for own in moments) for name in ("nonzero", "n"))
    return float(1 - np.sum(nonzero) / max(np.sum(n, where=nonzero > 0), 1))


def _sample_columns(obs: pd.DataFrame, question: Question) -> dict[Any, IntArray]:
    """The columns that, by their names, say which sample a row came from, and that have many rows for each."""
    found = {}
    for name, values in obs.items():
        if _SAMPLE_NAME.fullmatch(str(name)) and name not in (question.groupby, question.within):
            codes, levels = factorize(values)
            if 1 < len(levels) <= len(obs) / 10:
                found[name] = codes
    return found


def _nested(samples: IntArray, groups: IntArray) -> bool:
    """Whether each sample lies in one group, as it does when the groups are conditions."""
    known = (samples >= 0) & (groups >= 0)
    group_of = np.zeros(samples.max() + 1, np.intp)
    group_of[samples[known]] = groups[known]
    return bool((group_of[samples[known]] == groups[known]).all())
