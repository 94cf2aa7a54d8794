"""Sparse single cells: marker genes in memory, and a million cells in a file."""

from __future__ import annotations

import statistics
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd
from scipy import sparse

import debridge as db
from r_compare.timing.bulk import PAPERS, bare, run, scanpy_t_test
from r_compare.timing.measure import Bench, Row, allocated, in_new_process, peak_resident

_BLOCKS = 50
"""A matrix repeats one random block of cells this often, under labels drawn anew for every cell."""


def _block(cells: int, genes: int, filled: float) -> sparse.csr_matrix:
    rng = np.random.default_rng(0)
    places = np.cumsum(rng.geometric(filled, int(cells * genes * filled * 1.1)))
    places = places[places < cells * genes]
    counts = rng.geometric(rng.uniform(0.05, 0.9, genes)[places % genes]).astype(np.float32)
    return sparse.csr_matrix((counts, np.divmod(places, genes)), (cells, genes))


def _labels(cells: int, levels: int, prefix: str) -> pd.Categorical:
    codes = np.random.default_rng(levels).integers(0, levels, cells)
    return pd.Categorical.from_codes(codes, [f"{prefix}{level}" for level in range(levels)])


def markers(bench: Bench) -> Iterator[Row]:
    cells, genes = (2000, 500) if bench.quick else (100_000, 20_000)
    values = sparse.vstack([_block(cells // _BLOCKS, genes, 0.05).log1p()] * _BLOCKS, "csr")
    adata = ad.AnnData(values)
    adata.obs["group"] = _labels(cells, 20, "cluster")
    work, fresh = run("moderated_t", reference="rest"), partial(bare, adata)
    ours, theirs = bench.seconds(work, fresh, 3), bench.seconds(scanpy_t_test, fresh, 1)
    name = '`moderated_t(reference="rest")`'
    yield Row(name, ours, "scanpy's t-test", theirs, speedup=2)
    size = values.data.nbytes + values.indices.nbytes + values.indptr.nbytes
    yield Row(
        f"{name}, extra memory", allocated(partial(work, fresh())), "the matrix", size, 0.5, unit="bytes"
    )


def million(bench: Bench) -> Iterator[Row]:
    launch = (lambda function, *arguments: function(*arguments)) if bench.quick else in_new_process
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cells.h5ad")
        _write_cells(path, *((5000, 500) if bench.quick else (1_000_000, 20_000)))
        reading = bench.seconds(lambda _: _read_in_blocks(path), runs=3)
        runs = [launch(_analyse, bench, path, None) for _ in range(1 if bench.quick else 3)]
        first, again, peak = (statistics.median(values) for values in zip(*runs, strict=True))
        name = "`pseudobulk`, `log_cpm` and all five"
        yield Row(f"{name}, in a new process", first, "reading the file", reading, at_most=2)
        yield Row("the same, with the code already loaded", again, "reading the file", reading, at_most=2)
        yield Row("the same, peak size of the process", peak, "2 GB", 2e9, at_most=1, unit="bytes")
        _, again, peak = launch(_analyse, bench, path, "cell_type")
        yield Row("the same within each of 8 cell types, code loaded", again, "reading the file", reading)
        yield Row("that, peak size of the process", peak, "2 GB", 2e9, at_most=1, unit="bytes")


def _write_cells(path: Path, cells: int, genes: int) -> None:
    sample = _labels(cells, 20, "donor")
    obs = pd.DataFrame(
        {"sample": sample, "group": sample.codes >= 10, "cell_type": _labels(cells, 8, "type")},
        index=[f"cell{i}" for i in range(cells)],
    )
    ad.AnnData(obs=obs, var=pd.DataFrame(index=[f"g{i}" for i in range(genes)])).write_h5ad(path)
    block = _block(cells // _BLOCKS, genes, 0.03)
    with h5py.File(path, "r+") as file:
        group = file.create_group("X")
        group.attrs.update(
            {"encoding-type": "csr_matrix", "encoding-version": "0.1.0", "shape": (cells, genes)}
        )
        group["indptr"] = np.concatenate(
            [[0], np.cumsum(np.tile(np.diff(block.indptr), _BLOCKS), dtype=np.int64)]
        )
        for name, values in (("data", block.data), ("indices", block.indices)):
            # Resizable, and so in chunks, as anndata writes it.
            stored = group.create_dataset(name, (block.nnz * _BLOCKS,), values.dtype, maxshape=(None,))
            for start in range(0, stored.size, block.nnz):
                stored[start : start + block.nnz] = values


def _read_in_blocks(path: Path) -> None:
    adata = ad.read_h5ad(path, backed="r")
    for _ in adata.chunked_X(5000):
        pass
    adata.file.close()


def _analyse(bench: Bench, path: Path, by: str | None) -> tuple[float, float, float]:
    def work() -> None:
        cells = ad.read_h5ad(path, backed="r")
        bulk = db.pp.pseudobulk(cells, "sample", by)
        cells.file.close()
        db.pp.log_cpm(bulk)
        run(*PAPERS, within=by)(bulk)

    with warnings.catch_warnings(action="ignore", category=db.DebridgeWarning):
        return bench.once(work), bench.once(work), peak_resident()
