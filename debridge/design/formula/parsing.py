"""Reading a formula, and finding the ``obs`` columns that it uses before anything is evaluated."""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Iterator
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS, stateful_transform

from debridge.errors import InputError, check_count, listing, quoted
from debridge.stats.arrays import FloatArray

_BACKTICKS = re.compile(r"`([^`]*)`")


@stateful_transform
def ns(x: Any, df: int = 1, _state: Any = None) -> dict[int, FloatArray]:
    """A natural cubic spline with knots at quantiles. It spans what R's ``ns`` does, in another basis."""
    x = np.asarray(x, float)
    knots = _state.setdefault("knots", np.quantile(x, np.linspace(0, 1, check_count("df", df) + 1)))
    if (np.diff(knots) <= 0).any():
        raise InputError(f"There are too few distinct values for a spline with df={df}.")
    x, knots = ((values - knots[0]) / np.ptp(knots) for values in (x, knots))
    cubics = [(np.maximum(x - knot, 0) ** 3 - np.maximum(x - 1, 0) ** 3) / (1 - knot) for knot in knots[:-1]]
    return dict(enumerate([x, *(cubic - cubics[-1] for cubic in cubics[:-1])], 1))


FUNCTIONS = {"ns": ns, "factor": TRANSFORMS["C"], "sqrt": np.sqrt}
"""What limma's users write, beside formulaic's own functions."""


@dataclass(frozen=True)
class Parsed:
    text: str
    formula: SimpleFormula
    uses: dict[str, tuple[Any, ...]]
    """For each factor of the formula, by its expression, the ``obs`` columns in it."""
    bare: frozenset[Any]
    """The columns that stand by themselves, outside any function."""

    @property
    def columns(self) -> list[Any]:
        return list(dict.fromkeys(name for names in self.uses.values() for name in names))

    def columns_of(self, term: Any) -> list[Any]:
        return list(dict.fromkeys(name for factor in term.factors for name in self.uses[factor.expr]))


def parse(text: str, obs: pd.DataFrame) -> Parsed:
    formula, known = read(text), {str(name): name for name in obs.columns}
    uses, bare = {}, set[Any]()
    for factor in (factor for term in formula for factor in term.factors):
        kind = factor.eval_method.value
        names = (
            [factor.expr]
            if kind == "lookup"
            else list(_names(factor.expr, known))
            if kind == "python"
            else []
        )
        for name in names:
            if name not in known:
                raise InputError(_unknown(text, name, known))
        uses[factor.expr] = tuple(known[name] for name in dict.fromkeys(names))
        bare.update(uses[factor.expr] if kind == "lookup" else ())
    return Parsed(text, formula, uses, frozenset(bare))


def read(text: str) -> SimpleFormula:
    if "|" in _BACKTICKS.sub("", text):
        raise InputError(
            f"The formula {quoted(text)} cannot hold a |. For subjects as a random effect, give block."
        )
    try:
        formula = _formula(text)
    except (FormulaicError, SyntaxError, ValueError, IndexError) as error:
        reason = str(error).strip().splitlines()[0]
        raise InputError(
            f"The formula {quoted(text)} cannot be read: {reason.rstrip('.')}. An example is '~ sex * time + age'. "
            "Put a name that holds spaces or signs between backticks."
        ) from None
    if not isinstance(formula, SimpleFormula):
        raise InputError(f"The formula {quoted(text)} must have nothing before its ~.")
    if not len(formula):
        raise InputError(f"The formula {quoted(text)} has no terms.")
    return formula


def _formula(text: str) -> Any:
    try:
        return Formula(text)
    except SyntaxError:
        # Inside a function, formulaic takes a column such as `class` for Python's keyword, unless Q names it.
        return Formula(
            _BACKTICKS.sub(lambda name: f"Q('{name[1]}')" if iskeyword(name[1]) else name[0], text)
        )


def _names(expression: str, known: dict[str, Any]) -> Iterator[str]:
    """The names in an expression that are not functions. The expression is parsed, never run."""
    ticked = {f"_ticked_{at}": name for at, name in enumerate(_BACKTICKS.findall(expression))}
    stand_ins = iter(ticked)
    nodes = list(ast.walk(ast.parse(_BACKTICKS.sub(lambda _: next(stand_ins), expression), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    for call in calls:
        if isinstance(call.func, ast.Name) and not _is_function(call.func.id):
            raise InputError(
                f"Formulas have no function {quoted(call.func.id)}. They have C for labels, poly, ns, bs and cr for "
                "curves, I for arithmetic, and center, scale, log, log2 and sqrt."
            )
        if ast.unparse(call.func) == "Q" and call.args and isinstance(call.args[0], ast.Constant):
            yield str(call.args[0].value)
    for node in nodes:
        if isinstance(node, ast.BitXor):
            raise InputError(f"In {quoted(expression)}, write a power with ** in place of ^.")
        if isinstance(node, ast.Attribute) and (dotted := ast.unparse(node)) in known:
            raise InputError(f"In {quoted(expression)}, put the name between backticks: `{dotted}`.")
        is_value = isinstance(node, ast.Name) and all(node is not call.func for call in calls)
        if isinstance(node, ast.Name) and is_value and (node.id in known or node.id not in TRANSFORMS):
            yield ticked.get(node.id, node.id)


def _is_function(name: str) -> bool:
    return name in TRANSFORMS or name in FUNCTIONS or hasattr(builtins, name)


def _unknown(text: str, name: str, known: dict[str, Any]) -> str:
    has = listing(known, 30) if known else "no columns"
    odd = [column for column in known if name in column and not column.isidentifier()]
    hint = f" Put a name such as `{odd[0]}` between backticks." if odd else ""
    return f"Column {quoted(name)} of the formula {quoted(text)} is not in obs, which has {has}.{hint}"
