"""Real two-group studies that are large enough to hold samples out: the usual ones, or the user's files."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

import debridge as db
from r_compare.sva_limma import Peer

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SETTLED = ("Singh", "Golub", "Khan", "yeast")
"""The constants of `tl.shrink` were chosen on these."""

_GENES = 4000


@dataclass(frozen=True)
class TwoGroups:
    """``obs["group"]`` has two categories, the larger first."""

    name: str
    adata: AnnData

    @classmethod
    def of(cls, name: str, adata: AnnData, labels: Any, genes: int) -> TwoGroups:
        """The two largest groups, and at most so many random genes."""
        labels = pd.Series(np.asarray(labels, object))
        groups = pd.Categorical(
            labels.where(labels.isin(largest := labels.value_counts().index[:2])), largest
        )
        drawn = np.sort(np.random.default_rng(0).permutation(adata.n_vars)[:genes])
        adata = adata[groups.notna(), drawn].copy()
        adata.obs["group"] = groups.dropna()
        return cls(name, adata)

    @property
    def counts(self) -> bool:
        return "log_cpm" in self.adata.uns

    @property
    def title(self) -> str:
        return self.name + "†" * (self.name in SETTLED)


def parse_options(description: str | None) -> argparse.Namespace:
    """`publishes` says whether the run is the one that the docs report."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        help="in place of the usual data: .npz files with NAME_x and NAME_y, or whatever debridge reads",
    )
    parser.add_argument(
        "--groupby", default="group", help="the column of labels; its two largest groups are taken"
    )
    parser.add_argument("--samples", type=Path, help="a sample sheet for the files")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of the usual data")
    parser.add_argument("--genes", type=int, default=_GENES, help="the most genes to keep, drawn at random")
    parser.add_argument("--replicates", type=int, help="runs for each figure")
    parser.add_argument("--quick", action="store_true", help="2 runs on 300 genes of two studies")
    options = parser.parse_args()
    if not options.files and not options.data.is_dir():
        parser.error(f"{options.data} is no folder. Give --data, or files of your own.")
    if options.quick:
        options.genes, options.replicates = 300, 2
    options.publishes = not options.files and options.genes == _GENES and options.replicates is None
    return options


def load(options: argparse.Namespace, r: Peer) -> list[TwoGroups]:
    if options.files:
        found = [study for path in options.files for study in _read(path, options.groupby, options.samples)]
    else:
        found = [*_read(options.data / "five_arrays.npz"), *_packaged(r), *_counts(options.data)]
    return [TwoGroups.of(*study, options.genes) for study in (found[:2] if options.quick else found)]


def _read(
    path: Path, groupby: str = "group", samples: Path | None = None
) -> Iterator[tuple[str, AnnData, Any]]:
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            for name in (key[:-2] for key in arrays if key.endswith("_x")):
                yield name.capitalize(), AnnData(arrays[f"{name}_x"].astype(float)), arrays[f"{name}_y"]
    else:
        adata = db.io.read(path, samples=samples)
        db.pp.prepare(adata, groupby)
        yield path.name.partition(".")[0], adata, adata.obs[groupby]


def _packaged(r: Peer) -> Iterator[tuple[str, AnnData, Any]]:
    alon, leukemia, bladder = db.datasets.alon(), r.dataset("ALL"), r.dataset("bladderEset")
    yield "Alon", alon, alon.obs["tissue"]
    lineage = leukemia.obs["BT"].str[0]
    yield "ALL lineage", leukemia, lineage
    yield "ALL fusion", leukemia, leukemia.obs["mol.biol"].where(lineage == "B")
    yield "bladder", bladder, bladder.obs["outcome"].str.extract("(.TCC)")[0]


def _counts(folder: Path) -> Iterator[tuple[str, AnnData, Any]]:
    for name, file, groupby in (("yeast", "yeast_snf2", "group"), ("Pickrell", "pickrell_sex", "group")):
        adata = db.io.read(folder / f"{file}.h5ad")
        if "bad_replicate" in adata.obs:
            adata = adata[~adata.obs["bad_replicate"]].copy()
        db.pp.filter_genes(adata, groupby)
        db.pp.log_cpm(adata)
        yield name, adata, adata.obs[groupby]
