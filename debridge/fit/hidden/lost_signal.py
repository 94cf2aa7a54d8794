"""Warnings that hidden factors may have taken real signal with them. The data cannot settle it; the user may."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from debridge.errors import warn
from debridge.fit.result import Fit, Tested
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.factors import imbalance_pvalue
from debridge.stats.multiple import benjamini_hochberg
from debridge.stats.tails import t_pvalue

_LEVEL = 0.05
_LOST_GENES, _LOST_SHARE = 10, 1 / 3
_CROWDED_MEDIAN_T = 1.15
"""The median absolute t is about 0.7 if no gene differs, and passes this when some 35% differ clearly."""

_AMBIGUOUS = (
    "If that variation is a batch, adjusting for it is right. If it is biology, such as a pathway or a mix of cell "
    "types that the groups differ in, the adjustment removes real signal."
)
_ADVICE = "Look at the stored factors, and compare with fewer of them and with hidden_factors=0."


def warn_of_lost_signal(plain: Fit, adjusted: Fit, offsets: FloatArray, df: int) -> None:
    """`offsets` are the groups' means of the factors, whose residuals have unit length and `df` dimensions."""
    design = plain.design
    to_means = np.linalg.pinv(design.matrix)[: len(design.levels)]
    lost, aligned, crowded = [], [], []
    for comparison in design.comparisons:
        name, after = str(replace(comparison, within=None)), adjusted.contrast(comparison)
        before, weights = _discoveries(plain.contrast(comparison)), design.weights(comparison)
        gone = np.setdiff1d(before, _discoveries(after)).size if before.size >= _LOST_GENES else 0
        chance = imbalance_pvalue(weights @ offsets, np.square(weights @ to_means).sum(), df)
        if gone >= max(_LOST_GENES, _LOST_SHARE * before.size):
            lost.append(f"{gone:,} of {before.size:,} for {name}")
        elif chance < _LEVEL / len(design.comparisons):
            aligned.append(name)
        if after.genes.size and np.median(np.abs(after.contrast.moderated_t)) > _CROWDED_MEDIAN_T:
            crowded.append(name)
    if lost:
        warn(
            "The hidden factors explain away many of the genes that the moderated t finds without them at a false "
            f"discovery rate of 5% ({_few(lost)}). {_AMBIGUOUS} {_ADVICE}"
        )
    if aligned:
        warn(f"A hidden factor follows the contrast beyond chance ({_few(aligned)}). {_AMBIGUOUS} {_ADVICE}")
    if crowded:
        warn(
            f"A large share of the genes seems to differ ({_few(crowded)}), and hidden factors are estimated as if "
            f"most did not, so the adjustment may remove real signal. {_ADVICE}"
        )


def _discoveries(tested: Tested) -> IntArray:
    if not tested.genes.size:
        return tested.genes
    pvalues = t_pvalue(tested.contrast.moderated_t, tested.contrast.moderated_df)
    return tested.genes[benjamini_hochberg(pvalues) <= _LEVEL]


def _few(items: list[str]) -> str:
    return "; ".join(items[:3] + ["..."] * (len(items) > 3))
