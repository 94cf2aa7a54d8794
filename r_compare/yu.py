"""Yu, Chen & Kuo (2008): Tables 1 and 2, Simulation III, the guide values, and section 5 on public data."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import debridge as db
from r_compare.common import Cell, Estimate, Study, main

LENGTHS = (200, 250, 300)
PRIOR_3 = {"x0": 0, "s0": 0.5, "a0": 0.4, "alpha": 1, "beta": 1}

# True genes among the top 200, 250 and 300.
TABLE_1 = {
    "Cal. BF": (185.9, 206.3, 216.9),
    "BF order": (173.4, 184.2, 189.4),
    "SAM": (156.0, 173.7, 185.9),
    "qvalue": (135.0, 151.6, 164.3),
    "SHB": (157.3, 166.3, 172.3),
    "limma": (179.6, 198.4, 209.0),
    "EBarrays LNN": (181.2, 199.7, 209.6),
}
TABLE_2 = {
    "Cal. BF": (166.8, 185.0, 196.6),
    "BF order": (165.4, 177.1, 183.3),
    "SAM": (123.9, 129.7, 134.2),
    "qvalue": (109.9, 119.6, 126.9),
    "SHB": (148.7, 162.6, 171.9),
    "limma": (127.7, 135.8, 142.0),
    "EBarrays LNN": (140.0, 148.7, 155.0),
}
SIMULATION_3 = {"Cal. BF": (160.9, 176.9, 187.7), "BF order": (140.7, 146.9, 151.4)}
OTHER_A0 = {"Cal. BF, a0 up to 0.1": (None, 206.5, None), "BF order, a0 up to 0.1": (None, 150.1, None)}
# Genes selected, and true ones among them.
GUIDES = {
    "Guide value 1, type I error 0.01": (93.55, 93.20),
    "Guide value 1, type I error 0.02": (127.65, 126.65),
    "SAM at FDR 0.05": (82.75, 79.55),
    "Guide value 2 from SAM at FDR 0.05": (82.75, 82.45),
    "SAM at FDR 0.1": (119.35, 108.45),
    "Guide value 2 from SAM at FDR 0.1": (119.35, 118.55),
}

WHY_1 = (
    "Every method that compares means finds fewer genes than published, SHB and the plain t test included. The t test "
    "has no settings, and the same code matches Table 2, so the paper's data were probably less noisy than it states: "
    "with `sd_de=(0.3, 1.1)` and `sd_null=0.6`, values picked to test this, the top 250 hold about 152 true genes for "
    "the t test, 195 for limma and 158 for SHB (8 to 10 data sets). Ordering does better than published. Our Bayes "
    "factors are normalised, while the paper drops constants, which differ between genes with different priors. "
    "Dropping them all costs about 8 genes here, which explains part of the gap; the rest is unexplained."
)
WHY_2 = "As in Table 1, ordering by a normalised Bayes factor does as well as calibration."
WHY_3 = (
    "As printed, the prior puts 0.4 n samples at 0 while the genes lie between 5 and 11. That gap swamps every "
    "variance, and `calibrated_bf` warns of it. With centred genes the same prior beats the published figure, which "
    "lies between the two; the paper does not say whether it centred."
)
WHY_GUIDES = (
    "SAM's lists are shorter for the reason given under Table 1, and guide value 2 copies their length. Guide value 1 "
    "depends on alpha and beta, which the paper does not give for this simulation. Under the paper's prior, which is "
    "far from the data, the true type I error is far below the stated one, here as in the published lists."
)


def paper_prior(n_genes: int, larger_a0: float = 0.05) -> dict[str, Any]:
    """The prior of Simulations I and II. The paper gives alpha and beta only for its data analysis."""
    gene = np.arange(n_genes)
    s0, a0 = np.where(gene // 50 % 2, 6, 0.5), np.where(gene % 8 == 7, larger_a0, 0.005)
    return {"x0": 0, "s0": s0, "a0": a0, "alpha": 1, "beta": 1}


def bayes_factors(prior: dict[str, Any], suffix: str = "") -> dict[str, Any]:
    return {
        f"Cal. BF{suffix}": ("calibrated_bf", {"prior": prior}),
        f"BF order{suffix}": ("calibrated_bf", {"prior": prior, "rule": "ordering"}),
    }


def in_top(table: pd.DataFrame) -> dict[str, float]:
    return {
        f"top {k}": db.bm.metrics(table["is_de"], score=table["score"], top=k)["true_in_top"] for k in LENGTHS
    }


def ranking_table(study: Study, name: str, methods: Any, published: Any, why: str, **sizes: Any) -> None:
    result = study.benchmark((name, sizes), methods, measure=in_top)
    differing = result.runs.query("metric in ('true_positives', 'false_negatives')")["value"].mean() * 2
    rows = []
    for method in methods:
        found = [Estimate.of(result, method, f"top {k}") for k in LENGTHS]
        cells = [Cell(*pair) for pair in zip(found, published.get(method, [None] * 3), strict=True)]
        hits = found[1].mean
        rates = (1 - hits / LENGTHS[1], (differing - hits) / (sizes["n_genes"] - LENGTHS[1]))
        rows.append([method, *cells, *(f"{rate:.3f}" for rate in rates)])
    study.table(
        ["Method", *(f"Top {k}" for k in LENGTHS), "cFDR at 250", "FNDR at 250"],
        rows,
        why,
        omit=["Top 200", "Top 300", "cFDR at 250", "FNDR at 250"],
    )


def guide_values(study: Study, n_genes: int, permutations: int) -> None:
    counts, prior = defaultdict(list), paper_prior(n_genes)
    for seed in range(study.replicates):
        adata = db.bm.simulate("yu_1", seed, n_genes=n_genes)
        db.r.sam(adata, "group", n_permutations=permutations)

        def listed(adata: AnnData = adata, **options: Any) -> pd.Series:
            db.tl.calibrated_bf(adata, "group", **options)
            return adata.var["calibrated_bf_selected"]

        lists = {f"Guide value 1, type I error {e}": listed(prior=prior, guide_error=e) for e in (0.01, 0.02)}
        for fdr in (0.05, 0.1):
            by_sam = lists[f"SAM at FDR {fdr}"] = adata.var["sam_adj_pvalue"] <= fdr
            lists[f"Guide value 2 from SAM at FDR {fdr}"] = listed(prior=prior, guide_genes=by_sam.sum())
        lists["Guide value 1, type I error 0.01, fitted prior"] = listed(guide_error=0.01)
        for label, selected in lists.items():
            counts[label].append((selected.sum(), (selected & adata.var["is_de"]).sum()))
    rows = [
        [label, *map(Cell, map(Estimate.over, np.transpose(pairs)), GUIDES.get(label, (None, None)))]
        for label, pairs in counts.items()
    ]
    study.table(["List", "Selected", "True among them"], rows, WHY_GUIDES)


def data_analysis(study: Study, permutations: int) -> None:
    alon = db.datasets.alon()
    db.r.sam(alon, "tissue", n_permutations=permutations)
    length = int(alon.var["sam_selected"].sum())
    db.tl.comparator(alon, "tissue", method="shb")
    options: dict[str, Any] = {"model": "unequal_variance", "prior": {"a0": 0.5, "alpha": 1, "beta": 1}}
    db.tl.calibrated_bf(alon, "tissue", guide_error=0.01, key_added="guide", **options)
    db.tl.calibrated_bf(alon, "tissue", guide_genes="sam", sensitivity=[0.3, 0.7], **options)
    alon.var["shb_selected"] = alon.var["shb_score"].rank(ascending=False, method="first") <= length
    bf, sam, shb, guide = (alon.var[f"{key}_selected"] for key in ("calibrated_bf", "sam", "shb", "guide"))
    ratio = np.exp(np.abs(np.log(alon.var["calibrated_bf_sd_ratio"])))
    common = db.get.fitted(alon, "calibrated_bf")["sensitivity"]["in_common"]
    study.text(
        "The Alon data (40 + 22 samples) replace the paper's osteoblasts (3 + 3), so the columns need not agree. The "
        "model is Example 2 with a0 = 0.5 and alpha = beta = 1. The paper gives no x0 or s0; here genes are centred "
        "and s0 is 0. SHB's list and ours are cut to the length of SAM's."
    )
    study.table(
        ["", "Alon", "Osteoblasts, published"],
        [
            [
                "Larger SD over smaller: quartiles",
                ", ".join(f"{q:.2f}" for q in ratio.quantile([0.25, 0.5, 0.75])),
                "1.61, 2.84, 6.77",
            ],
            ["SAM at FDR 5%", length, 253],
            ["In all three lists", (bf & sam & shb).sum(), 179],
            ["Cal. BF and SAM", (bf & sam).sum(), 223],
            ["Cal. BF and SHB", (bf & shb).sum(), 194],
            ["SAM and SHB", (sam & shb).sum(), 196],
            [
                "Share kept at a0 = 0.3 and 0.7",
                ", ".join(f"{n / length:.1%}" for n in common),
                "96.4%, 97.3% (of those shared with SAM)",
            ],
            [
                "Guide value 1 at 0.01; also in SAM's list",
                f"{guide.sum()}; {(guide & sam).sum()}",
                "292; 242",
            ],
        ],
    )
    with study.figure("alon", "The ratios of the groups' SDs, and the overlap of the three lists", 2) as (
        left,
        right,
    ):
        db.pl.sd_ratio(alon, ax=left)
        db.pl.venn(alon, ["calibrated_bf", "sam", "shb"], ax=right)


def example_1(study: Study) -> None:
    adata = db.bm.simulate("yu_1", n_genes=20_000, n_samples=20, share_de=0, sd_null=1)
    sigma2 = np.repeat(np.arange(1, 21) / 2, 1000)
    adata.X *= np.sqrt(sigma2)
    adata.X[20:, ::20] += np.random.default_rng(0).normal(0, np.sqrt(10), 1000)
    for key, prior in (("spread", {"sigma2": sigma2, "lambda2": 10}), ("one", {"sigma2": 0.5, "lambda2": 5})):
        db.tl.calibrated_bf(adata, "group", model="equal_variance", prior=prior, key_added=key)
    gene, rows = db.get.fitted(adata, "one")["typical_gene"], []
    for label, name, published in (
        ("Equal errors", "log_equal_error_value", (3.1, 0.122, 0.122)),
        ("Adjusted, p = 0.05", "log_threshold", (0.4, 0.011, 0.201)),
    ):
        errors = [np.interp(gene[name], gene["log_bf"], gene[f"type_{kind}_error"]) for kind in ("i", "ii")]
        ours = map(Estimate, (np.exp(gene[name]), *errors))
        rows.append([label, *map(Cell, ours, published, (3, 3, 3))])
    study.table(["Calibration value", "c", "Type I error", "Type II error"], rows)
    with study.figure(
        "example_1", "Figures 1 and 2: Bayes factors by variance, and their two distributions", 2
    ) as (left, right):
        db.pl.bf_by_variance(adata, "spread", ax=left)
        db.pl.bf_distributions(adata, "one", ax=right)


def run(study: Study) -> None:
    n_genes, permutations = (600, 20) if study.quick else (5000, 100)
    study.heading("Yu, Chen & Kuo (2008): calibrated Bayes factors", 2)
    study.text(
        f"True genes among the top genes, over {study.replicates} data sets (the paper: 500). Its other "
        "columns follow from such counts. The Bayes factors use the paper's prior, with alpha = beta = 1, except "
        "where the prior is fitted."
    )
    fitted = {"Cal. BF, fitted prior": "calibrated_bf"}
    # SAM's ranking does not depend on its permutations.
    others = {"SAM": ("sam", {"n_permutations": 20}), "qvalue": "qvalue", "SHB": "shb", "limma": "limma"}
    others |= {"EBarrays LNN": "ebarrays_lnn", "EBarrays GG": "ebarrays_gg", "t test": "t_test"}
    methods = bayes_factors(paper_prior(n_genes)) | fitted | others
    study.heading("Table 1: Simulation I")
    stronger = bayes_factors(paper_prior(n_genes, 0.1), ", a0 up to 0.1")
    ranking_table(study, "yu_1", methods | stronger, TABLE_1 | OTHER_A0, WHY_1, n_genes=n_genes)
    study.heading("Table 2: Simulation II")
    ranking_table(study, "yu_2", methods, TABLE_2, WHY_2, n_genes=n_genes)
    study.heading("Simulation III")
    centred = bayes_factors(PRIOR_3 | {"x0": None}, ", genes centred")
    methods = bayes_factors(PRIOR_3) | centred | fitted | {"limma": "limma"}
    ranking_table(
        study, "yu_3", methods, SIMULATION_3, WHY_3, n_genes=n_genes, n_samples=(5, 8 if study.quick else 40)
    )
    study.heading("The guide values, in Simulation I")
    guide_values(study, n_genes, permutations)
    study.heading("Example 1")
    example_1(study)
    study.heading("The data analysis")
    data_analysis(study, permutations)


if __name__ == "__main__":
    main(yu=run)
