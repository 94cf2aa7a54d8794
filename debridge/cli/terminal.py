"""Printing the answer: the lead's list, what was done to the data, the top genes, and the other methods."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.answer import Answer
from debridge.cli.console import Screen
from debridge.errors import counted

_TOP_GENES, _MOST_TABLES, _LONGEST_SYMBOL = 10, 6, 30
_FORMATS = {
    "log2FC": "+.2f",
    "effect": "+.2f",
    "shrunken_log2FC": "+.2f",
    "score": ".4g",
    "adj_pvalue": ".2g",
    "svalue": ".2g",
}
_HEADERS = {"shrunken_log2FC": "shrunken"}


def show(adata: AnnData, answers: list[Answer], genes: pd.DataFrame, screen: Screen) -> None:
    """`genes` is the table of the leading method's comparisons."""
    led = [answer for answer in answers if answer.lead.key == answers[0].lead.key]
    for answer in led:
        screen.say(answer.headline, "bold")
        for group, own in answer.one_sided.items():
            screen.say(
                f"Not tested, as they are measured only in {group}: {counted(int(own.sum()), 'feature')}. "
                "genes.csv and the report list them."
            )
    screen.say()
    screen.show_notes()
    for number, answer in enumerate(led[:_MOST_TABLES]):
        start = number * adata.n_vars
        _top_genes(answer, genes.iloc[start : start + min(_TOP_GENES, answer.lead.tested)], screen)
    if len(led) > _MOST_TABLES:
        screen.say(
            f"\nThe report has the top genes of {counted(len(led) - _MOST_TABLES, 'more comparison')}."
        )
    _lists(answers, screen)


def _top_genes(answer: Answer, top: pd.DataFrame, screen: Screen) -> None:
    columns = {"gene": list(top["gene"])}
    if top["symbol"].any():
        columns["symbol"] = [symbol[:_LONGEST_SYMBOL] for symbol in top["symbol"]]
    texts = len(columns)
    for name, form in _FORMATS.items():
        if (
            name in top
            and top[name].notna().any()
            and not (name == "score" and answer.lead.has("adj_pvalue"))
        ):
            columns[_HEADERS.get(name, name)] = [format(value, form) for value in top[name]]
    if answer.others:
        columns["selected by"] = [f"{count} of {len(answer.lists)}" for count in top["methods_agreeing"]]
    else:
        columns["selected"] = ["yes" if selected else "no" for selected in top["selected"]]
    screen.table(
        f"Top genes: {answer.comparison}" + (f" ({answer.sizes})" if answer.sizes else ""),
        list(columns),
        zip(*columns.values(), strict=True),
        right=range(texts, len(columns)),
    )


def _lists(answers: list[Answer], screen: Screen) -> None:
    lead = answers[0].lead.key
    table = pd.DataFrame(
        {
            "method": one.key,
            "comparison": str(answer.comparison),
            "selected": f"{one.selected:,}",
            "tested": f"{one.tested:,}",
            "shared": f"{answer.shared(one):,}" if answer.lead.key == lead != one.key else "",
            "false share": "" if np.isnan(one.false_share) else f"{one.false_share:.1%}",
            "error rate controlled": one.result.error_rate,
        }
        for answer in answers
        for one in answer.lists
    )
    table = table.loc[:, (table != "").any()]
    # A table for each comparison or, with one method, for that, is narrow enough for a window of 80 columns.
    by = "method" if len(answers) > 1 and table["method"].nunique() == 1 else "comparison"
    for title, rows in table.groupby(by, sort=False):
        cells = rows.drop(columns=by)
        screen.table(
            f"Genes selected: {title}", list(cells), cells.to_numpy().tolist(), range(1, cells.shape[1] - 1)
        )
    meanings = {
        "shared": f"Shared: also selected by {lead}.",
        "false share": "False share: an estimate of how much of the list does not differ at all.",
    }
    for name in table.columns.intersection(list(meanings)):
        screen.say(meanings[name])
