"""Datta & Datta (2005): Tables 1 and 2, the error under the complete null, and the tissue analysis on public data."""

from __future__ import annotations

import itertools
import warnings

import numpy as np
from anndata import AnnData

import debridge as db
from debridge.bm.noise import real_noise
from debridge.r.scripts import dataset
from r_compare.common import Cell, Estimate, Study, main

RULES = {"WY": "westfall_young", "EBS": "ebs", "BH": "bh", "BUM": "bum"}
METHODS = {label: (name, {"variance": "gene"}) for label, name in RULES.items()}
METRICS = {"sensitivity": "Sensitivity", "fdr": "FDR", "fndr": "FNR"}

# Sensitivity, FDR and FNR in percent, each for WY, EBS, BH and BUM; by simulation and r, then clusters.
TABLE_1 = {
    (1, 3): ((0.2, 7.3, 0.2, 4.8), (4.0, 9.9, 2.0, 9.5), (10.8, 10.1, 10.8, 10.3)),
    (1, 5): ((12.1, 81.5, 78.7, 78.0), (0.0, 5.8, 4.5, 4.3), (9.6, 2.2, 2.5, 2.6)),
    (1, 8): ((66.7, 91.2, 92.9, 93.2), (0.0, 2.8, 4.5, 4.9), (3.8, 1.1, 0.9, 0.8)),
    (2, 3): ((0.2, 6.0, 0.2, 5.7), (4.0, 9.5, 2.0, 10.3), (13.0, 12.4, 13.0, 12.4)),
    (2, 5): ((10.1, 84.0, 79.7, 79.3), (0.0, 6.0, 4.3, 4.3), (11.9, 2.4, 3.0, 3.0)),
    (2, 8): ((62.4, 93.6, 94.6, 94.9), (0.0, 3.2, 4.4, 4.8), (5.3, 1.0, 0.8, 0.8)),
    (3, 3): ((0.8, 16.4, 0.8, 96.4), (4.0, 13.2, 2.0, 94.0), (2.5, 2.1, 2.5, 0.0)),
    (3, 5): ((55.9, 100, 100, 100), (0.2, 4.5, 4.8, 3.8), (1.1, 0.0, 0.0, 0.0)),
    (3, 8): ((100, 100, 100, 100), (0.1, 1, 5.1, 5.1), (0.0, 0.0, 0.0, 0.0)),
    (4, 3): ((0.2, 28.7, 0.4, 12.8), (4.0, 8.1, 2.0, 8.3), (10, 7.3, 10.0, 8.8)),
    (4, 5): ((18, 100, 100, 100), (0.0, 5.5, 4.5, 4.2), (8.3, 0.0, 0.0, 0.0)),
    (4, 8): ((99.6, 100, 100, 100), (0.0, 1.3, 4.5, 5.0), (0.0, 0.0, 0.0, 0.0)),
}
TABLE_2 = {
    (1, 3, 10): ((0.2, 11.1, 0.3, 7.1), (6.0, 11.1, 2.3, 10.5), (10.8, 9.7, 10.8, 10.1)),
    (1, 3, 50): ((0.1, 7.5, 0.2, 4.9), (4.0, 11.0, 1.5, 10.8), (10.8, 10.1, 10.8, 10.3)),
    (1, 3, 200): ((0.2, 8.5, 0.4, 5.5), (4.0, 10.1, 4.8, 9.7), (10.8, 10.0, 10.8, 10.3)),
    (1, 5, 10): ((13.0, 82.3, 79.6, 79.2), (0.0, 5.6, 4.5, 4.7), (9.5, 2.1, 2.4, 2.5)),
    (1, 5, 50): ((12.9, 81.4, 78.4, 77.6), (0.0, 5.6, 4.2, 4.0), (9.5, 2.2, 2.6, 2.7)),
    (1, 5, 200): ((12.0, 81.8, 78.9, 78.1), (0.0, 5.5, 4.3, 4.1), (9.6, 2.2, 2.5, 2.6)),
    (3, 3, 10): ((0.6, 19.9, 0.8, 67.7), (5.0, 13.3, 3.4, 67.0), (2.5, 2.0, 2.5, 0.1)),
    (3, 3, 50): ((0.3, 17.9, 0.3, 85.0), (6.0, 14.2, 6.0, 83.3), (2.5, 2.1, 2.5, 0.0)),
    (3, 3, 200): ((0.8, 18.5, 1.5, 88.6), (4.0, 12.3, 5.0, 85.8), (2.5, 2.0, 2.5, 0.0)),
    (3, 5, 10): ((59.9, 100, 100, 100), (0.0, 4.6, 5.1, 10.3), (1.0, 0.0, 0.0, 0.0)),
    (3, 5, 50): ((56.2, 100, 100, 100), (0.0, 4.2, 4.3, 3.5), (1.1, 0.0, 0.0, 0.0)),
    (3, 5, 200): ((56.6, 100, 100, 100), (0.1, 5.0, 5.1, 3.9), (1.1, 0.0, 0.0, 0.0)),
}
WHY_1 = (
    "Sensitivity follows the mean patterns. Ours for simulations 1 and 2 seem to have fewer very large and "
    "fewer very small means than the paper's: less is found where the test is weak, and more at r = 8. In simulation 3 "
    "at r = 3 the paper's BUM estimated a null share of 1 and then selected nearly every gene; here such a fit selects "
    "none. Where a list is mostly empty or has few errors, the FDR is a mean of rare events, and its standard error "
    "is unreliable."
)
WHY_2 = "The reasons are those of Table 1. As in the paper, the clusters change little, though no rule knows of them."


def simulation_tables(study: Study, published: dict, header: list[str], why: str, omit: list) -> None:
    scenarios = {}
    for row in list(published)[1:8:6] if study.quick else published:
        pattern, samples, *clusters = row
        options = {"n_samples": samples} | (
            {"pattern": pattern, "n_clusters": clusters[0]} if clusters else {}
        )
        scenarios[row] = ("datta_clustered" if clusters else f"datta_{pattern}", options)
    result = study.benchmark({str(row): scenario for row, scenario in scenarios.items()}, METHODS)
    rows = []
    for (position, metric), row in itertools.product(enumerate(METRICS), scenarios):
        ours = [Estimate.of(result, rule, metric, str(row)) * 100 for rule in RULES]
        rows.append([METRICS[metric], *row, *map(Cell, ours, published[row][position])])
    study.table(["Measure", *header, *RULES], rows, why, omit=omit)


def complete_null(study: Study) -> None:
    rng, alon = np.random.default_rng(0), db.datasets.alon()
    tumors, splits = alon[alon.obs["tissue"] == "tumor"].copy(), 2 if study.quick else 5 * study.replicates
    uniform = [
        db.stats.ebs(rng.random(2000), n_resamples=99, rng=rng).selected.sum() for _ in range(10 * splits)
    ]
    counts = {"Uniform p-values, normal null": uniform}
    for null in ("normal", "permutation", "residual", "cluster"):
        found = counts[f"Alon tumors split 8 + 8, {null} null"] = []
        for seed in range(splits):
            split = real_noise(tumors, sizes=(8, 8), share_de=0, rng=seed)
            db.tl.ebs(split, "group", null=null, n_resamples=39, rng=rng)
            found.append(split.var["ebs_selected"].sum())
    study.text(
        "How often EBS selects anything among 2,000 genes of which none differs, at a familywise error of 5%, with 99 "
        "resamples for the uniform p-values and 39 for the splits."
    )
    study.table(
        ["Data", "Data sets", "With a list, %", "Longest list"],
        [
            [name, len(sizes), Cell(Estimate.over(np.greater(sizes, 0)) * 100, 5), max(sizes)]
            for name, sizes in counts.items()
        ],
        "The paper claims 5% for independent tests only; real genes are correlated and have heavier tails.",
    )


def list_sizes(adata: AnnData, groupby: str, variance: str, **design: str) -> list[list]:
    """The paper's Table 3: the ANOVA's p-values under each rule, with its bandwidth for real data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", db.errors.DebridgeWarning)
        db.tl.anova(adata, groupby, variance=variance, **design)
    db.tl.ebs(adata, pvalues="anova", bandwidth=0.7)
    for name in ("westfall_young", "bh", "bum"):
        db.tl.comparator(adata, method=name, pvalues="anova")
    sizes = [db.get.summary(adata, name).set_index("comparison")["selected"] for name in RULES.values()]
    return [[comparison, variance, *(own[comparison] for own in sizes)] for comparison in sizes[0].index]


def tissues(study: Study) -> None:
    study.text(
        "The paper's nine colon chips are private; on them EBS had the longest list in each of three comparisons (252, "
        "44 and 210 genes, where BH had 211, 23 and 183). In their place stand the first three patients of the Alon "
        "data, and three samples from each tissue of the bladder data of Dyrskjøt et al. (2004), from Bioconductor's "
        "bladderbatch, which are not paired. The table counts the genes selected at 5%, with the paper's pooled "
        "variance and with the default."
    )
    alon = db.datasets.alon()
    alon = alon[np.isin(alon.obs["patient"], alon.obs["patient"].cat.categories[:3])].copy()
    cases = [(alon, "tissue", {"individual": "patient"})]
    if not study.quick:
        bladder = dataset("bladderbatch")
        cases.append(
            (bladder[bladder.obs.groupby("cancer", observed=True).cumcount() < 3].copy(), "cancer", {})
        )
    rows = []
    for (adata, groupby, design), variance in itertools.product(cases, ("moderated", "pooled")):
        rows += list_sizes(adata, groupby, variance, **design)
    study.table(["Comparison", "Variance", *RULES], rows)
    with study.figure("density", "Figures 1 and 2 on three patients of the Alon data", 2) as (left, right):
        db.pl.ebs_density(alon, ax=left)
        db.pl.ebs_density(alon, log_derivative=True, ax=right)


def run(study: Study) -> None:
    study.heading("Datta & Datta (2005): empirical Bayes screening", 2)
    study.text(
        "2,000 one-sample t tests on r replicates, all rules at 5%, figures in percent. The paper gives its mean "
        "patterns only in a figure that we do not have, so `datta_1` to `datta_4` are ours. Their shares of DE genes "
        "come from Table 1, and the rough size of their means from its WY sensitivity at r = 5, which is therefore "
        "no independent check."
    )
    study.heading("Table 1: independent tests")
    simulation_tables(study, TABLE_1, ["Simulation", "r"], WHY_1, ["FNR"])
    study.heading("Table 2: clusters of correlated genes")
    simulation_tables(study, TABLE_2, ["Simulation", "r", "Clusters"], WHY_2, ["FNR", 10, 200])
    study.heading("Error under the complete null")
    complete_null(study)
    study.heading("Table 3 on public data")
    tissues(study)


if __name__ == "__main__":
    main(datta=run)
