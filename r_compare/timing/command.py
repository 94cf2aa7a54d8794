"""The whole command, from the file to the report, beside short R scripts. Each is timed as a new process."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import psutil

from r_compare.timing.measure import Bench, Row

ROOT = Path(__file__).resolve().parents[2]
INFLUENZA = ROOT.parent / "shared/data/influenza_gse96870.h5ad"
FIRST_RELEASE = "a2cae33"

_SIX = "moderated_t,b_stat,bam,calibrated_bf,stat_mixture,ebs"
_R_READ = """
suppressMessages(library(edgeR))
counts <- read.csv("matrix.csv", row.names = 1)
group <- factor(read.csv("samples.csv")$group)
design <- model.matrix(~group)
y <- DGEList(counts)
y <- calcNormFactors(y[filterByExpr(y, design), , keep.lib.sizes = FALSE])
"""
_R_VOOM = 'write.csv(topTable(eBayes(voomLmFit(y, design)), 2, Inf), "r.csv")'
_R_BASELINES = """
x <- cpm(y, log = TRUE)
fit <- lmFit(x, design)
top <- topTable(eBayes(fit, trend = TRUE), 2, Inf, sort.by = "none")
t <- fit$coefficients[, 2] / fit$stdev.unscaled[, 2] / fit$sigma
top$q <- qvalue::qvalue(2 * pt(-abs(t), fit$df.residual))$qvalues
data <- list(x = x, y = as.integer(group), geneid = rownames(x), genenames = rownames(x), logged2 = TRUE)
sam <- samr::samr(data, resp.type = "Two class unpaired", nperms = 100)
genes <- samr::samr.compute.siggenes.table(sam, 0, data, samr::samr.compute.delta.table(sam), all.genes = TRUE)
write.csv(top, "r.csv")
write.csv(rbind(genes$genes.up, genes$genes.lo), "sam.csv")
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: float
    """The most bytes that the process and its children held together."""


def _cost(bench: Bench, command: list[str], folder: Path, **variables: str) -> Cost:
    # An installed package has its compiled modules.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / "numba")} | variables
    with tempfile.TemporaryFile("w+") as log:
        start, peak = bench.now(), 0
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        family, looked = [process], time.monotonic()
        while process.poll() is None:
            time.sleep(0.02)
            with suppress(psutil.Error):
                if time.monotonic() > looked + 0.5:
                    family, looked = [process, *process.children(recursive=True)], time.monotonic()
                peak = max(peak, sum(one.memory_info().rss for one in family))
        seconds = bench.now() - start
        log.seek(0)
        if process.returncode:
            raise RuntimeError(log.read())
    return Cost(seconds, peak)


def _debridge(*flags: str) -> list[str]:
    question = "run matrix.csv --samples samples.csv --groupby group --reference a --out out --overwrite"
    return [sys.executable, "-m", "debridge", *question.split(), *flags]


def _write(folder: Path, values: np.ndarray, in_second_group: np.ndarray) -> None:
    names = [f"s{number}" for number in range(len(values))]
    pd.DataFrame(values.T, columns=names).rename(index="g{}".format).to_csv(folder / "matrix.csv")
    pd.DataFrame({"group": np.where(in_second_group, "b", "a")}, names).to_csv(folder / "samples.csv")


def counts(bench: Bench) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    if bench.quick or not INFLUENZA.exists():
        means = rng.lognormal(6, 1.5, 300 if bench.quick else 16_000)
        name, values, male = (
            "simulated counts",
            rng.poisson(means * rng.gamma(20, 0.05, (22, means.size))),
            np.arange(22) < 10,
        )
    else:
        mice = anndata.read_h5ad(INFLUENZA)
        name, values, male = "influenza", mice.to_df().to_numpy(int), mice.obs["sex"] == "Male"
    commands = {
        "one": _debridge("--methods", "moderated_t"),
        "voom": ["Rscript", "-e", _R_READ + _R_VOOM],
        "six": _debridge("--methods", _SIX),
        "all": _debridge(),
        "baselines": ["Rscript", "-e", _R_READ + _R_BASELINES],
    }
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        _write(folder, values, male)
        if bench.quick:
            yield Row(
                name,
                _cost(bench, commands["one"], folder).seconds,
                "edgeR",
                _cost(bench, commands["voom"], folder).seconds,
            )
            return
        _cost(bench, [sys.executable, "-m", "compileall", "-q", str(ROOT / "debridge")], folder)
        first = _cost(bench, commands["six"], folder).seconds
        # In turns, so that a busy spell of the machine hits both sides.
        rounds = [
            {key: _cost(bench, line, folder).seconds for key, line in commands.items()} for _ in range(3)
        ]
    took = {key: statistics.median(times[key] for times in rounds) for key in commands}
    yield Row(f"{name}: `moderated_t`", took["one"], "edgeR's script", took["voom"], at_most=1.5)
    yield Row("with the five Bayesian methods", took["six"], "edgeR's script", took["voom"], at_most=2.5)
    yield Row("the same, first run after installing", first, "edgeR's script", took["voom"])
    yield Row("all defaults", took["all"], "limma, samr and qvalue in R", took["baselines"], at_most=1.2)


def large(bench: Bench) -> Iterator[Row]:
    """Beside the first release, which is taken from the repository's history."""
    rng, genes = np.random.default_rng(0), 300 if bench.quick else 485_000
    second = np.arange(24) >= 12
    values = rng.normal(0, 2, genes) + np.sqrt(0.5 / rng.chisquare(5, genes)) * rng.normal(size=(24, genes))
    values[second] += (rng.random(genes) < 0.05) * rng.normal(0, 1, genes)
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        _write(folder, values.round(4), second)
        ours = _cost(bench, _debridge(*["--methods", "moderated_t"] * bench.quick), folder)
        yield Row("memory, with R's processes", ours.memory, "the target", 2.5e9, at_most=1, unit="bytes")
        archive = subprocess.run(["git", "archive", FIRST_RELEASE, "debridge"], cwd=ROOT, capture_output=True)
        if archive.returncode == 0 and not bench.quick:
            (folder / "first").mkdir()
            subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder / "first", check=True)
            before = _cost(bench, _debridge(), folder, PYTHONPATH=str(folder / "first"))
            yield Row("all defaults", ours.seconds, "the first release", before.seconds, at_most=0.25)
            yield Row("memory", ours.memory, "the first release", before.memory, unit="bytes")
