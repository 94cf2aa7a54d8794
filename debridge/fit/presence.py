"""Features that one side of a comparison has and the other lacks. They cannot be tested, yet are often the finding."""

from __future__ import annotations

import numpy as np

from debridge.design.groups import Comparison
from debridge.design.model import Design
from debridge.matrix.moments import Moments


def on_one_side(design: Design, comparison: Comparison, moments: Moments) -> dict[str, np.ndarray]:
    """Fields over all genes of `moments`; none unless there is such a feature."""
    if comparison.kind not in ("levels", "rest") or moments.n.all():
        return {}
    group, reference = design.sides(comparison)
    own, other = moments.n[group], reference @ moments.n
    lone = (own == 0) != (other == 0)
    if not lone.any():
        return {}
    return {
        "only_in_group": lone & (own > 0),
        "only_in_reference": lone & (other > 0),
        "n_measured": np.where(lone, own + other, np.nan),
    }
