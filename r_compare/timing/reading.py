"""`io.read` beside pandas on a plain CSV file, and beside tximport on a folder of salmon."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import debridge as db
from r_compare.timing.measure import Bench, Row, allocated


def csv_files(bench: Bench) -> Iterator[Row]:
    genes, samples = (500, 20) if bench.quick else (20_000, 1_000)
    with tempfile.TemporaryDirectory() as folder:
        large, small = (
            _write(Path(folder), genes, samples),
            _write(Path(folder), genes // 10, samples, "small"),
        )
        ours = bench.seconds(lambda _: db.io.read(large), runs=3)
        theirs = bench.seconds(lambda _: pd.read_csv(large, index_col=0), runs=3)
        yield Row("`io.read`", ours, "`pandas.read_csv`", theirs, at_most=2)
        tenth = bench.seconds(lambda _: db.io.read(small), runs=3)
        yield Row("`io.read`", ours, "a tenth of the genes", tenth, at_most=12)
        memory = [allocated(lambda path=path: db.io.read(path)) for path in (large, small)]
        yield Row("`io.read`", memory[0], "a tenth of the genes", memory[1], at_most=12, unit="bytes")


def _write(folder: Path, genes: int, samples: int, name: str = "large") -> Path:
    rng, path = np.random.default_rng(0), folder / f"{name}.csv"
    texts = np.array([f"{value:.4f}" for value in rng.normal(8, 2, 50_000)], object)
    with path.open("w") as file:
        print("gene", *(f"s{number}" for number in range(samples)), sep=",", file=file)
        for gene in range(genes):
            print(f"g{gene}", ",".join(rng.choice(texts, samples)), sep=",", file=file)
    return path


def salmon_folder(bench: Bench) -> Iterator[Row]:
    """tximport reads with readr where that is installed, and is several times as slow without."""
    transcripts, samples = (400, 3) if bench.quick else (200_000, 100)
    with tempfile.TemporaryDirectory() as folder:
        _write_salmon(Path(folder), transcripts, samples)
        ours = bench.once(lambda: db.io.read(folder, tx2gene=Path(folder, "tx2gene.tsv")))
        code = """suppressWarnings(suppressMessages(tximport::tximport(
            Sys.glob(file.path(folder, "*", "quant.sf")), "salmon", countsFromAbundance = "lengthScaledTPM",
            tx2gene = utils::read.delim(file.path(folder, "tx2gene.tsv")), dropInfReps = TRUE)))"""
        theirs = bench.r_seconds(code, ["tximport", "readr"], folder=folder)
        yield Row("`io.read` with `tx2gene`", ours, "tximport with readr", theirs, at_most=1)


def _write_salmon(folder: Path, transcripts: int, samples: int) -> None:
    rng = np.random.default_rng(0)
    ids = [f"ENST{number:011}.1" for number in range(transcripts)]
    genes = [f"ENSG{number:011}" for number in rng.integers(0, transcripts // 4, transcripts)]
    pd.DataFrame({"transcript_id": ids, "gene_id": genes}).to_csv(
        folder / "tx2gene.tsv", sep="\t", index=False
    )
    lengths = rng.integers(300, 6000, transcripts)
    reads = rng.lognormal(3, 2, transcripts) * (rng.random(transcripts) < 0.6)
    starts = np.array([f"{name}\t{length}\t" for name, length in zip(ids, lengths, strict=True)], object)
    numbers = zip(lengths - 180 * rng.random(transcripts), 100 * reads / lengths, reads, strict=True)
    ends = np.array(["{:.3f}\t{:.6f}\t{:.3f}\n".format(*row) for row in numbers], object)
    for sample in range(samples):
        (folder / f"s{sample}").mkdir()
        rows = "".join(starts + rng.permutation(ends))
        (folder / f"s{sample}" / "quant.sf").write_text(
            f"Name\tLength\tEffectiveLength\tTPM\tNumReads\n{rows}"
        )
