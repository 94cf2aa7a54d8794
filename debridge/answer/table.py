"""The table to hand on: the lead's answer for each gene."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from debridge.answer.lists import Answer, Listed
from debridge.answer.names import symbols
from debridge.answer.sides import TWO_SIDED, Sides, group_means, sides_of
from debridge.errors import InputError, quoted, warn
from debridge.matrix.access import Matrix
from debridge.matrix.scale import to_log2
from debridge.stats.arrays import FloatArray
from debridge.tl.support.origin import design_of

COLUMNS = (
    "gene", "symbol", "comparison", "log2FC", "log2FC_lower", "log2FC_upper", "effect", "shrunken_log2FC",
    "mean_group", "mean_reference", "mean", "score", "prob", "pvalue", "adj_pvalue", "svalue", "selected",
    "methods_agreeing", "only_in",
)  # fmt: skip
_ALWAYS = ("log2FC", "log2FC_lower", "log2FC_upper", "pvalue", "adj_pvalue")
_CARRIED = ("mean", "score", "prob", "pvalue", "adj_pvalue")


def gene_table(adata: AnnData, answers: list[Answer]) -> pd.DataFrame:
    """The comparisons of the method that leads, each in turn, best gene first."""
    answers = [answer for answer in answers if answer.lead.key == answers[0].lead.key]
    known, ids, tables = symbols(adata), adata.var_names.to_numpy(), []
    for answer, found in zip(answers, numbers(adata, answers), strict=True):
        order = answer.order
        columns = dict.fromkeys(_ALWAYS, np.nan) | {name: values[order] for name, values in found.items()}
        texts = {
            "gene": ids[order],
            "symbol": "" if known is None else known[order],
            "comparison": str(answer.comparison),
        }
        if answer.one_sided:
            texts["only_in"] = np.select(
                [own[order] for own in answer.one_sided.values()], list(answer.one_sided), ""
            )
        tables.append(pd.DataFrame(texts | columns, copy=False))
    table = pd.concat(tables, ignore_index=True).fillna({"only_in": ""})
    return table[[name for name in COLUMNS if name in table]]


def numbers(adata: AnnData, answers: list[Answer]) -> Iterator[dict[str, np.ndarray]]:
    """The columns that each comparison has, in the order of ``var``."""
    leads = {answer.lead.key: answer.lead for answer in answers if answer.lead.has("effect")}
    factors = {key: _log2_factor(adata, lead) for key, lead in leads.items()}
    means = _means(adata, answers)
    for number, answer in enumerate(answers):
        lead, factor = answer.lead, factors.get(answer.lead.key, np.nan)
        columns = {name: lead.part.fields[name] for name in _CARRIED if lead.has(name)}
        columns |= {"selected": lead.part.fields["selected"], "methods_agreeing": answer.votes}
        if answer.shrunk is not None:
            columns["svalue"] = answer.shrunk.part.fields["svalue"]
        if lead.has("effect") and np.isnan(factor):
            columns["effect"] = lead.part.fields["effect"]
        elif lead.has("effect"):
            columns |= {name: values * factor for name, values in _effects(answer).items()}
        if number in means:
            columns["mean_reference"], columns["mean_group"] = means[number]
        yield columns


def _log2_factor(adata: AnnData, lead: Listed) -> float:
    """What turns the effects into log2 fold changes. NaN if they are differences on another scale."""
    params = design_of(adata, lead.result)
    if params.get("voom") or params.get("weights") == "voom":
        return 1.0
    try:
        unit = to_log2(adata, params.get("layer"))
    except InputError:
        warn(
            f"The values of {quoted(lead.key)} are gone, so its effects are not known to be log2 fold changes."
        )
        return np.nan
    if unit.doubt:
        warn(unit.doubt)
    return unit.factor


def _means(adata: AnnData, answers: list[Answer]) -> dict[int, FloatArray]:
    """Both sides' means, by the answer's position. None where the matrix or the groups have since been dropped."""
    by_layer: dict[str | None, dict[int, Sides]] = {}
    for number, answer in enumerate(answers):
        if answer.comparison.kind in TWO_SIDED:
            with suppress(InputError):
                sides = sides_of(adata, answer.lead)
                by_layer.setdefault(sides.layer, {})[number] = sides
    means: dict[int, FloatArray] = {}
    for layer, found in by_layer.items():
        groups = [rows for sides in found.values() for rows in sides.members.values()]
        with suppress(InputError):
            means |= zip(
                found, np.split(group_means(Matrix.of(adata, layer), groups), len(found)), strict=True
            )
    return means


def _effects(answer: Answer) -> dict[str, FloatArray]:
    """The effect with its 95% interval, from the first method that gives the same fit a standard error."""
    effect = answer.lead.part.fields["effect"]
    columns = {"log2FC": effect}
    tests = [one.part.fields for one in answer.same_fit if one.has("se") and one.has("df")]
    if tests:
        # Genes mostly share their degrees of freedom, and the quantile is slow.
        which, df = pd.factorize(tests[0]["df"], use_na_sentinel=False)
        reach = special.stdtrit(df, 0.975)[which] * tests[0]["se"]
        columns |= {"log2FC_lower": effect - reach, "log2FC_upper": effect + reach}
    if answer.shrunk is not None:
        columns["shrunken_log2FC"] = answer.shrunk.part.fields["shrunken_effect"]
    return columns
