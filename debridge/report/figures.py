"""The report's diagnostic plots."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from debridge.answer import Answer, Listed
from debridge.charts import methods, model
from debridge.charts import validation as measured
from debridge.charts.marks import Chart
from debridge.errors import InputError
from debridge.report import packing

MOST_COMPARISONS = 6

_OF_METHOD: dict[str, tuple[str, Callable[[Listed], Chart], str]] = {
    # What the result must hold, its chart, and the caption.
    "shrink": (
        "shrunken_effect",
        lambda one: model.shrinkage(one.part),
        "Shrunken effects against the plain ones. Genes with little evidence fall towards 0.",
    ),
    "b_stat": (
        "ordinary_t",
        lambda one: methods.b_against_m(one.part),
        "The B statistic by effect, with the genes on which M, t and B disagree.",
    ),
    "bam": (
        "control_share",
        lambda one: methods.bam_shrinkage(one.part),
        "BAM's shrinkage plot. Clear genes lie to the right of the hump.",
    ),
    "calibrated_bf": (
        "typical_gene",
        lambda one: methods.bf_distributions(one.part),
        "The Bayes factor without and with a difference, and the thresholds.",
    ),
    "stat_mixture": (
        "null_check",
        lambda one: methods.mixture_qq(one.part),
        "The mixture's model check. Points far from the diagonal mean a poor fit.",
    ),
    "ebs": (
        "ebe",
        lambda one: methods.ebs_density(one.part, one.result.params["bandwidth"]),
        "Screening selects genes where the density of z stands above the null's.",
    ),
}
_PVALUES = "P-values should be flat but for a peak at 0. A slope or a hump means that the model misfits."
_THRESHOLD = "Against a threshold on the effect, the p-values of unchanged genes pile up near 1."
_VARIANCES = "How the genes' spread follows their mean. The line should run through the middle of its cloud."


def diagnostics(answers: list[Answer]) -> list[list[dict[str, Any]]]:
    """For each comparison its p-values, and for the first few all the plots that their results can give."""
    return [
        [
            figure(*pair)
            for pair in (*_pvalues(answer.lead), *(_of_methods(answer) if number < MOST_COMPARISONS else ()))
        ]
        for number, answer in enumerate(answers)
    ]


def validation(summary: pd.DataFrame) -> dict[str, Any]:
    return figure(
        measured.validation(summary), "What each method found, and how much of it was false, on this data."
    )


def figure(chart: Chart, caption: str) -> dict[str, Any]:
    return {"chart": packing.chart(chart), "caption": caption}


def _pvalues(lead: Listed) -> Iterator[tuple[Chart, str]]:
    if lead.has("pvalue"):
        yield (
            model.pvalue_histogram(lead.part, f"P-values: {lead.title}"),
            _THRESHOLD if lead.min_effect else _PVALUES,
        )


def _of_methods(answer: Answer) -> Iterator[tuple[Chart, str]]:
    for one in answer.same_fit:
        with suppress(InputError):
            yield replace(model.mean_variance(one.part, one.key), title="Variance by mean"), _VARIANCES
            break
    for one in answer.lists:
        if one.result.method in _OF_METHOD:
            needed, chart, caption = _OF_METHOD[one.result.method]
            if needed in one.part.fields or needed in one.part.fitted:
                drawn = chart(one)
                # The page already names the comparison.
                title = str(drawn.title).replace(str(answer.comparison), one.title) or one.title
                yield replace(drawn, title=title), caption
