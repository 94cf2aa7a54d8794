"""The three rankings that Lönnstedt & Speed (2002, section 2) set beside B. Each selects its `top_share`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.errors import check_number
from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome


@door
def abs_m(call: Call, *, top_share: float = 0.01, **_: Unpack[Shared]) -> AnnData | None:
    """The absolute effect, whatever its error."""
    return _rank(call, lambda effect, se: effect)


@door
def filtered_t(call: Call, *, top_share: float = 0.01, **_: Unpack[Shared]) -> AnnData | None:
    """The ordinary t, set to 0 where the error is among the smallest 1% and the absolute effect is below 0.01."""
    return _rank(call, _filtered)


@door
def penalised_t(call: Call, *, top_share: float = 0.01, **_: Unpack[Shared]) -> AnnData | None:
    """S: the effect over its standard error plus a0, the 90th percentile of all standard errors."""
    return _rank(call, _penalised)


def _filtered(effect: FloatArray, se: FloatArray) -> FloatArray:
    ignored = (se <= np.quantile(se, 0.01)) & (np.abs(effect) < 0.01)
    return np.where(ignored, 0, effect / np.where(se > 0, se, np.nan))


def _penalised(effect: FloatArray, se: FloatArray) -> FloatArray:
    spread = se + np.quantile(se, 0.9)
    return effect / np.where(spread > 0, spread, np.nan)


def _rank(call: Call, statistic: Callable[[FloatArray, FloatArray], FloatArray]) -> AnnData | None:
    share = check_number("top_share", call.options["top_share"], 0, 1)
    call.refuse("trend", because="because it has no variance prior")

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for tested in fit.contrasts():
            contrast = tested.contrast
            score = np.abs(statistic(contrast.effect, np.sqrt(contrast.gene_var * contrast.unscaled_var)))
            yield Outcome.of(tested, {"score": score, "selected": score > np.nanquantile(score, 1 - share)})

    return call.run(analyse, "none")
