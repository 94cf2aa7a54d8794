"""Formulas, weights and blocks, beside limma and edgeR."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import debridge as db
from r_compare.timing.bulk import bare, make_data, size
from r_compare.timing.measure import Bench, Row, allocated

_WEIGHTINGS: dict[str, tuple[dict[str, Any], str, int]] = {
    "voom": ({}, "", 5),
    "voom and sample weights": ({"sample_weights": True}, ", sample.weights = TRUE", 10),
    "voom and blocks": ({"block": "donor"}, ", block = donor", 10),
}
_DESIGN = "~ sex * time"
_INTERACTION = "sex[T.1]:time[T.2]"


def formula(bench: Bench) -> Iterator[Row]:
    adata = make_data(*size(bench))
    adata.obs["time"] = pd.Categorical(np.arange(adata.n_obs) % 5)
    asked = {"design": "~ group * time", "contrast": "group[T.b]:time[T.4]"}
    ours = bench.seconds(lambda fresh: db.tl.moderated_t(fresh, **asked), partial(bare, adata), 21)
    code = "limma::topTable(limma::eBayes(limma::lmFit(x, design)), coef = 10, number = Inf)"
    design = db.get.design(adata, asked["design"]).to_numpy()
    theirs = bench.r_seconds(code, ["limma"], 9, x=adata.X.T, design=design)
    yield Row("`moderated_t`, ten coefficients", ours, "limma", theirs, speedup=5)


def weights(bench: Bench) -> Iterator[Row]:
    small, large = (200, 300) if bench.quick else (5000, 16_000)
    for genes in (small, large):
        adata = _counts(genes)
        for name, (options, in_r, speedup) in _WEIGHTINGS.items():
            ours = bench.seconds(partial(_fit, options), adata.copy, 5)
            theirs = bench.r_seconds(
                f"limma::eBayes(suppressMessages(edgeR::voomLmFit(x, design, lib.size = sizes{in_r})))",
                ["edgeR", "statmod"],
                1 if options else 5,
                x=adata.layers["counts"].T,
                design=db.get.design(adata, _DESIGN).to_numpy(),
                sizes=(adata.obs["lib_size"] * adata.obs["norm_factor"]).to_numpy(),
                donor=adata.obs["donor"].cat.codes.to_numpy(float),
            )
            yield Row(f"{name}, {genes:,} genes", ours, "`voomLmFit`", theirs, speedup=speedup)
    both, sizes = (
        partial(_fit, {"sample_weights": True, "block": "donor"}),
        [_counts(10 * small), _counts(small)],
    )
    times = [bench.seconds(both, adata.copy, 1) for adata in sizes]
    memory = [allocated(partial(both, adata.copy())) for adata in sizes]
    yield Row("all three, 10 x the genes", times[0], f"{small:,} genes", times[1], at_most=12)
    yield Row("all three, 10 x the genes", memory[0], f"{small:,} genes", memory[1], at_most=12, unit="bytes")


def _fit(options: dict[str, Any], adata: AnnData) -> None:
    db.tl.moderated_t(adata, design=_DESIGN, contrast=_INTERACTION, weights="voom", **options)


def _counts(genes: int) -> AnnData:
    """22 samples of 8 donors at three times, normalised. A few genes are zero in one sex."""
    rng, sample = np.random.default_rng(0), np.delete(np.arange(24), [4, 17])
    obs = pd.DataFrame(
        {"donor": sample // 3, "sex": sample // 12, "time": sample % 3}, index=sample.astype(str)
    )
    mean = np.outer(rng.uniform(0.5, 2, 22), rng.lognormal(5.5, 1.5, genes))
    mean *= rng.lognormal(0, 0.15, (8, genes))[obs["donor"]]
    mean[obs["sex"] == 0, :5] = 0
    adata = AnnData(
        rng.poisson(mean * rng.gamma(30, 1 / 30, mean.shape)).astype(float), obs=obs.astype("category")
    )
    db.pp.log_cpm(adata)
    return adata
