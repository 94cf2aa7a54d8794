"""``python -m r_compare.speed``: time debridge beside R and scanpy in one run, and write docs/speed.md."""

from __future__ import annotations

import argparse
import os
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

import debridge as db
from debridge.files import atomic_path
from r_compare.common import DOCS, markdown_table
from r_compare.timing import bulk, cells, command, models, reading
from r_compare.timing.measure import HEADER, Bench

SECTIONS = {
    "command": (
        command.counts,
        "From the file to the report",
        "Whole processes, on the influenza counts as a CSV, with every output written. The R script does `read.csv`, "
        "`filterByExpr`, `calcNormFactors`, `voomLmFit`, `eBayes` and `write.csv`. The last row needs both cores, and "
        "has ranged from 1.1 to 1.3 between runs.",
    ),
    "large": (
        command.large,
        "The command on a large matrix",
        "485,000 features x 24 samples, with the defaults.",
    ),
    "methods": (
        bulk.methods,
        "The methods with their defaults",
        "20,000 genes x 100 samples in two groups. Each call starts from the matrix and stores its result; nothing is "
        "kept from an earlier one. limma is `lmFit`, `eBayes` and `topTable`, and samr has 100 permutations. `ebs` "
        "draws 500 resamples.",
    ),
    "formula": (models.formula, "A formula", "The same data, with two groups crossed with five times."),
    "weights": (
        models.weights,
        "Weights and blocks",
        "`moderated_t` on normalised counts of 22 samples from 8 donors, with six coefficients. edgeR's time includes "
        "`eBayes`.",
    ),
    "slow": (
        bulk.slow_methods,
        "Samplers, permutations and validation",
        "The same data, except where a row says otherwise. samr always runs on the 20,000 genes.",
    ),
    "scaling": (
        bulk.scaling,
        "Ten times the data",
        "The base size is 20,000 genes x 100 samples. Memory is the most that a call allocates, beyond its input.",
    ),
    "markers": (
        cells.markers,
        "Marker genes",
        "100,000 cells x 20,000 genes, 5% filled, as float32 CSR in memory; each of 20 groups against the rest.",
    ),
    "million": (
        cells.million,
        "A million cells on disk",
        "1,000,000 cells x 20,000 genes, 3% filled, from 20 samples, in an uncompressed h5ad file of 4.9 GB that is "
        'opened with `backed="r"`. Reading it means opening it and loading X in blocks of 5,000 cells with anndata. '
        "The file was just written, so both sides may find it in the operating system's cache; a slower disk or "
        "compression adds the same time to both.",
    ),
    "conversion": (
        bulk.conversion,
        "Exchange with R",
        "20,000 genes x 100 samples, to and from an ExpressionSet.",
    ),
    "reading": (
        reading.csv_files,
        "Reading a CSV file",
        "20,000 genes x 1,000 samples with four decimals, 136 MB.",
    ),
    "salmon": (
        reading.salmon_folder,
        "Reading salmon's output",
        "100 samples x 200,000 transcripts, summed to genes as `lengthScaledTPM`.",
    ),
    "start": (bulk.start_up, "Starting up", "Each in a new Python process, after one earlier run."),
}


def _machine() -> str:
    from debridge.r.scripts import evaluate

    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if line.startswith("model name")]
        if info.exists()
        else []
    )
    processor = names[0].split(":")[1].strip() if names else platform.machine()
    python = ", ".join(f"{name} {version(name)}" for name in ("debridge", "numpy", "anndata", "scanpy"))
    r = evaluate(
        """names <- intersect(c("limma", "edgeR", "samr", "multtest", "sva", "tximport"), .packages(TRUE))
        versions <- vapply(lapply(names, utils::packageVersion), format, "")
        toString(c(paste("R", getRversion()), paste(names, versions)))"""
    )
    hardware = f"{processor}, {os.cpu_count()} cores, {platform.system()}"
    return f"{hardware}; Python {platform.python_version()}, {python}; {r}"


def _page(measured: dict[str, str]) -> str:
    """The page with these sections in place of their old ones."""
    path = DOCS / "speed.md"
    old = path.read_text("utf-8").strip().split("\n\n## ")[1:] if path.exists() else []
    texts = {text.split("\n")[0]: f"## {text}" for text in old} | measured
    body = "\n\n".join(texts[title] for _, title, _ in SECTIONS.values() if title in texts)
    met, missed = body.count("| yes |"), body.count("| **no** |")
    introduction = (
        f"`python -m r_compare.speed` writes this page. {met} of {met + missed} targets are met.\n\n"
        "Times are by the wall clock, and R's are taken inside R. A call that takes under a second is the median of "
        "several, after one that loads the code. Linear algebra is held to one thread on both sides. The ratios carry "
        f"over to other machines better than the times do.\n\nMeasured on: {_machine()}."
    )
    return f"# Speed and memory\n\n{introduction}\n\n{body}\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Time debridge beside R and scanpy. Without --quick or --cpu, it updates docs/speed.md."
    )
    parser.add_argument("sections", nargs="*", help=f"only these, of: {', '.join(SECTIONS)}")
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, which only show that the script works"
    )
    parser.add_argument("--cpu", action="store_true", help="count processor time, for a machine that is busy")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section is called {', '.join(sorted(unknown))}")
    bench, texts, met = Bench(options.quick, options.cpu), {}, []
    # For the libraries that R and new processes load later.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=db.DebridgeWarning):
        for name in options.sections or SECTIONS:
            measure, title, description = SECTIONS[name]
            rows = list(measure(bench))
            met += [row.met for row in rows if row.met is not None]
            table = markdown_table(HEADER, (row.cells() for row in rows))
            texts[title] = "\n\n".join([f"## {title}", *([] if options.quick else [description]), table])
            print(texts[title], end="\n\n", flush=True)
    verdict = f"{sum(met)} of {len(met)} targets are met."
    print("These sizes are too small for the targets to mean anything." if options.quick else verdict)
    if not (options.quick or options.cpu):
        page = _page(texts)
        with atomic_path(DOCS / "speed.md") as draft:
            draft.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except db.MissingDependencyError as error:
        raise SystemExit(str(error)) from None
