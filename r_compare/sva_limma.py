"""limma and sva + limma in an R process of their own, which also hands over Bioconductor's data sets."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData


class Peer:
    """A running sva_limma.R, which works in `folder`."""

    def __init__(self, folder: Path, process: subprocess.Popen[str]) -> None:
        self.folder, self.process = folder, process
        self._reply()

    def dataset(self, name: str) -> AnnData:
        obs = pd.read_csv(self.folder / f"{name}.csv").rename(index=str)
        return AnnData(np.fromfile(self.folder / f"{name}.bin").reshape(len(obs), -1), obs=obs)

    def analyse(
        self, values: Any, with_sva: bool, trend: bool = False
    ) -> tuple[list[dict[str, np.ndarray]], float]:
        """The second half of the rows against the first, by limma and perhaps sva + limma; and sva's processor time."""
        samples, genes = values.shape
        np.asarray(values, float).tofile(self.folder / "values.bin")
        print(genes, samples, int(with_sva), int(trend), file=self.process.stdin, flush=True)
        seconds = self._reply()
        tables = np.fromfile(self.folder / "tables.bin").reshape(-1, 2, genes)
        return [{"effect": effect, "pvalue": pvalue} for effect, pvalue in tables], seconds

    def _reply(self) -> float:
        line = self.process.stdout and self.process.stdout.readline()
        if not line:
            raise SystemExit("R stopped. It needs limma, sva, ALL and bladderbatch.")
        return float(line)


@contextmanager
def started() -> Iterator[Peer]:
    command = ["Rscript", "--vanilla", str(Path(__file__).resolve().with_suffix(".R"))]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as process,
    ):
        yield Peer(Path(folder), process)
