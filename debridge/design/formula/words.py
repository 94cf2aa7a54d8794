"""Terms and coefficients in the user's words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from debridge.design.formula.table import Model
from debridge.stats.arrays import FloatArray


def term(of: Any) -> str:
    return ":".join(factor.expr.replace("`", "") for factor in of.factors)


def setting(values: Mapping[Any, Any]) -> str:
    shown = {name: f"{value:g}" if isinstance(value, float) else value for name, value in values.items()}
    return ", ".join(f"{name}={value}" for name, value in shown.items())


def at(values: Mapping[Any, Any]) -> str:
    return f"at {setting(values)}" if values else ""


def direction(model: Model, of: Any) -> str:
    """For a term that gives one effect, which level is taken from which. A slope needs no words."""
    pairs = [_levels(model, factor.expr) for factor in of.factors]
    parts = [f"{levels[1]} vs {levels[0]}" for levels in pairs if len(levels) == 2]
    return f"({', '.join(parts)})" if parts else ""


def weighted(model: Model, weights: FloatArray) -> str:
    """A weighted sum of coefficients, as one side against the other."""
    used = np.flatnonzero(weights).tolist()
    names = {position: _coefficient(model, position) for position in used}
    if len(used) > 1:
        names = {position: f"({name})" if " " in name else name for position, name in names.items()}
    sides = [
        " + ".join(
            names[position]
            if abs(weights[position]) == 1
            else f"{abs(weights[position]):g} × {names[position]}"
            for position in used
            if weights[position] * sign > 0
        )
        for sign in (1, -1)
    ]
    return f"{sides[0] or 0} vs {sides[1]}" if sides[1] else sides[0]


def _coefficient(model: Model, position: int) -> str:
    """What a coefficient measures, such as ``Day8 vs Day0 at sex=Female`` for ``time[T.Day8]``."""
    of = next(own for own, columns in model.terms.items() if position in columns)
    rest, changes, where = f"{model.names[position]}:", [], {}
    for factor in of.factors if model.parsed.columns_of(of) else ():
        expr, base = factor.expr, _base(model, factor.expr)
        codes = {
            f"{expr}[{mark}{level}]:": (mark, level) for level in _levels(model, expr) for mark in ("T.", "")
        }
        code = max((code for code in codes if rest.startswith(code)), key=len, default=None)
        if code is None:
            code = rest[: rest.index(":", len(expr)) + 1]
            changes.append(code[:-1].replace("`", ""))
        elif codes[code][0]:
            changes.append(f"{codes[code][1]} vs {base}")
        else:
            where[_name(model, expr)] = codes[code][1]
        rest = rest[len(code) :]
    # Under treatment coding it holds where the factors that it is crossed with are at their base.
    for other in model.terms:
        if set(of.factors) < set(other.factors) and changes:
            for factor in (factor for factor in other.factors if factor not in of.factors):
                if (
                    base := _base(model, factor.expr) if factor.expr in model.categorical else "0"
                ) is not None:
                    where.setdefault(_name(model, factor.expr), base)
    if not changes:
        return ", ".join(where.values()) or "Intercept"
    what = (
        changes[0]
        if len(changes) == 1
        else " × ".join(f"({part})" if " " in part else part for part in changes)
    )
    return f"{what} {at(where)}".strip()


def _name(model: Model, expr: str) -> str:
    columns = model.parsed.uses[expr]
    return str(columns[0]) if expr in model.categorical and len(columns) == 1 else expr.replace("`", "")


def _levels(model: Model, expr: str) -> list[str]:
    if expr in model.categorical:
        return [str(level) for level in model.spec.encoder_state[expr][1]["categories"]]
    return []


def _base(model: Model, expr: str) -> str | None:
    """The level that the others are compared with under treatment coding; None under any other."""
    levels = _levels(model, expr)
    uncoded = [level for level in levels if not any(f"{expr}[T.{level}]" in name for name in model.names)]
    return uncoded[0] if len(uncoded) == 1 < len(levels) else None
