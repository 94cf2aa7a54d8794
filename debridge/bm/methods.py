"""Running any method, built in or the user's own, on a data set without changing it."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.bm.scoring import flags
from debridge.design.building import build_design
from debridge.design.groups import GIVEN, Comparison, read_grouping
from debridge.design.question import ARGUMENTS, Question
from debridge.errors import (
    DebridgeError,
    DesignError,
    InputError,
    MissingDependencyError,
    as_tuple,
    listing,
    silenced,
)
from debridge.stats.multiple import benjamini_hochberg
from debridge.tl.support import registry
from debridge.tl.support.call import error_rate_in_words

MethodLike: TypeAlias = str | Callable[..., Any] | tuple[str | Callable[..., Any], Mapping[str, Any]]
Methods: TypeAlias = MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike]

_EARLIER = "stored before this run"
_OPTIONAL = {"alpha", "rng"}
"""Arguments that a method may lack without answering another question than the one asked."""


@dataclass(frozen=True)
class Entry:
    """A method under the label that the tables give it, with its own options."""

    label: str
    method: str | Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Run:
    status: Literal["ok", "failed", "missing"]
    result: store.Result | None = None
    """None unless the status is "ok". Every part has `score`; a user's bare ranking has no `selected`."""
    message: str = ""
    seconds: float = np.nan


def entries(methods: Methods | None) -> list[Entry]:
    """Names, callables and ``(method, options)`` pairs, in a list or under labels. None is all of our own."""
    if methods is None:
        methods = registry.names("paper", "baseline")
    several: Any = (
        [methods] if isinstance(methods, str) or callable(methods) or _is_pair(methods) else methods
    )
    labelled = several.items() if isinstance(several, Mapping) else [(None, method) for method in several]
    found = []
    for label, item in labelled:
        method, options = item if _is_pair(item) else (item, {})
        if not (isinstance(method, str) or callable(method)):
            raise InputError(f"A method is a name, a function or a (method, options) pair, not {item!r}.")
        name = (
            method
            if isinstance(method, str)
            else getattr(getattr(method, "func", method), "__name__", "method")
        )
        found.append(Entry(name if label is None else str(label), method, options))
    labels = [entry.label for entry in found]
    repeated = sorted({label for label in labels if labels.count(label) > 1})
    if repeated:
        raise InputError(f"Several methods are called {listing(repeated)}. Give a dict of label: method.")
    if not found:
        raise InputError("methods is empty.")
    return found


def run_method(entry: Entry, adata: AnnData, arguments: Mapping[str, Any]) -> Run:
    """Run `entry` with the shared `arguments` (`groupby`, `reference`, `alpha`, ...). It never raises.

    Warnings are not shown; they are in the result.
    """
    if isinstance(entry.method, str) and entry.method not in registry.METHODS:
        return Run("missing", message=f"No method has this name. They are {listing(registry.METHODS, 60)}.")
    try:
        function = registry.lookup(entry.method).function if isinstance(entry.method, str) else entry.method
        keywords = _keywords(entry, arguments)
        scratch = stripped(adata, copy=not isinstance(entry.method, str))
        positional = [keywords.pop("groupby")] if "groupby" in keywords else []
        start = time.perf_counter()
        with silenced():
            returned = function(scratch, *positional, **keywords)
        seconds = time.perf_counter() - start
        if returned is None or isinstance(returned, AnnData):
            result = _newest(scratch if returned is None else returned, adata)
        else:
            with silenced():
                result = _from_table(entry, returned, adata, {**arguments, **entry.options})
        return Run("ok", result, seconds=seconds)
    except (MissingDependencyError, ModuleNotFoundError) as error:
        return Run("missing", message=str(error))
    except Exception as error:
        return Run("failed", message=str(error) if isinstance(error, DebridgeError) else repr(error))


def problems_in_words(problems: pd.DataFrame) -> list[str]:
    """A line for each method and status, from a table with a row for each run's `message`."""
    lines = []
    for (method, status), rows in problems.groupby(["method", "status"], sort=False):
        runs = len(rows.drop(columns="message").drop_duplicates())
        lines.append(f"{method}: {status} in {runs} of its runs: {rows['message'].iloc[0]}")
    return lines


def stripped(adata: AnnData, *, copy: bool = False) -> AnnData:
    """The same data under annotation of its own. With `copy`, a function may also change the values."""

    def own(matrix: Any) -> Any:
        in_memory = hasattr(matrix, "copy")
        return matrix.copy() if in_memory and (copy or adata.is_view) else matrix

    layers = {name: own(layer) for name, layer in adata.layers.items() if name is not None}
    obsm = {name: own(entry) for name, entry in adata.obsm.items()}
    uns = dict(adata.uns) | {key: {**adata.uns[key], _EARLIER: True} for key in store.stored_keys(adata)}
    return AnnData(
        own(adata.X), obs=adata.obs.copy(), var=adata.var.copy(), layers=layers, uns=uns, obsm=obsm
    )


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Mapping)


def _keywords(entry: Entry, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that the method takes. One that it lacks and that shapes the question is refused."""
    question = Question.from_arguments(arguments)
    given = {
        name: value
        for name, value in arguments.items()
        if (question.gives(name) if name in ARGUMENTS else value is not None)
    }
    takes: Callable[[str], bool]
    if isinstance(entry.method, str):
        takes, optional = registry.lookup(entry.method).accepts, _OPTIONAL
        if "pvalues" in entry.options or "df" in entry.options:
            # Values that are given have settled the design already.
            given = {name: value for name, value in given.items() if name in _OPTIONAL}
    else:
        takes, optional = partial(_takes, entry.method), _OPTIONAL | {"groupby", "reference", "one_sample"}
        given.setdefault("groupby", None)
    if "individual" in given and not takes("individual"):
        given["covariates"] = [given.pop("individual"), *as_tuple(given.get("covariates"))]
    refused = [name for name in given if not takes(name) and name not in optional]
    if refused:
        raise DesignError(f"{entry.label} takes no argument {listing(refused, last='or')}.")
    return {name: value for name, value in given.items() if takes(name)} | dict(entry.options)


def _takes(function: Callable[..., Any], name: str) -> bool:
    """`groupby` goes second by position, whatever the function calls it; the others go by name."""
    signature = inspect.signature(function)
    try:
        if name == "groupby":
            signature.bind_partial(None, None)
        else:
            signature.bind_partial(**{name: None})
    except TypeError:
        return False
    return True


def _newest(after: AnnData, before: AnnData) -> store.Result:
    fresh = [key for key in store.stored_keys(after) if _EARLIER not in after.uns[key]]
    if not fresh or not after.var_names.equals(before.var_names):
        raise InputError("The function returned nothing and stored no debridge result for these genes.")
    return store.read(after, fresh[-1])


def _from_table(entry: Entry, returned: Any, adata: AnnData, arguments: Mapping[str, Any]) -> store.Result:
    """Scores, or a table with `score` or `pvalue` and perhaps `selected`, as a result."""
    if isinstance(returned, pd.DataFrame | Mapping):
        table = pd.DataFrame(returned)
    else:
        table = pd.DataFrame({"score": returned})
    table = _in_gene_order(table, adata.var_names)
    fields = {
        str(name): table[name].to_numpy(float, na_value=np.nan)
        for name in table.select_dtypes("number").columns
    }
    alpha, controls = arguments.get("alpha", 0.05), "none"
    if "pvalue" in fields:
        if ((fields["pvalue"] < 0) | (fields["pvalue"] > 1)).any():
            raise InputError("The function returned p-values outside [0, 1].")
        fields.setdefault("score", -fields["pvalue"])
        fields.setdefault("adj_pvalue", benjamini_hochberg(fields["pvalue"]))
    if "score" not in fields:
        raise InputError(
            f"The function must return 'score' or 'pvalue' as numbers; it has {listing(table.columns)}."
        )
    if "selected" in table:
        fields["selected"] = flags("selected", table["selected"])
    elif "pvalue" in fields:
        fields["selected"], controls = fields["adj_pvalue"] <= alpha, "fdr"
    part = store.Part(_only_comparison(adata, arguments), fields, {})
    return store.Result(entry.label, {"alpha": alpha}, controls, error_rate_in_words(controls, alpha), [part])


def _in_gene_order(table: pd.DataFrame, genes: pd.Index) -> pd.DataFrame:
    """Match by name where the table has names, so that a sorted table is not read by position."""
    if "gene" in table:
        table = table.set_index("gene")
    if len(table) != len(genes):
        raise InputError(f"The function returned {len(table):,} rows for {len(genes):,} genes.")
    if table.index.equals(genes):
        return table
    order = pd.RangeIndex(len(genes)) if pd.api.types.is_integer_dtype(table.index) else genes
    if not (order.is_unique and order.isin(table.index).all()):
        raise InputError("The function returned rows whose names are not the genes' names.")
    return table.loc[order]


def _only_comparison(adata: AnnData, arguments: Mapping[str, Any]) -> Comparison:
    question = Question.from_arguments(arguments)
    if not question.compares:
        return GIVEN
    grouping = read_grouping(adata.obs, question)
    comparisons = grouping.comparisons
    if question.design is not None and question.within is None:
        comparisons = build_design(
            adata.obs, question, grouping, None, np.ones(adata.n_obs, bool)
        ).comparisons
    if len(comparisons) > 1 or question.within is not None:
        raise DesignError(
            "The function returns one table, but there are several comparisons. Pick one with groups."
        )
    return comparisons[0]
