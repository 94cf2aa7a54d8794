"""Features that one side of a comparison has and the other lacks. They cannot be tested, yet are often the finding."""

from __future__ import annotations

import numpy as np

from debridge.design.groups import Comparison
from debridge.fit.result import Fit


def on_one_side(fit: Fit, comparison: Comparison) -> dict[str, np.ndarray]:
    """Fields over all genes; none unless there is such a feature."""
    if comparison.kind not in ("levels", "rest") or fit.measured is None or fit.measured.all():
        return {}
    group, reference = fit.design.sides(comparison)
    own, other = fit.measured[group], reference @ fit.measured
    lone = (own == 0) != (other == 0)
    if not lone.any():
        return {}
    return {
        "only_in_group": lone & (own > 0),
        "only_in_reference": lone & (other > 0),
        "n_measured": np.where(lone, own + other, np.nan),
    }
