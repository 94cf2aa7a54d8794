"""The report's numbers: the counts of each comparison, and the data behind its gene table."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.design.groups import Comparison
from debridge.tl.support import registry

_MOST_CELLS = 3_000_000
"""Over all gene tables together; a page of this size still opens in a second or two."""


@dataclass(frozen=True)
class Listed:
    """One method's list for one comparison."""

    key: str
    result: store.Result
    part: store.Part

    @property
    def title(self) -> str:
        method = registry.METHODS.get(self.result.method)
        return self.result.method if method is None else method.title

    @property
    def tested(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.part.fields["score"])))

    @property
    def selected(self) -> int:
        return int(self.part.fields["selected"].sum())

    @property
    def directions(self) -> tuple[int, int] | None:
        """How many selected genes go up and down, if there are effects."""
        effect = self.part.fields["effect"]
        chosen = effect[self.part.fields["selected"]]
        return None if np.isnan(effect).all() else (int((chosen > 0).sum()), int((chosen < 0).sum()))


@dataclass(frozen=True)
class View:
    """All methods' lists for one comparison."""

    comparison: Comparison
    lists: list[Listed]

    @property
    def labels(self) -> dict[str, Any]:
        return {name: getattr(self.comparison, name) for name in ("group", "reference", "within")}

    @property
    def lead(self) -> Listed:
        """The list that the report quotes first. The choice never looks at how many genes a method found."""
        return min(
            self.lists, key=lambda one: (one.result.method != "moderated_t", one.result.controls != "fdr")
        )

    @property
    def sizes(self) -> str:
        fitted = self.lead.part.fitted
        return (
            f"{fitted['n_group']:,} against {fitted['n_reference']:,} samples" if "n_group" in fitted else ""
        )

    @property
    def votes(self) -> np.ndarray:
        return np.sum([one.part.fields["selected"] for one in self.lists], axis=0)

    @property
    def majority(self) -> int:
        return int(np.count_nonzero(self.votes > len(self.lists) / 2))


def by_comparison(results: Mapping[str, store.Result]) -> list[View]:
    lists: dict[Comparison, list[Listed]] = {}
    for key, result in results.items():
        for part in result.parts:
            lists.setdefault(part.comparison, []).append(Listed(key, result, part))
    return [View(comparison, found) for comparison, found in lists.items()]


def gene_tables(adata: AnnData, views: list[View]) -> dict[str, Any]:
    """What report.js draws. Past the size limit, each table keeps its best genes."""
    most_genes = max(200, _MOST_CELLS // sum(len(view.lists) + 4 for view in views))
    names = [("gene", adata.var_names), *_annotation(adata.var)]
    return {
        "texts": [
            {"name": str(name), "values": ["" if pd.isna(x) else str(x) for x in texts]}
            for name, texts in names
        ],
        "tables": [_table(view, most_genes) for view in views],
    }


def _annotation(var: pd.DataFrame) -> list[tuple[Any, pd.Series]]:
    """The first two columns that name genes, as symbols beside probe ids do: text with many distinct values."""
    texts = var.select_dtypes(exclude=["number", "bool"])
    return [(name, values) for name, values in texts.items() if values.nunique() > len(var) / 10][:2]


def _table(view: View, most_genes: int) -> dict[str, Any]:
    lead, votes = view.lead, view.votes
    order = lead.part.ranking()
    if order.size > most_genes:
        # Genes that any method selects come before the others when room is short.
        order = order[np.sort(np.argsort(votes[order] == 0, kind="stable")[:most_genes])]
    columns = [
        {
            "name": name,
            "about": f"{field} of {lead.key}",
            "values": _packed(lead.part.fields[field][order], "<f8"),
        }
        for field, name in (("effect", "effect"), ("mean", "mean"), ("adj_pvalue", f"adj. p ({lead.key})"))
        if field in lead.part.fields and not np.isnan(lead.part.fields[field]).all()
    ]
    for one in view.lists:
        score, selected = (one.part.fields[field][order] for field in ("score", "selected"))
        packed = {"values": _packed(score, "<f8"), "selected": _packed(selected, "u1")}
        columns.append({"name": one.key, "about": f"score of {one.title}", **packed})
    return {"rows": _packed(order, "<u4"), "votes": _packed(votes[order], "<u4"), "columns": columns}


def _packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
