"""``python -m r_compare.weights DATA``: the error rates under blocks and sample weights that docs/weights.md gives."""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd

import debridge as db
from debridge.r.scripts import evaluate
from r_compare.common import markdown_table

_LIMMA = """
design <- cbind(1, arm)
correlation <- limma::duplicateCorrelation(x, design, block = subject)$consensus.correlation
fit <- limma::eBayes(limma::lmFit(x, design, block = subject, correlation = correlation))
as.double(any(stats::p.adjust(fit$p.value[, 2], "BH") <= 0.05))"""


def random_arms(adata: ad.AnnData, subject: str, runs: int) -> list[float]:
    """The share of runs that call a gene when subjects go to two arms at random: ignored, as a block, and by limma."""
    codes, calls = pd.factorize(adata.obs[subject])[0], []
    for run in range(runs):
        arm = (np.random.default_rng(run).permutation(codes.max() + 1) % 2)[codes]
        adata.obs["arm"], found = arm == 1, []
        for block in (None, subject):
            db.tl.moderated_t(adata, "arm", block=block)
            found.append(adata.var["moderated_t_selected"].any())
        calls.append(
            [*found, evaluate(_LIMMA, ["limma", "statmod"], x=adata.X.T, arm=arm * 1.0, subject=codes * 1.0)]
        )
    return list(np.mean(np.array(calls, float), axis=0))


def false_shares(adata: ad.AnnData, size: int, runs: int) -> list[float]:
    """The mean false share and power in the real-noise test, without and with sample weights."""
    found = []
    for run in range(runs):
        drawn, row = db.bm.real_noise(adata, sizes=(size, size), rng=run), []
        for weigh in (False, True):
            db.tl.moderated_t(drawn, "group", sample_weights=weigh)
            scores = db.bm.metrics(drawn.var["is_de"], selected=drawn.var["moderated_t_selected"])
            row += [scores["fdr"], scores["sensitivity"]]
        found.append(row)
    return list(np.mean(found, axis=0))


def _within_class(adata: ad.AnnData, column: str) -> ad.AnnData:
    """Less the mean of each class, so that subjects differ by nothing but themselves."""
    adata = adata.copy()
    adata.X = adata.X - adata.to_df().groupby(adata.obs[column], observed=True).transform("mean").to_numpy()
    return adata


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure error rates under blocks and sample weights.")
    parser.add_argument("data", type=Path, help="the folder with endotoxin_500.h5ad and five_arrays.npz")
    parser.add_argument("--runs", type=int, default=50)
    options, alon = parser.parse_args(), db.datasets.alon()
    paired = alon[alon.obs["patient"].duplicated(keep=False), ::4]
    endotoxin = ad.read_h5ad(options.data / "endotoxin_500.h5ad")
    studies = {
        "Alon, 22 patients x 2": (_within_class(paired, "tissue"), "patient"),
        "Endotoxin, 8 people x 6": (_within_class(endotoxin, "class"), "individual"),
    }
    rows = [
        [name, *(f"{share:.0%}" for share in random_arms(*study, options.runs))]
        for name, study in studies.items()
    ]
    print(markdown_table(["Runs that call a gene", "Subjects ignored", "`block`", "limma"], rows), end="\n\n")

    arrays, classes = (
        np.load(options.data / "five_arrays.npz"),
        {"alon": alon[alon.obs["tissue"] == "tumor"].copy()},
    )
    for name in ("singh", "golub", "gravier"):
        labels = pd.Series(arrays[f"{name}_y"])
        classes[name] = ad.AnnData(arrays[f"{name}_x"][labels == labels.mode()[0]].astype(float))
    rows = [
        [f"{name}, {size} + {size}", *(f"{value:.3f}" for value in false_shares(adata, size, options.runs))]
        for name, adata in classes.items()
        for size in (4, 8)
    ]
    print(markdown_table(["Real noise", "False share", "Power", "With `sample_weights`", "Power"], rows))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=db.DebridgeWarning):
        main()
