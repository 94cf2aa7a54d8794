"""Arrays and charts in the compact form that the page's scripts read."""

from __future__ import annotations

import base64
import json
import math
import numbers
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from debridge.charts.marks import Chart, Dots
from debridge.stats.arrays import FloatArray, IntArray

_GRID = 160
_MOST_DOTS = 2000


def script_text(data: dict[str, Any]) -> str:
    """JSON for a script element, which only a "<" can end."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def packed(values: Any, dtype: str = "f4") -> dict[str, str]:
    with np.errstate(over="ignore"):
        return {
            "packed": dtype,
            "bytes": base64.b64encode(np.ascontiguousarray(values, f"<{dtype}").data).decode(),
        }


def quantised(values: FloatArray) -> dict[str, Any]:
    """Samples x genes in 65,534 steps over each gene's range, a gene at a time. The code 0 is a missing value."""
    values = np.where(np.isfinite(values), values, np.nan)
    low = np.fmin.reduce(values, axis=0)
    step = (np.fmax.reduce(values, axis=0) - low) / 65534
    codes = np.nan_to_num((values - low) / np.where(step > 0, step, 1) + 1.5, copy=False)
    return {"low": packed(low), "step": packed(step), "codes": packed(codes.T, "u2")}


def visible(x: FloatArray, y: FloatArray) -> IntArray:
    """The dots that make the picture: of many, one for each cell of a grid as fine as a dot is wide."""
    kept = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if kept.size <= _MOST_DOTS:
        return kept
    across, up = (
        ((z - z.min()) * ((_GRID - 1) / (np.ptp(z) or 1))).astype(np.intp) for z in (x[kept], y[kept])
    )
    cells = np.full(_GRID**2, -1)
    cells[across * _GRID + up] = kept
    return cells[cells >= 0]


def chart(drawn: Chart) -> dict[str, Any]:
    marks = [_thinned(mark) if isinstance(mark, Dots) else mark for mark in drawn.marks]
    return _plain(replace(drawn, marks=marks, title=str(drawn.title)))


def _thinned(dots: Dots) -> Dots:
    kept = visible(dots.x, dots.y)
    names = None if dots.names is None else [dots.names[at] for at in kept]
    return replace(dots, x=dots.x[kept], y=dots.y[kept], names=names)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {"kind": type(value).__name__} | {name: _plain(entry) for name, entry in vars(value).items()}
    if isinstance(value, np.ndarray):
        return packed(value)
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else None
    return value
