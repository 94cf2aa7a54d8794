"""What a method hands back for one comparison."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from debridge.design.groups import Comparison
from debridge.fit.result import Tested
from debridge.stats.arrays import IntArray


@dataclass(frozen=True)
class Outcome:
    """One comparison's result for the genes that it tested.

    `genes` are ascending positions in ``var``, and `fields` has at least `score` and `selected`.
    """

    comparison: Comparison
    genes: IntArray
    fields: Mapping[str, np.ndarray]
    fitted: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, tested: Tested, fields: Mapping[str, np.ndarray], fitted: Mapping[str, Any] | None = None
    ) -> Outcome:
        """Add the contrast's `effect` and `mean` to `fields`."""
        standard = {"effect": tested.contrast.effect, "mean": tested.contrast.mean}
        return cls(tested.comparison, tested.genes, standard | dict(fields), fitted or {})
