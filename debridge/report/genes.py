"""The data behind the report's gene table and the plots that are linked to it."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.answer import Answer, Listed, names, table
from debridge.answer.sides import spread
from debridge.charts import marks, model
from debridge.charts.values import HEATMAP_COLOURS, HEATMAP_GENES, HEATMAP_REACH
from debridge.report import values
from debridge.report.figures import MOST_COMPARISONS
from debridge.report.packing import packed, visible
from debridge.stats.arrays import IntArray

# With the values, these keep a page within about 16 MB, which opens in a second or two.
_LEAST_GENES, _MOST_GENES = 200, 80_000
_MOST_TABLE_BYTES = 6_500_000
_ENOUGH_GENES = 25_000
"""Where not all genes fit, more than these are kept only for a long list."""
_LONGEST_TEXT = 60

_TYPES = {"selected": "u1", "methods_agreeing": "u2"} | dict.fromkeys(
    # What a cut-off meets is exact, and p-values go far below the least float32.
    ("log2FC", "effect", "pvalue", "adj_pvalue", "svalue", "bayes_fdr"),
    "f8",
)
_RATES = {"svalue": "s-value", "bayes_fdr": "Bayesian FDR", "adj_pvalue": "adjusted p", "pvalue": "p-value"}


def data(adata: AnnData, answers: list[Answer]) -> dict[str, Any]:
    """Past the size limits, each comparison keeps its best genes, and the best of those keep their values."""
    row_bytes = sum(60 + 5 * len(answer.others) for answer in answers)
    most = int(np.clip(_MOST_TABLE_BYTES // row_bytes, _LEAST_GENES, _MOST_GENES))
    if most < adata.n_vars:
        most = min(most, max(_ENOUGH_GENES, *(2 * answer.lead.selected for answer in answers)))
    wanted = [_by_interest(answer)[:most] for answer in answers]
    # Each comparison's best gene, then each one's second, and so on.
    genes = pd.unique(np.column_stack(wanted).ravel())
    place = np.full(adata.n_vars, -1)
    place[genes] = np.arange(genes.size)
    comparisons: list[dict[str, Any]] = []
    for answer, own, columns in zip(answers, wanted, table.numbers(adata, answers), strict=True):
        rows = answer.order[np.isin(answer.order, own)]
        comparisons.append(
            _comparison(answer, columns, rows, len(comparisons) < MOST_COMPARISONS)
            | {"genes": packed(place[rows], "u4")}
        )
    return {
        "total": adata.n_vars,
        "texts": _texts(adata, genes),
        "values": values.data(adata, answers, genes),
        "comparisons": comparisons,
        "order": table.COLUMNS,
        "style": {
            "palette": marks.PALETTE,
            "markers": marks.MARKERS,
            "grey": marks.GREY,
            "heat": HEATMAP_COLOURS,
            "reach": HEATMAP_REACH,
        },
    }


def _by_interest(answer: Answer) -> IntArray:
    """The top genes, the features of one group only, the lead's list, the other lists, and then the rest."""
    order = answer.order
    tier = 4 - (answer.votes[order] > 0) - answer.lead.part.fields["selected"][order]
    for mask in answer.one_sided.values():
        tier[mask[order]] = 1
    tier[:HEATMAP_GENES] = 0
    return order[np.argsort(tier.astype(np.uint8), kind="stable")]


def _texts(adata: AnnData, genes: IntArray) -> list[dict[str, Any]]:
    """Ids, symbols, and then other columns that name genes, up to three in all."""
    symbol, var = names.symbol_column(adata), adata.var[names.annotation_columns(adata)].iloc[genes]
    found = {"gene": var.index.to_series()} | ({} if symbol is None else {"symbol": var[symbol]})
    for name, texts in var.select_dtypes(exclude=["number", "bool"]).items():
        if len(found) < 3 and name not in found and _tells_more(texts, found.values()):
            found[str(name)] = texts.astype(str).str[:_LONGEST_TEXT].where(texts.notna())
    return [{"name": name, "values": names.as_text(texts).tolist()} for name, texts in found.items()]


def _tells_more(texts: pd.Series, known: Iterable[pd.Series]) -> bool:
    """Whether a column has many distinct values, most of which are not the start of a known column's."""
    some = spread(len(texts), 1000)
    own, *others = (names.as_text(column.iloc[some]) for column in (texts, *known))
    return len(set(own)) > own.size / 3 and all(
        np.mean(list(map(str.startswith, other, own))) < 0.5 for other in others
    )


def _comparison(
    answer: Answer, columns: dict[str, np.ndarray], rows: IntArray, outlined: bool
) -> dict[str, Any]:
    lead, rate = answer.lead, _rate(answer.lead)
    if rate is not None:
        columns[rate["column"]] = lead.part.fields[rate["column"]]
    evidence, label = model.evidence(lead.part)
    rest = {name: np.delete(own, rows) for name, own in (columns | {"evidence": evidence}).items()}
    return {
        "label": str(answer.comparison),
        "lead": lead.title,
        "ways": answer.ways,
        "sides": [str(answer.comparison.group), str(answer.comparison.reference)],
        "sizes": [lead.part.fitted.get(name) for name in ("n_group", "n_reference")],
        "rate": rate,
        "evidence": label,
        "columns": {name: packed(own[rows], _TYPES.get(name, "f4")) for name, own in columns.items()},
        "onlyIn": {group: packed(mask[rows], "u1") for group, mask in answer.one_sided.items()},
        "measured": packed(lead.part.fields["n_measured"][rows]) if answer.one_sided else None,
        "others": [
            {
                "key": one.key,
                "title": one.title,
                "score": packed(one.part.fields["score"][rows]),
                "selected": packed(one.part.fields["selected"][rows], "u1"),
            }
            for one in answer.others
        ],
        "leftOut": None
        if rows.size == evidence.size
        else _left_out(rest, rate) | (_outlines(rest) if outlined else {}),
    }


def _rate(lead: Listed) -> dict[str, Any] | None:
    """The field that the method cuts at its level, so that the page can cut it elsewhere."""
    level = lead.part.fitted.get("alpha", lead.result.params.get("alpha"))
    for column, name in _RATES.items():
        usable = isinstance(level, numbers.Real) and lead.has(column)
        if usable and np.array_equal(lead.part.fields[column] <= level, lead.part.fields["selected"]):
            fdr = column == "adj_pvalue" and lead.result.controls == "fdr"
            return {"column": column, "name": "false discovery rate" if fdr else name, "level": level}
    return None


def _left_out(rest: dict[str, np.ndarray], rate: dict[str, Any] | None) -> dict[str, Any]:
    """What tells whether a cut-off reaches genes that the page has no room for."""
    least = None if rate is None else float(np.fmin.reduce(rest[rate["column"]], initial=2))
    return {"selected": bool(rest["selected"].any()), "leastRate": least}


def _outlines(rest: dict[str, np.ndarray]) -> dict[str, Any]:
    """Enough of those genes' dots to show where they lie."""
    effect, evidence, outlines = rest.get("log2FC", rest.get("effect")), rest["evidence"], {}
    clouds = {"volcano": (effect, evidence), "ma": (rest.get("mean"), evidence if effect is None else effect)}
    for name, (x, y) in clouds.items():
        if x is not None and y is not None:
            kept = visible(x, y)
            outlines[name] = [packed(x[kept]), packed(y[kept])]
    return outlines
