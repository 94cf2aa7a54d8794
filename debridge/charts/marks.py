"""What a chart is made of. All names in it are plain text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from debridge.stats.arrays import BoolArray, FloatArray

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#000000",
)
GREY = "#ABABAB"
MARKERS = "os^Dv"
"""Five shapes beside seven colours give 35 groups a look of their own."""


@dataclass(frozen=True)
class Dots:
    x: FloatArray
    y: FloatArray
    color: str = GREY
    label: str | None = None
    marker: str = "o"
    size: float = 2.5
    alpha: float = 1
    names: Sequence[str] | None = None
    """What the page says of each dot under the pointer."""


@dataclass(frozen=True)
class Line:
    """NaN lifts the pen."""

    x: FloatArray
    y: FloatArray
    color: str = BLACK
    label: str | None = None
    dashes: str = "-"
    width: float = 1.5


@dataclass(frozen=True)
class Area:
    """Between a curve and 0."""

    x: FloatArray
    y: FloatArray
    color: str
    label: str | None = None


@dataclass(frozen=True)
class Bars:
    edges: FloatArray
    heights: FloatArray
    color: str = BLUE


@dataclass(frozen=True)
class Guide:
    """A thin vertical or horizontal line across the chart."""

    x: float | None = None
    y: float | None = None
    label: str | None = None
    dashes: str = ":"


@dataclass(frozen=True)
class Text:
    """A name beside a point."""

    x: float
    y: float
    text: str


Mark = Dots | Line | Area | Bars | Guide | Text


@dataclass(frozen=True)
class Axis:
    label: str = ""
    low: float | None = None
    high: float | None = None
    root: bool = False
    """On a square-root scale."""
    ticks: Sequence[tuple[float, str]] | None = None


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    marks: list[Mark]
    title: Any = ""
    legend: str = "upper right"
    """A corner as matplotlib names it, or "beside" or "above" the axes."""
    legend_title: str | None = None


def cloud(x: FloatArray, y: FloatArray, selected: BoolArray) -> list[Mark]:
    """All genes in grey, with the selected ones on top."""
    return [
        Dots(x[~selected], y[~selected], label="not selected"),
        Dots(x[selected], y[selected], VERMILION, f"selected ({np.count_nonzero(selected):,})"),
    ]


def look(number: int) -> dict[str, Any]:
    """Colour and shape of the `number`-th group, so that colour is never the only difference."""
    return {"color": PALETTE[number % len(PALETTE)], "marker": MARKERS[number % len(MARKERS)]}


def strokes(x: Sequence[Any], y: Sequence[Any], **style: Any) -> Line:
    """Separate strokes as one line. `x` and `y` hold all strokes' first points, then their second, and so on."""
    points = np.array(np.broadcast_arrays(*x, np.nan, *y, np.nan), float).reshape(2, len(x) + 1, -1)
    return Line(points[0].T.ravel(), points[1].T.ravel(), **style)
