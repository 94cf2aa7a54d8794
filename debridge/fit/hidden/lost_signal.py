"""Warnings that hidden factors may have taken real signal with them. The data cannot settle it; the user may."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from debridge.errors import warn
from debridge.fit.result import Fit, Tested, TestedJointly
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.factors import imbalance_pvalue
from debridge.stats.multiple import benjamini_hochberg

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
    lost, aligned, crowded = [], [], []
    for comparison in design.comparisons:
        name, after = str(replace(comparison, within=None)), adjusted.test(comparison)
        before, weights = _discoveries(plain.test(comparison)), design.hypothesis(comparison)
        gone = np.setdiff1d(before, _discoveries(after)).size if before.size >= _LOST_GENES else 0
        chance = imbalance_pvalue(_standardised(weights @ offsets, weights @ design.estimator), 1, df)
        if gone >= max(_LOST_GENES, _LOST_SHARE * before.size):
            lost.append(f"{gone:,} of {before.size:,} for {name}")
        elif chance < _LEVEL / len(design.comparisons):
            aligned.append(name)
        if after.genes.size and _crowded(after):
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


def _standardised(differences: FloatArray, estimator: FloatArray) -> FloatArray:
    """Each factor's size in a comparison, in standard errors."""
    whitened = np.linalg.solve(np.linalg.cholesky(estimator @ estimator.T), differences)
    return np.sqrt(np.square(whitened).mean(axis=0))


def _crowded(tested: Tested | TestedJointly) -> bool:
    if isinstance(tested, Tested):
        return bool(np.median(np.abs(tested.contrast.moderated_t)) > _CROWDED_MEDIAN_T)
    return bool(np.median(tested.moderated_pvalues()) < 2 * special.ndtr(-_CROWDED_MEDIAN_T))


def _discoveries(tested: Tested | TestedJointly) -> IntArray:
    if not tested.genes.size:
        return tested.genes
    return tested.genes[benjamini_hochberg(tested.moderated_pvalues()) <= _LEVEL]


def _few(items: list[str]) -> str:
    return "; ".join(items[:3] + ["..."] * (len(items) > 3))
