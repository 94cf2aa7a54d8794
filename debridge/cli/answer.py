"""Printing the answer: the top genes, and how many each method selects."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import get, store
from debridge.cli.console import Screen
from debridge.cli.writers import annotation_columns
from debridge.errors import counted
from debridge.io.names import vocabulary
from debridge.tl.support import registry

_TOP_GENES, _MOST_TABLES = 10, 6


def show(adata: AnnData, keys: Sequence[str], screen: Screen) -> None:
    results = {key: store.read(adata, key) for key in keys}
    lead = results[keys[0]]
    for part in lead.parts[:_MOST_TABLES]:
        peers = {
            key: other
            for key, result in results.items()
            for other in result.parts
            if other.comparison == part.comparison
        }
        _top_genes(adata, registry.lookup(lead.method).title, part, peers, screen)
    if len(lead.parts) > _MOST_TABLES:
        screen.say(
            f"\nThe report has the top genes of {counted(len(lead.parts) - _MOST_TABLES, 'more comparison')}."
        )
    if not np.isnan(lead.parts[0].fields["effect"]).all():
        screen.say(
            "\nThe effect is a difference of means. On a log2 scale that is the log2 fold change: +1 is twofold."
        )
    summary = pd.concat([get.summary(adata, key) for key in keys])
    screen.table(
        "Genes selected",
        ("method", "comparison", "selected", "tested", "error rate controlled"),
        (
            (str(row.key), str(row.comparison), f"{row.selected:,}", f"{row.tested:,}", str(row.error_rate))
            for _, rows in summary.groupby("comparison", sort=False)
            for row in rows.itertuples()
        ),
        right=(2, 3),
    )


def _top_genes(
    adata: AnnData, title: str, part: store.Part, peers: dict[str, store.Part], screen: Screen
) -> None:
    score, top = part.fields["score"], part.best(_TOP_GENES)
    columns = {"gene": list(adata.var_names[top])}
    if (label := _label_column(adata)) is not None:
        columns[f"{label} "] = [
            "" if pd.isna(name) else str(name)[:30] for name in adata.var[label].iloc[top]
        ]
    texts = len(columns)
    if not np.isnan(part.fields["effect"][top]).all():
        columns["effect"] = [f"{value:+.2f}" for value in part.fields["effect"][top]]
    columns["score"] = [f"{value:.4g}" for value in score[top]]
    tests = [key for key, peer in peers.items() if "adj_pvalue" in peer.fields]
    for key in sorted(tests, key=lambda key: not key.endswith("moderated_t"))[:1]:
        columns[f"adj. p ({key})"] = [f"{value:.2g}" for value in peers[key].fields["adj_pvalue"][top]]
    votes = np.sum([peer.fields["selected"][top] for peer in peers.values()], axis=0)
    columns["selected by"] = [f"{count} of {len(peers)}" for count in votes]
    sizes = (
        f" ({part.fitted['n_group']:,} against {part.fitted['n_reference']:,} samples)"
        if "n_group" in part.fitted
        else ""
    )
    screen.table(
        f"Top genes: {part.comparison}, ranked by {title}{sizes}",
        list(columns),
        zip(*columns.values(), strict=True),
        right=range(texts, len(columns)),
    )


def _label_column(adata: AnnData) -> str | None:
    """The annotation that most likely holds the symbols."""
    names = [
        name for name in annotation_columns(adata) if vocabulary.is_id(name) or name.lower() == "description"
    ]
    names = [
        name for name in names if adata.var[name].astype(str).eq(adata.var_names.to_numpy()).mean() < 0.5
    ]
    return min(
        names, key=lambda name: ("symbol" not in name.lower(), "name" not in name.lower()), default=None
    )
