"""What `bm.validate` measured."""

from __future__ import annotations

from matplotlib.axes import Axes

from debridge import bm
from debridge.charts import validation as chart
from debridge.errors import InputError
from debridge.pl.drawing import draw


def validation(result: bm.Validation, *, ax: Axes | None = None) -> Axes:
    """A row per method: power, false discovery proportion, null calls and agreement, with their 95% intervals.

    A dotted line marks the level of each method's stated error rate.
    """
    if not isinstance(result, bm.Validation):
        raise InputError(f"This plot takes the result of bm.validate, not a {type(result).__name__}.")
    drawn = draw(chart.validation(result.summary), ax)
    if ax is None:
        drawn.figure.set_size_inches(7, 1.4 + 0.6 * len(result.summary))  # type: ignore[union-attr]
    return drawn
