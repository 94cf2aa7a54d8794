"""`io.read` beside pandas on a plain CSV file, and on a tenth of it."""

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
