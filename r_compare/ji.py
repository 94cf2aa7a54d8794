"""Ji, Lu & Mills (2008): the two simulations of section 5 and the Alon analysis of section 6.2."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from anndata import AnnData

import debridge as db
from r_compare.common import Cell, Estimate, Study, main

KEY = "stat_mixture"
VAGUE = (1, 1)


def run(study: Study) -> None:
    study.heading("Ji, Lu & Mills (2008): the mixture on test statistics", 2)
    with warnings.catch_warnings():
        # The tables report what the warnings would: poor fits and unidentified models are the subject here.
        warnings.simplefilter("ignore", db.DebridgeWarning)
        simulations(study)
        alon(study)
    lists(study)


def fits(study: Study, name: str, **options: Any) -> list[AnnData]:
    data = [db.bm.simulate(name, rng=seed) for seed in range(study.replicates)]
    for seed, adata in enumerate(data):
        db.tl.stat_mixture(adata, null_prior=VAGUE, rule="posterior", rng=seed, **options)
    return data


def simulations(study: Study) -> None:
    first, second = (
        fits(study, "ji_1", statistic="chi2", df=1),
        fits(study, "ji_2", groupby="group", statistic="f"),
    )
    fitted = [db.get.fitted(adata, KEY) for adata in first]
    study.heading("Simulations 1 and 2")
    study.text(f"Posterior means over {study.replicates} data sets of `ji_1`, with the paper's priors.")
    rows = []
    for label, name, offset, truth, published in (
        ("pi", "pi", 0, 0.2, 0.21),
        ("1 + tau0", "null_scale", 0, 0.5, 0.49),
        ("tau1", "alt_scale", 1, 5, 4.43),
    ):
        means = [fit[name] - offset for fit in fitted]
        covered = sum(
            low <= truth + offset <= high for low, high in (fit["intervals"][name] for fit in fitted)
        )
        spread = f"{np.std(means, ddof=1):.2f}" if len(means) > 1 else ""
        rows.append(
            [label, truth, Cell(Estimate.over(means), published, 2), spread, f"{covered} of {len(means)}"]
        )
    study.table(
        ["Parameter", "Truth", "Posterior mean", "SD between data sets", "95% intervals with the truth"],
        rows,
        why="The paper's figures come from one data set, so compare their distance from ours with the SD.",
    )
    rows = []
    for name, data, verdict in (("ji_1", first, "good fit"), ("ji_2", second, "severe lack of fit")):
        checks = [db.get.fitted(adata, KEY) for adata in data]
        poor = sum(fit["misfit"] > 0.1 for fit in checks)
        rejected = sum(fit["alt_check"]["pvalue"] < 0.001 for fit in checks)
        misfit = Cell(Estimate.over(fit["misfit"] for fit in checks), digits=3)
        rows.append([f"`{name}`", misfit, f"{poor} of {len(data)}", f"{rejected} of {len(data)}", verdict])
    study.table(
        ["Model check", "Misfit", "Above 0.1", "Alternative's p below 0.001", "The paper's QQ plots"], rows
    )
    with study.figure(
        "simulations", "Simulation 1's scales and QQ check, and simulation 2's QQ check", 3
    ) as axes:
        db.pl.mixture_scales(first[0], ax=axes[0])
        db.pl.mixture_qq(first[0], ax=axes[1])
        db.pl.mixture_qq(second[0], ax=axes[2])
        for ax, number in zip(axes, "112", strict=True):
            ax.set_title(f"Simulation {number}", fontsize="medium")


def alon(study: Study) -> None:
    study.heading("The Alon data")
    study.text(
        "40 tumor against 22 normal samples, each sample's logs standardised. The paper gives figures for chi-squared "
        "statistics only, and calls those for F similar. Its siRNA screen is not public."
    )
    adata = db.datasets.alon()
    adata.X = (adata.X - adata.X.mean(axis=1, keepdims=True)) / adata.X.std(axis=1, keepdims=True)
    rows = []
    for statistic in ("chi2", "f"):
        published = (1.04, 3.75, 509) if statistic == "chi2" else (None,) * 3
        for label, prior in (
            ("Gamma(10, 0.1), as printed", (10, 0.1)),
            ("Gamma(100, 0.01)", (100, 0.01)),
            ("default", None),
        ):
            key = f"{statistic} {prior[0] if prior else 'default'}"
            db.tl.stat_mixture(
                adata,
                "tissue",
                statistic=statistic,
                null_prior=prior,
                rule="posterior" if prior else "both",
                alpha=0.03,
                key_added=key,
            )
            fit = db.get.fitted(adata, key)
            ours = (fit["null_scale"], fit["alt_scale"], adata.var[f"{key}_selected"].sum())
            cells = [Cell(Estimate(x), p, d) for x, p, d in zip(ours, published, (2, 2, 0), strict=True)]
            rows.append(
                [f"`{statistic}`", label, *cells, f"{fit['pi']:.2f}", "yes" if fit["identified"] else "no"]
            )
    study.table(
        ["Statistic", "Null prior", "1 + tau0", "1 + tau1", "Genes at FDR 3%", "pi", "Identified"],
        rows,
        why="These data barely identify the model. Under the printed prior the posterior runs from a wide null with "
        "few differing genes to a null near 1 with most differing. A tighter prior picks the second and gives the "
        "paper's scales, but not its count, which hangs on pi, and the paper does not report pi. The default holds pi "
        "at or below 0.5, and asks for Benjamini and Hochberg's rule too.",
    )
    with study.figure(
        "alon", "The posterior under the printed prior; the fit and QQ check under Gamma(100, 0.01)", 3
    ) as axes:
        db.pl.mixture_scales(adata, "chi2 10", ax=axes[0])
        db.pl.mixture_fit(adata, "chi2 100", ax=axes[1])
        db.pl.mixture_qq(adata, "chi2 100", ax=axes[2])


def lists(study: Study) -> None:
    study.heading("The simulations' gene lists beside R")
    study.text("Not in the paper: each method with its defaults at a nominal false discovery rate of 5%.")
    methods = {KEY: KEY, 'rule="posterior"': (KEY, {"rule": "posterior"})} | {
        name: name for name in ("limma", "qvalue", "sam")
    }
    size = {"n_genes": 500} if study.quick else {}
    result = study.benchmark({name: (name, size) for name in ("ji_1", "ji_2")}, methods)
    columns = [(name, metric) for name in ("ji_1", "ji_2") for metric in ("sensitivity", "fdr")]
    study.table(
        ["Method", *(f"`{name}` {metric.replace('fdr', 'FDR')}" for name, metric in columns)],
        [
            [f"`{m}`", *(Cell(Estimate.of(result, m, metric, name), digits=3) for name, metric in columns)]
            for m in methods
        ],
        why="In `ji_2` the paper's rule has a false discovery rate well above 5%, and the model check warns: the "
        "alternative expects many small effects, so it takes large null statistics for them.",
    )


if __name__ == "__main__":
    main(ji=run)
