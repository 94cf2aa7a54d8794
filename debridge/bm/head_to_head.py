"""Several methods on one data set."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.bm import scoring
from debridge.bm.methods import Methods, Run, entries, run_method
from debridge.design.building import build_design, columns_used
from debridge.design.groups import read_grouping
from debridge.design.lookup import column
from debridge.design.question import ARGUMENTS, Question
from debridge.errors import InputError, check_count, check_number, listing, silenced
from debridge.fit.weights.source import read_source
from debridge.progress import progress_bar
from debridge.stats.arrays import BoolArray, Seed

_SHOWN = ("selected", "sensitivity", "fdr", "true_in_top", "seconds", "error_rate")


@dataclass(frozen=True, repr=False)
class MethodComparison:
    """What `compare` found, as tidy tables."""

    summary: pd.DataFrame
    """A row per method and comparison: `status` ("ok", "failed" or "missing"), `tested`, `selected`,
    `error_rate`, `seconds`, `message` (the error, or the warnings) and, with a truth, the metrics."""
    overlap: pd.DataFrame
    """A row per pair of methods: genes in `both` lists, `only_a`, `only_b`, and their `jaccard` index."""
    agreement: pd.DataFrame
    """A row per pair of methods: `spearman` correlation of the scores, and the `top_overlap` share of `top` genes."""
    genes: pd.DataFrame
    """A row per method, comparison and gene, with the standard fields and, with a truth, `is_de`."""

    def __repr__(self) -> str:
        ran = self.summary[self.summary["status"] == "ok"]
        lines = []
        for comparison, rows in ran.groupby("comparison", sort=False):
            table = rows.set_index("method").rename_axis(None)[[name for name in _SHOWN if name in rows]]
            lines += [str(comparison), table.to_string(float_format="{:.3f}".format, na_rep="-")]
        lines += [
            f"{row.method}: {row.status}: {row.message}"
            for row in self.summary.itertuples()
            if row.status != "ok"
        ]
        for message, rows in ran[ran["message"] != ""].groupby("message", sort=False):
            lines.append(f"Warning from {', '.join(rows['method'].unique())}: {message}")
        return "\n".join(lines)


def compare(
    adata: AnnData,
    groupby: str | None = None,
    *,
    methods: Methods | None = None,
    truth: str | None = None,
    top: int | None = None,
    alpha: float = 0.05,
    rng: Seed = 0,
    **design: Any,
) -> MethodComparison:
    """Run several methods on the same comparison and set their results side by side. `adata` is not changed.

    Parameters
    ----------
    methods
        Names, functions and ``(method, options)`` pairs, as a list or as a dict by label; see docs/benchmarks.md.
        By default the five papers' methods, `shrink` and the moderated t. One that fails or is missing is
        reported as such.
    truth
        A boolean ``var`` column that says which genes differ. By default ``"is_de"``, if there is one.
    top
        How many top genes to compare. By default as many as truly differ or, without a truth, 100.
    design
        `reference`, `covariates` and the other shared arguments, passed to every method.
    """
    chosen = entries(methods)
    arguments = {"groupby": groupby, **design, "alpha": check_number("alpha", alpha, 0, 1), "rng": rng}
    check_design(adata, arguments)
    known = truth is not None or "is_de" in adata.var
    is_de = scoring.flags(truth or "is_de", column(adata.var, truth or "is_de", "var")) if known else None
    usual = 100 if is_de is None or not is_de.any() else int(is_de.sum())
    top = min(usual if top is None else check_count("top", top), adata.n_vars)
    runs = {}
    with progress_bar("Comparing methods", len(chosen)) as advance:
        for entry in chosen:
            runs[entry.label] = run_method(entry, adata, arguments)
            advance(1)
    parts = [(label, part) for label, run in runs.items() if run.result for part in run.result.parts]
    pairs = [(a, b) for a, b in combinations(parts, 2) if a[1].comparison == b[1].comparison]
    names = ["comparison", "method_a", "method_b"]
    overlap = [
        (str(a.comparison), first, second, *_overlap(a, b))
        for (first, a), (second, b) in pairs
        if "selected" in a.fields and "selected" in b.fields
    ]
    agreement = [
        (str(a.comparison), first, second, top, *_agreement(a, b, top)) for (first, a), (second, b) in pairs
    ]
    genes = [_gene_table(adata, label, part, is_de) for label, part in parts]
    summary = pd.DataFrame([row for label, run in runs.items() for row in _summary(label, run, is_de, top)])
    return MethodComparison(
        summary.astype({"tested": "Int64", "selected": "Int64"}),
        pd.DataFrame(overlap, columns=[*names, "both", "only_a", "only_b", "jaccard"]),
        pd.DataFrame(agreement, columns=[*names, "top", "spearman", "top_overlap"]),
        pd.concat(genes, ignore_index=True)
        if genes
        else pd.DataFrame(columns=["method", "comparison", "gene"]),
    )


def check_design(adata: AnnData, arguments: dict[str, Any]) -> None:
    """Raise once for a mistake that would make every method fail."""
    allowed = {*ARGUMENTS, "alpha", "rng"}
    unknown = [name for name in arguments if name not in allowed]
    if unknown:
        raise InputError(
            f"{listing(unknown)} cannot be given to all methods. Give a method's own options as (name, options)."
        )
    question = Question.from_arguments(arguments)
    if not question.compares and adata.uns.get("simulation", {}).get("design") == {}:
        return
    with silenced():
        grouping = read_grouping(adata.obs, question)
        read_source(adata, question)
        for name in columns_used(adata.obs, question):
            column(adata.obs, name)
        if question.design is not None and question.within is None:
            build_design(adata.obs, question, grouping, None, np.ones(adata.n_obs, bool))


def _summary(label: str, run: Run, is_de: BoolArray | None, top: int) -> list[dict[str, Any]]:
    blank: dict[str, Any] = {
        "method": label,
        "comparison": "",
        "status": run.status,
        "tested": None,
        "selected": None,
    }
    blank |= {"error_rate": "", "seconds": run.seconds, "message": run.message}
    if run.result is None:
        return [blank]
    rows = []
    for part in run.result.parts:
        score, selected = part.fields["score"], part.fields.get("selected")
        row = blank | {
            "comparison": str(part.comparison),
            "tested": np.count_nonzero(~np.isnan(score)),
            "selected": None if selected is None else selected.sum(),
            "error_rate": run.result.error_rate,
            "message": " ".join(run.result.warnings),
        }
        rows.append(
            row if is_de is None else row | scoring.metrics(is_de, selected=selected, score=score, top=top)
        )
    return rows


def _overlap(a: store.Part, b: store.Part) -> tuple[int, int, int, float]:
    first, second = a.fields["selected"], b.fields["selected"]
    both, either = int((first & second).sum()), int((first | second).sum())
    return both, int(first.sum()) - both, int(second.sum()) - both, both / either if either else np.nan


def _agreement(a: store.Part, b: store.Part, top: int) -> tuple[float, float]:
    scores = pd.DataFrame({"a": a.fields["score"], "b": b.fields["score"]})
    shared = scores["a"].dropna().nlargest(top).index.intersection(scores["b"].dropna().nlargest(top).index)
    return float(scores.corr("spearman").iloc[0, 1]), shared.size / max(min(top, scores.count().max()), 1)


def _gene_table(adata: AnnData, label: str, part: store.Part, is_de: BoolArray | None) -> pd.DataFrame:
    standard = ("effect", "mean", "score", "selected", "pvalue", "adj_pvalue", "prob")
    table = pd.DataFrame(
        {"method": label, "comparison": str(part.comparison), "gene": adata.var_names.to_numpy()}
    )
    table = table.assign(**{name: part.fields[name] for name in standard if name in part.fields})
    return table if is_de is None else table.assign(is_de=is_de)
