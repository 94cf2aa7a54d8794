"""The table to hand on: the lead's answer for each gene."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from debridge.answer.lists import Answer
from debridge.answer.names import symbols
from debridge.answer.sides import design_of, sides_of
from debridge.errors import InputError
from debridge.matrix.marks import log_base
from debridge.stats.arrays import FloatArray

_COLUMNS = (
    "gene", "symbol", "comparison", "log2FC", "log2FC_lower", "log2FC_upper", "effect", "shrunken_log2FC",
    "mean_group", "mean_reference", "mean", "score", "prob", "pvalue", "adj_pvalue", "svalue", "selected",
    "methods_agreeing",
)  # fmt: skip
_ALWAYS = ("log2FC", "pvalue", "adj_pvalue")


def gene_table(adata: AnnData, answers: list[Answer]) -> pd.DataFrame:
    """The comparisons of the method that leads, each in turn, best gene first."""
    known, ids, tables = symbols(adata), adata.var_names.to_numpy(), []
    for answer in answers:
        if answer.lead.key == answers[0].lead.key:
            order = answer.order
            columns = dict.fromkeys(_ALWAYS, np.nan) | {"comparison": str(answer.comparison)}
            columns |= {name: values[order] for name, values in numbers(adata, answer).items()}
            names = {"gene": ids[order], "symbol": "" if known is None else known[order]}
            tables.append(pd.DataFrame(names | columns, copy=False))
    table = pd.concat(tables, ignore_index=True)
    return table[[name for name in _COLUMNS if name in table]]


def numbers(adata: AnnData, answer: Answer) -> dict[str, np.ndarray]:
    """The columns that this comparison has, in the order of ``var``."""
    lead, factor = answer.lead, log2_factor(adata, answer.lead.key)
    columns = {
        name: lead.part.fields[name]
        for name in ("mean", "score", "prob", "pvalue", "adj_pvalue")
        if lead.has(name)
    }
    columns |= {"selected": lead.part.fields["selected"], "methods_agreeing": answer.votes}
    if answer.shrunk is not None:
        columns["svalue"] = answer.shrunk.part.fields["svalue"]
    if lead.has("effect") and factor is None:
        columns["effect"] = lead.part.fields["effect"]
    elif lead.has("effect"):
        columns |= {name: values * factor for name, values in _effects(answer).items()}
    if answer.comparison.kind in ("levels", "rest"):
        # The matrix or the groups may have been dropped since the method ran.
        with suppress(InputError):
            columns["mean_reference"], columns["mean_group"] = sides_of(adata, lead.key, lead.part).means(
                adata
            )
    return columns


def log2_factor(adata: AnnData, key: str) -> float | None:
    """What turns the effects of `key` into log2 fold changes. None if they are differences on another scale."""
    params = design_of(adata, key)
    return 1.0 if params.get("voom") else float(np.log2(log_base(adata, params.get("layer"))))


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
