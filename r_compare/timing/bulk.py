"""Samples x genes in memory, beside limma, samr, multtest, sva and scanpy."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import debridge as db
from r_compare.timing.measure import Bench, Row, allocated, in_new_process, peak_resident

PAPERS = ("b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs")

_IN_R = {
    "limma": "limma::topTable(limma::eBayes(limma::lmFit(x, cbind(1, y))), coef = 2, number = Inf)",
    "samr": "samr::samr(list(x = x, y = y + 1, logged2 = TRUE), resp.type = 'Two class unpaired', nperms = 100)",
    "multtest": "multtest::mt.maxT(x, y, test = 't.equalvar', B = 500)",
    "sva": "sva::sva(x, cbind(1, y), matrix(1, length(y)))",
}


def size(bench: Bench) -> tuple[int, int]:
    return (400, 16) if bench.quick else (20_000, 100)


def make_data(genes: int, samples: int, factors: int = 0) -> AnnData:
    """Two equal groups on a log scale, with unequal gene variances and a shift in a tenth of the genes."""
    rng, group = np.random.default_rng(0), np.arange(samples) * 2 // samples
    values = rng.standard_normal((samples, genes))
    values += rng.normal(size=(samples, factors)) @ rng.normal(0, 0.5, (factors, genes))
    values[group == 1, : genes // 10] += rng.normal(0, 10 / np.sqrt(samples), genes // 10)
    values *= np.sqrt(0.5 / rng.chisquare(5, genes))
    values += rng.normal(8, 1.5, genes)
    obs = pd.DataFrame(
        {"group": pd.Categorical.from_codes(group, ["a", "b"])}, [f"s{i}" for i in range(samples)]
    )
    return AnnData(values, obs=obs, var=pd.DataFrame(index=[f"g{i}" for i in range(genes)]))


def bare(adata: AnnData) -> AnnData:
    """The same matrix without results."""
    return AnnData(adata.X, obs=adata.obs.copy(), var=adata.var[[]], uns={})


def run(*methods: str, **options: Any) -> Callable[[AnnData], None]:
    def work(adata: AnnData) -> None:
        for method in methods:
            getattr(db.tl, method)(adata, "group", **options)

    return work


def scanpy_t_test(adata: AnnData, **options: Any) -> None:
    import scanpy

    scanpy.tl.rank_genes_groups(adata, "group", method="t-test", **options)


@cache
def _r_time(bench: Bench, package: str, factors: int = 0) -> float:
    adata, runs = make_data(*size(bench), factors), 9 if package == "limma" else 1
    return bench.r_seconds(
        _IN_R[package], [package], runs, x=adata.X.T, y=adata.obs["group"].cat.codes.to_numpy(float)
    )


def methods(bench: Bench) -> Iterator[Row]:
    fresh, limma = partial(bare, make_data(*size(bench))), _r_time(bench, "limma")
    scanpy = bench.seconds(partial(scanpy_t_test, reference="a"), fresh)
    for method in ("moderated_t", "b_stat"):
        ours = bench.seconds(run(method), fresh, 21)
        yield Row(f"`{method}`", ours, "limma", limma, speedup=10)
        yield Row(f"`{method}`", ours, "scanpy's t-test", scanpy, speedup=4)
    for method in PAPERS[1:]:
        yield Row(f"`{method}`", bench.seconds(run(method), fresh), "limma", limma, at_most=2)
    together = bench.seconds(run(*PAPERS), fresh)
    yield Row("all five papers' methods", together, "limma", limma, at_most=3)
    yield Row("all five papers' methods", together, "samr", _r_time(bench, "samr"), speedup=20)


def slow_methods(bench: Bench) -> Iterator[Row]:
    (genes, samples), samr = size(bench), _r_time(bench, "samr")
    more, sweeps = make_data(genes * 5 // 4, samples), 100 if bench.quick else 2000
    for method in ("bam", "stat_mixture"):
        ours = bench.seconds(run(method, engine="gibbs", n_sweeps=sweeps), partial(bare, more), 1)
        yield Row(
            f"`{method}`, {sweeps:,} Gibbs sweeps over {more.n_vars:,} genes", ours, "samr", samr, at_most=1
        )

    fresh = partial(bare, make_data(genes, samples))
    step_down = run(
        "comparator", method="westfall_young", null="permutation", variance="gene", n_resamples=500
    )
    ours = bench.seconds(step_down, fresh, 1)
    yield Row("Westfall-Young, 500 permutations", ours, "multtest's maxT", _r_time(bench, "multtest"))
    ours = bench.once(lambda: db.bm.validate(fresh(), "group", **({"n_splits": 2} if bench.quick else {})))
    yield Row("`bm.validate`", ours, "samr", samr, at_most=5)

    ours = bench.seconds(
        run("moderated_t", hidden_factors="auto"), partial(bare, make_data(genes, samples, 5)), 3
    )
    yield Row(
        '`moderated_t(hidden_factors="auto")`, 5 factors', ours, "sva", _r_time(bench, "sva", 5), speedup=20
    )


def scaling(bench: Bench) -> Iterator[Row]:
    genes, samples = size(bench)
    base = make_data(genes, samples)
    for axis, shape in (("genes", (10 * genes, samples)), ("samples", (genes, 10 * samples))):
        large = make_data(*shape)
        for method in ("moderated_t", *PAPERS):
            work, name = run(method), f"`{method}`, 10 x the {axis}"
            times = [bench.seconds(work, partial(bare, adata), 5) for adata in (large, base)]
            yield Row(name, times[0], "the base size", times[1], at_most=12)
            memory = [allocated(partial(work, bare(adata))) for adata in (large, base)]
            yield Row(name, memory[0], "the base size", memory[1], at_most=12, unit="bytes")


def conversion(bench: Bench) -> Iterator[Row]:
    adata, limma = make_data(*size(bench)), _r_time(bench, "limma")
    eset = db.r.to_eset(adata)
    yield Row("`r.to_eset`", bench.seconds(lambda _: db.r.to_eset(adata)), "limma", limma, at_most=1)
    yield Row("`r.from_eset`", bench.seconds(lambda _: db.r.from_eset(eset)), "limma", limma, at_most=1)
    calls = 5 if bench.quick else 200
    early, late = (_round_trips if bench.quick else partial(in_new_process, _round_trips))(bench, calls)
    yield Row(
        f"peak size after {calls} more round trips", late, "after the first 20", early, 1.1, unit="bytes"
    )


def _round_trips(bench: Bench, calls: int) -> list[float]:
    adata, peaks = make_data(*size(bench)), []
    for count in (20, calls):
        for _ in range(count):
            db.r.from_eset(db.r.to_eset(adata))
        peaks.append(peak_resident())
    return peaks


def start_up(bench: Bench) -> Iterator[Row]:
    first_call = """
import anndata, numpy, debridge
adata = anndata.AnnData(numpy.random.default_rng(0).normal(8, 1, ({1}, {0})))
adata.obs["group"] = numpy.arange({1}) % 2 == 1
debridge.tl.moderated_t(adata, "group")""".format(*size(bench))

    def launch(code: str) -> float:
        start = partial(subprocess.run, [sys.executable, "-c", code], check=True)
        return bench.once(start) if bench.quick else bench.seconds(lambda _: start(), runs=7)

    peer = launch("import anndata")
    yield Row("`import debridge`", launch("import debridge"), "`import anndata`", peer, at_most=1.3)
    yield Row(
        "that, making the data and a first `moderated_t`", launch(first_call), "`import anndata`", peer, 2.5
    )
