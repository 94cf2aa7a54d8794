"""Lönnstedt & Speed (2002): the ROC study of section 5, and figures 2 and 3 on public data."""

from __future__ import annotations

import numpy as np
import pandas as pd

import debridge as db
from r_compare.common import Cell, Estimate, Study, main

FALSE_POSITIVES = (0, 1, 2, 5, 10, 20, 35, 50, 75, 100, 150, 200)
METHODS = {
    "B": "b_stat",
    "S": "penalised_t",
    "M": "abs_m",
    "t": "filtered_t",
    "limma": "limma",
    "B, p = 0.005": ("b_stat", {"prior_de": 0.005}),
    "B, p = 0.05": ("b_stat", {"prior_de": 0.05}),
}


def misses(table: pd.DataFrame) -> dict[str, float]:
    """The fewest false negatives of any list with at most so many false positives."""
    curve = db.bm.roc(table["is_de"], table["score"])
    return {f"at {n}": curve["false_negatives"][curve["false_positives"] <= n].min() for n in FALSE_POSITIVES}


def run(study: Study) -> None:
    study.heading("Lönnstedt & Speed (2002): the B statistic", 2)
    scenario = ("lonnstedt", {"n_genes": 1500} if study.quick else {})
    # The paper used 100 data sets, and these are cheap.
    replicates = study.replicates * (1 if study.quick else 5)
    result = study.benchmark(scenario, METHODS, measure=misses, replicates=replicates)
    study.text(
        f"False negatives at a fixed number of false positives, over {replicates} data sets of `lonnstedt`. The paper "
        "gives curves and no table: false negatives from about 60 down to 30, B best and close to S, then M and t, and "
        "no visible change with p. It averages at fixed cutoffs; fixing the false positives needs no choice of cutoffs."
    )
    shown = (0, 10, 50, 100, 200)
    study.table(
        ["Statistic", *(f"{n} false positives" for n in shown)],
        [[name, *(Cell(Estimate.of(result, name, f"at {n}")) for n in shown)] for name in METHODS],
        omit=["10 false positives", "100 false positives", "B, p = 0.005"],
    )
    curves = {
        name: pd.DataFrame(
            {
                "false_positives": FALSE_POSITIVES,
                "false_negatives": [Estimate.of(result, name, f"at {n}").mean for n in FALSE_POSITIVES],
            }
        )
        for name in METHODS
    }
    with study.figure("roc", "ROC curves of B, S, M and t, and of B at three values of p", 2) as (
        left,
        right,
    ):
        db.pl.roc(curves, ["B", "S", "M", "t"], scale="counts", ax=left)
        db.pl.roc(curves, ["B", "B, p = 0.005", "B, p = 0.05"], scale="counts", ax=right)

    study.text(
        "The SR-BI mice of figures 2 and 3 are replaced by eight patients of the Alon data, tumor minus normal."
    )
    alon = db.datasets.alon()
    paired = alon[np.isin(alon.obs["patient"], alon.obs["patient"].cat.categories[:8])].copy()
    db.tl.b_stat(paired, "tissue", covariates="patient")
    with study.figure("sets", "The genes on which M, t and B disagree", 2) as (left, right):
        db.pl.b_against_m(paired, cutoffs=(1, 4.5, -0.5), ax=left)
        db.pl.m_against_variance(paired, cutoffs=(1, 4.5, -0.5), ax=right)


if __name__ == "__main__":
    main(lonnstedt=run)
