"""The decision: logs or not, and then of what."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from anndata import AnnData

from debridge.errors import InputError
from debridge.matrix.access import Matrix, matrix_name
from debridge.matrix.marks import holds_log_cpm, input_mark
from debridge.matrix.scale.evidence import COUNTS, INTENSITIES, TPM, Sign, signs
from debridge.matrix.scale.look import LARGEST_LOG, Look
from debridge.matrix.scale.spacing import (
    Logged,
    base_of_totals,
    find_logged,
    gather_at_whole,
    step_of_samples,
)
from debridge.matrix.scale.variance import Trend

SCALES = ("counts", "cells", "intensities", "tpm", "logs")
_NAMES = {COUNTS: "counts", TPM: "unlogged abundances, such as TPM", INTENSITIES: "raw intensities"}
_CLEAR_LEAD = 1.0


@dataclass(frozen=True)
class Verdict:
    scale: str
    name: str
    """What the values look like, in words."""
    reasons: tuple[str, ...] = ()
    doubt: str = ""
    """Where the evidence is split: what else they may be, and the option that settles it."""
    logged: Logged | None = None
    """How counts were logged, so that it can be undone."""
    zero_is_missing: bool = False
    base: float | None = None
    """Of the logs, where the values show it. NaN if they are not logs of anything."""

    @property
    def holds_counts(self) -> bool:
        return self.scale in ("counts", "cells") and self.logged is None

    def __str__(self) -> str:
        return f"The values look like {self.name}{': ' if self.reasons else ''}{'; '.join(self.reasons)}."


def judge(adata: AnnData, layer: str | None) -> Verdict:
    """Reads two dozen samples, whatever the matrix's size and form."""
    if layer is None and holds_log_cpm(adata):
        return Verdict("logs", "logs", ("they are the log2 counts per million of pp.log_cpm",), base=2)
    look = Look.at(Matrix.of(adata, layer))
    if not look.values.size:
        raise InputError(f"All values in {matrix_name(layer)} are zero or missing.")
    mark = input_mark(adata, layer)
    summed = "n_cells" in adata.obs.columns
    if _unlogged(look, mark.get("scale")):
        return _of_amounts(look, mark, summed)
    logged = find_logged(look)
    if logged is not None:
        amounts = _of_amounts(Look(logged.undo(look.rows), look.n_obs), {}, summed)
        if amounts.scale in ("counts", "cells"):
            reasons = (f"the smallest are spaced as {logged} is",)
            doubt = amounts.doubt and (
                "The values are logs of whole numbers, which were taken for counts but may be intensities. Settle it "
                "with scale='counts' or scale='logs'."
            )
            return Verdict(amounts.scale, f"logs of {amounts.name}", reasons, doubt, logged, base=logged.base)
    verdict = _of_logs(look)
    return verdict if logged is None else replace(verdict, base=logged.base)


def _large(look: Look) -> np.ndarray:
    return look.values[np.abs(look.values) > LARGEST_LOG]


def _unlogged(look: Look, stated: str | None) -> bool:
    large = _large(look)
    # One large value, however often it comes, is a mark for missing values.
    if large.size > 0.001 * (look.values.size - look.zeros) and np.ptp(large) > 0:
        low = look.values[look.values.size // 100]
        return look.negative < 0.3 or look.quantile(0.99) > -5 * low
    if look.negative or stated == "logs":
        return False
    if look.whole:
        # Logs that were rounded to whole numbers vary far less than counts of their size.
        trend = Trend.of(look)
        return trend is None or look.quantile(0.5) < 4 or trend.over_mean(0.25, 0.75) > 0.2
    if (step := step_of_samples(look, look.rounding)) is not None and not np.isnan(step):
        return step == 0
    if find_logged(look) is not None:
        return False
    if look.zeros and gather_at_whole(look.positive, look.rounding):
        return True
    # Logs are hardly skewed, and their strong genes vary the least.
    trend = Trend.of(look) if look.quantile(0.99) > 5 * np.median(np.unique(look.positive)) else None
    return trend is not None and trend.over_mean(0.9, 1) > 1.2 * trend.over_mean(0.5, 0.75)


def _of_amounts(look: Look, mark: Mapping[str, str], summed: bool) -> Verdict:
    found, stated = signs(look), mark.get("scale")
    if (scale := COUNTS if stated == "cells" else stated) in _NAMES:
        found.insert(0, Sign(f"the {mark.get('format', 'input')} format says so", (str(scale),), 8))
    votes = {scale: sum(sign.weight for sign in found if scale in sign.scales) for scale in _NAMES}
    # Of equals, intensities come first: they assume the least.
    best, second = sorted((INTENSITIES, TPM, COUNTS), key=lambda scale: -votes[scale])[:2]
    if not summed and (stated == "cells" or look.like_cells):
        if step_of_samples(look, look.rounding) == 0:
            return Verdict("cells", "scaled counts of single cells", ("each row has a step of its own",))
        if best == COUNTS:
            return Verdict("cells", "counts of single cells", ("the rows are many, shallow and mostly zero",))
    doubt = ""
    if votes[best] - votes[second] < _CLEAR_LEAD:
        against = [sign.words for sign in found if second in sign.scales and best not in sign.scales]
        doubt = (
            f"The evidence on the scale is split. The values were taken for {_NAMES[best]}, but may be "
            f"{_NAMES[second]}{': ' if against else ''}{'; '.join(against)}. Settle it with scale='{best}' or "
            f"scale='{second}'."
        )
    name = "estimated counts" if best == COUNTS and not look.whole else _NAMES[best]
    reasons = sorted((sign for sign in found if best in sign.scales), key=lambda sign: -sign.weight)
    return Verdict(best, name, tuple(sign.words for sign in reasons[:3]), doubt)


def _of_logs(look: Look) -> Verdict:
    large, middle = _large(look), look.quantile(0.5)
    if large.size > 0.001 * look.values.size and np.ptp(large) > 0:
        return Verdict(
            "logs", "differences", ("they are large, but too many are negative to take logs",), base=np.nan
        )
    doubt = ""
    if large.size:
        doubt = (
            f"A few values are beyond {LARGEST_LOG:g}, too large for logs. If they stand for missing values, read "
            "the file with missing=. If the values are not logs, give scale='intensities'."
        )
    elif not look.negative and not look.zeros and 0.7 < middle < 1.4:
        doubt = (
            "All values are positive and centre on 1. If they are ratios, take debridge.pp.log2(adata) and do not "
            "normalise."
        )
    step = step_of_samples(look, look.rounding)
    base = step if step is not None and step > 0 else None
    if base is None and look.zeros and not large.size:
        base = base_of_totals(look)
    if step is None and base is None and _zero_is_missing(look):
        reason = f"the zeros lie far from the other values, which start at about {look.quantile(0.01):.3g}"
        return Verdict("logs", "logs in which 0 stands for missing", (reason,), doubt, zero_is_missing=True)
    reason = (
        f"nearly all lie between {look.values[look.values.size // 1000]:.3g} and {look.quantile(0.999):.3g}"
    )
    return Verdict("logs", "logs", (reason,), doubt, base=base)


def _zero_is_missing(look: Look) -> bool:
    """A measured 0 has values close to it, above all in the same gene."""
    middle = look.quantile(0.5)
    if not look.zeros or look.negative > 0.01 or (look.mostly_zero and middle < 3):
        return False
    others = look.block[:, (look.block == 0).any(axis=0)]
    others = np.where(others > 0, others, np.nan)[:, (others > 0).sum(axis=0) > 1]
    if not others.size:
        return look.quantile(0) > middle / 2
    level, sd = np.median(np.nanmean(others, axis=0)), np.median(np.nanstd(others, axis=0, ddof=1))
    clear = look.quantile(0.002) > middle / 2.5 or (
        look.quantile(0.02) > middle / 4 and 100 * look.zeros > look.values.size
    )
    return bool(clear and level > middle / 2 and level > 9 * sd)
