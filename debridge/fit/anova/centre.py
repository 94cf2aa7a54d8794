"""The effect that the unchanged genes share, where many others may have moved one way."""

from __future__ import annotations

import numpy as np

from debridge.stats.arrays import FloatArray

_MANY_GENES = 100
_QUARTER_REACH = 0.55
"""The densest quarter of all genes lies within this many standard errors of the centre when 60% are unchanged."""


def mode(effects: FloatArray, se: FloatArray) -> float:
    """The peak of the effects' density, with each gene's standard error as the width of its normal kernel.

    The kernels are wider where the peak itself is wider than the errors explain, and where there are few genes.
    """
    ordered = np.sort(effects)
    span = max(effects.size // 4, min(effects.size // 2, _MANY_GENES // 4))
    widths = ordered[span:] - ordered[: ordered.size - span]
    narrowest = np.flatnonzero(widths <= widths.min() * (1 + 1e-9))
    centre = float(np.mean(ordered[narrowest] + ordered[narrowest + span]) / 2)
    reach = np.quantile(np.abs(effects - centre) / se, 0.25) / _QUARTER_REACH
    precision = 1 / (se * max(1, reach, np.sqrt(_MANY_GENES / effects.size)))
    for _ in range(200):
        z = (effects - centre) * precision
        kernel = np.exp(-0.5 * np.minimum(np.square(z), 1400))
        # A mean shift covers half of the way for normal errors, and any stretch below 2 still climbs.
        step = float(1.8 * (kernel @ z) / (kernel @ precision))
        centre += step
        if abs(step) * precision.mean() < 1e-11:
            break
    return centre
