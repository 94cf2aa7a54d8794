"""Ishwaran & Rao (2003): Tables 1 to 3, remark 7, the Poisson study, and section 7 on public data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import debridge as db
from r_compare.common import Cell, Estimate, Study, main

POOLED = {"variance": "pooled"}
PAPER_METHODS = {
    "Zcut": ("bam", POOLED),
    "FDRmix": ("bam", POOLED | {"rule": "fdrmix"}),
    "Bayes exch": ("bayes_exch", POOLED),
    "Z test": ("z_test", POOLED),
    "Bonferroni": ("bonferroni", POOLED),
    "BH": ("bh", POOLED),
}
METHODS = PAPER_METHODS | {"Holm": ("holm", POOLED), "Zcut, moderated": "bam", "limma": "limma"}
LEVELS = (0.05, 0.01, 0.001)
CURVE = (0.0001, 0.0003, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.15, 0.2)
COLUMNS = {
    "detected": ("Detected", 0),
    "total_miss": ("TotalMiss", 0),
    "fdr": ("FDR", 3),
    "fndr": ("FNR", 3),
    "type_1": ("Type I", 3),
    "type_2": ("Type II", 3),
}

# One row of COLUMNS for each of LEVELS.
Published = dict[str, list[tuple[float, ...]]]
TABLE_1: Published = {
    "Zcut": [(481, 675, 0.162, 0.063, 0.009, 0.597)],
    "FDRmix": [(416, 702, 0.142, 0.067, 0.007, 0.643)],
    "Z test": [(1106, 792, 0.406, 0.039, 0.049, 0.343)],
    "BH": [(148, 862, 0.034, 0.087, 0.001, 0.857)],
}
TABLE_2: Published = {
    "Zcut": [
        (1286, 1700, 0.189, 0.061, 0.011, 0.583),
        (822, 1824, 0.088, 0.072, 0.003, 0.7),
        (281, 2231, 0.021, 0.09, 0, 0.89),
    ],
    "FDRmix": [
        (1148, 1724, 0.162, 0.064, 0.008, 0.615),
        (719, 1885, 0.072, 0.076, 0.002, 0.733),
        (72, 2430, 0.014, 0.097, 0, 0.972),
    ],
    "Bayes exch": [
        (498, 2048, 0.046, 0.083, 0.001, 0.81),
        (78, 2424, 0.013, 0.097, 0, 0.969),
        (3, 2497, 0, 0.099, 0, 0.999),
    ],
    "Z test": [
        (2808, 2006, 0.412, 0.038, 0.051, 0.34),
        (1245, 1709, 0.182, 0.062, 0.01, 0.593),
        (453, 2081, 0.038, 0.084, 0.001, 0.826),
    ],
    "Bonferroni": [
        (18, 2482, 0, 0.099, 0, 0.993),
        (10, 2490, 0, 0.099, 0, 0.996),
        (2, 2498, 0, 0.099, 0, 0.999),
    ],
    "Holm": [(18,), (10,), (2,)],
    "BH": [
        (415, 2115, 0.036, 0.085, 0.001, 0.84),
        (116, 2388, 0.017, 0.096, 0, 0.954),
        (11, 2489, 0, 0.099, 0, 0.996),
    ],
    "Zcut, moderated": [()],
    "limma": [()],
}
TABLE_3: Published = {
    "Zcut": [
        (1299, 1702, 0.191, 0.061, 0.011, 0.581),
        (807, 1868, 0.109, 0.074, 0.004, 0.712),
        (286, 2230, 0.029, 0.089, 0, 0.889),
    ],
    "FDRmix": [
        (1146, 1738, 0.166, 0.065, 0.008, 0.618),
        (686, 1939, 0.094, 0.077, 0.003, 0.751),
        (33, 2467, 0, 0.099, 0, 0.987),
    ],
    "Z test": [
        (2762, 1979, 0.404, 0.039, 0.049, 0.343),
        (1269, 1698, 0.184, 0.062, 0.01, 0.586),
        (473, 2078, 0.055, 0.084, 0.001, 0.821),
    ],
    "BH": [
        (403, 2129, 0.029, 0.086, 0.001, 0.845),
        (66, 2435, 0, 0.098, 0, 0.974),
        (4, 2496, 0, 0.099, 0, 0.999),
    ],
}
FDRMIX_NULL = (
    "FDRmix's p-values rest on the far tail of a mixture fitted to null genes: one random draw of them in the "
    "paper, evenly spaced quantiles here. Its list is sensitive to that fit, most of all at small alpha."
)
CLUMPY_BH = (
    "The paper's BH lists at small alpha are shorter than ours, and we do not know why: BH has no free setting, "
    "and its lists here are on average about as long as under independence, in Table 2."
)
ONE_DATA_SET = (
    "The published figures are from one data set, whose counts and FDR carry chance error of their own."
)


def at_each_level(table: pd.DataFrame) -> dict[str, float]:
    """The metrics at every alpha, from the p-values that each rule compares with it."""
    smallest = table["adj_pvalue" if "adj_pvalue" in table else "pvalue"].to_numpy()
    found = {alpha: db.bm.metrics(table["is_de"], selected=smallest <= alpha) for alpha in CURVE}
    return {f"{name} at {alpha}": found[alpha][name] for alpha in CURVE for name in COLUMNS}


def rooted_poisson(rng: int, **options: Any) -> AnnData:
    adata = db.bm.simulate("bam_poisson", rng, **options)
    adata.X = np.sqrt(np.maximum(adata.X, 0))
    return adata


def run(study: Study) -> None:
    study.heading("Ishwaran & Rao (2003): BAM", 2)
    study.text(
        'The paper\'s methods run with `variance="pooled"`. "Zcut, moderated" is `tl.bam` with its defaults.'
    )
    size = {"n_genes": 1000} if study.quick else {}

    def simulation(scenario: Any, names: Any, replicates: int = 1, **options: Any) -> db.bm.Benchmark:
        chosen = {name: METHODS[name] for name in names}
        count = study.replicates * (1 if study.quick else replicates)
        return study.benchmark((scenario, options | size), chosen, measure=at_each_level, replicates=count)

    study.heading("Table 1: `bam_normal` with 10,000 genes")
    table(study, simulation("bam_normal", TABLE_1, n_genes=10_000), TABLE_1, f"{ONE_DATA_SET} {FDRMIX_NULL}")

    study.heading("Table 2: `bam_normal`")
    normal = simulation("bam_normal", TABLE_2)
    table(study, normal, TABLE_2, "The reasons are those of Table 1.")
    example = db.tl.bam(db.bm.simulate("bam_normal", **size), "group", copy=True, **POOLED)
    with study.figure(
        "normal", "The shrinkage plot, BAM against Z, and TotalMiss (figures 2 to 4)", 3
    ) as axes:
        db.pl.bam_shrinkage(example, ax=axes[0])
        db.pl.bam_against_z(example, ax=axes[1])
        db.pl.total_miss(curves(normal, PAPER_METHODS), ax=axes[2])

    study.heading("Table 3: `bam_clumpy`")
    study.text("As in the paper, this study has five times as many data sets.")
    table(
        study,
        simulation("bam_clumpy", TABLE_3, replicates=5),
        TABLE_3,
        f"For FDRmix, see Table 1. {CLUMPY_BH}",
    )

    study.heading("Remark 7: `bam_normal` with an effect of 0.5")
    study.text(
        "TotalMiss. The paper has only a figure, in which Zcut stays below the Z test even near alpha 0."
    )
    weak = simulation("bam_normal", ["Zcut", "Z test"], effect=0.5)
    misses(study, {"": weak}, ["Zcut", "Z test"])
    example = db.tl.bam(db.bm.simulate("bam_normal", effect=0.5, **size), "group", copy=True, **POOLED)
    with study.figure("low_signal", "TotalMiss and BAM against Z at low signal (figure 5)", 2) as axes:
        db.pl.total_miss(curves(weak, ["Zcut", "Z test"]), ax=axes[0])
        db.pl.bam_against_z(example, ax=axes[1])

    study.heading("Section 6.1: `bam_poisson`")
    study.text(
        "TotalMiss. The paper has only a figure, and reports that the square root raises it for every method. "
        "Here values below 0 are set to 0 before the root."
    )
    poisson = {
        "raw": simulation("bam_poisson", PAPER_METHODS),
        "root": simulation(rooted_poisson, PAPER_METHODS),
    }
    misses(study, poisson, PAPER_METHODS)
    with study.figure("poisson", "TotalMiss on raw and square-rooted Poisson data (figure 7)", 2) as axes:
        for ax, (name, result) in zip(axes, poisson.items(), strict=True):
            db.pl.total_miss(curves(result, PAPER_METHODS), ax=ax).set_title(name)

    colon(study)


def table(study: Study, result: db.bm.Benchmark, published: Published, why: str) -> None:
    rows = []
    for method, lines in published.items():
        for alpha, line in zip(LEVELS, lines, strict=False):
            figures = dict(zip(COLUMNS, line, strict=False))
            cells = [
                Cell(Estimate.of(result, method, f"{name} at {alpha}"), figures.get(name), digits)
                for name, (_, digits) in COLUMNS.items()
            ]
            rows.append([method, alpha, *cells])
    study.table(
        ["Method", "alpha", *(title for title, _ in COLUMNS.values())],
        rows,
        why,
        omit=["FNR", "Type I", "Type II", "Holm", 0.01],
    )


def misses(study: Study, results: dict[str, db.bm.Benchmark], methods: Any) -> None:
    columns = [(name, alpha) for alpha in LEVELS for name in results]
    rows = [
        [
            method,
            *(
                Cell(Estimate.of(results[name], method, f"total_miss at {alpha}"), digits=0)
                for name, alpha in columns
            ),
        ]
        for method in methods
    ]
    study.table(
        ["Method", *(f"alpha {alpha} {name}".strip() for name, alpha in columns)],
        rows,
        omit=[f"alpha 0.01 {name}".strip() for name in results],
    )


def curves(result: db.bm.Benchmark, methods: Any) -> dict[str, pd.DataFrame]:
    means = {
        name: [Estimate.of(result, name, f"total_miss at {alpha}").mean for alpha in CURVE]
        for name in methods
    }
    return {name: pd.DataFrame({"alpha": CURVE, "total_miss": values}) for name, values in means.items()}


def colon(study: Study) -> None:
    study.heading("Section 7 on the Alon data")
    alon = db.datasets.alon()
    db.tl.bam(alon, "tissue", variance="clusters", alpha="auto")
    alpha = db.get.fitted(alon, "bam")["alpha"]
    study.text(
        "The paper's colon cancer data are private; these are 40 tumors against 22 normal tissues, on the log scale, "
        f'with two variance clusters. `alpha="auto"` gives {alpha:.2g}, where the paper chose 0.0005 by eye. '
        "Its Table 4 has, of 59,341 genes, Z test 4,576, Zcut 3,743, Bayes exch 3,433, FDRmix 3,334, BH 2,960 and "
        "Bonferroni 1,369. Here, of 2,000:"
    )
    methods = {
        name: (method, options | {"variance": "clusters"})
        for name, (method, options) in PAPER_METHODS.items()
    }
    genes = db.bm.compare(alon, "tissue", methods=methods, alpha=alpha).genes
    counts = genes.groupby("method")["selected"].sum()
    study.table(list(methods), [[counts[name] for name in methods]])
    with study.figure(
        "alon", "Mean against SD, and the shrinkage plot, of the Alon data (figures 8 and 9)", 2
    ) as axes:
        db.pl.mean_sd(alon, ax=axes[0])
        db.pl.bam_shrinkage(alon, ax=axes[1])


if __name__ == "__main__":
    main(bam=run)
