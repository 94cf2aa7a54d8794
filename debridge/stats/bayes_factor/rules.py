"""The rules of section 3 that turn Bayes factors into a gene list."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.stats.arrays import BoolArray, FloatArray
from debridge.stats.bayes_factor.calibration import Calibration, Point

RULES = ("calibrated", "constant", "ordering", "equal_error")


@dataclass(frozen=True)
class Rule:
    name: str
    prior_de: float
    cutoff: float
    guide_error: float | None
    guide_genes: int | None


@dataclass(frozen=True)
class Selection:
    score: FloatArray
    selected: BoolArray
    log_threshold: FloatArray
    prior_de: float | None
    """The bound on p*, for the rules that have one."""


def at_score(calibration: Calibration, score: float) -> Point:
    """The calibration value (eq. 3.1) for the p whose log odds are minus `score`."""
    return calibration.solve(lambda point: point.score, score)


def select(calibration: Calibration, rule: Rule) -> Selection:
    if rule.name in ("constant", "ordering"):
        score = -calibration.observed.log_bf
        count = round(rule.prior_de * score.size) if rule.guide_genes is None else rule.guide_genes
        bound = -np.log(rule.cutoff) if rule.name == "constant" else _just_below(score, count)
        return Selection(score, score > bound, np.full(score.size, -bound), None)
    score, prior_de = calibration.observed.score, 0.5 if rule.name == "equal_error" else rule.prior_de
    bound = -special.logit(prior_de)
    if rule.guide_error is not None or rule.guide_genes is not None:
        bound = _guide_value(calibration, rule)
        prior_de = float(special.expit(-bound))
    return Selection(score, score > bound, at_score(calibration, bound).log_bf, prior_de)


def _guide_value(calibration: Calibration, rule: Rule) -> float:
    """Methods 1 and 2 of section 3.3.3, as a bound on the score."""
    if rule.guide_genes is not None:
        return _just_below(calibration.observed.score, rule.guide_genes)
    assert rule.guide_error is not None
    # The first quartile of p is the third of the score.
    return float(np.quantile(calibration.at_pvalue(rule.guide_error).score, 0.75))


def _just_below(score: FloatArray, count: int) -> float:
    """A bound that the `count` highest scores pass, and no other unless it ties with one of them."""
    if count == 0:
        return float(score.max()) + 1e-6
    last = np.sort(score)[-min(count, score.size)]
    margin = 1e-6 * max(1.0, abs(last))
    return float(last - min(margin, (last - score[score < last].max(initial=-np.inf)) / 2))


def overlaps(main: Selection, others: list[Selection]) -> dict[str, np.ndarray]:
    """How far other priors' lists agree with the main one: as they are, and cut to its length."""
    length = np.count_nonzero(main.selected)
    tops = [np.argsort(-other.score, kind="stable")[:length] for other in others]
    return {
        "selected": np.array([np.count_nonzero(other.selected) for other in others]),
        "in_common": np.array([np.count_nonzero(other.selected & main.selected) for other in others]),
        "top_in_common": np.array([np.count_nonzero(main.selected[top]) for top in tops]),
    }
