"""Every form of matrix gives the dense result. Tiles are made tiny, so that small data crosses many of them."""

import os
import shutil
import subprocess
import sys
import tracemalloc
from functools import cache
from pathlib import Path

import anndata as ad
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import zarr
from anndata.experimental import read_elem_lazy
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import debridge as db
from debridge.matrix import access, tiles
from debridge.matrix.access import Matrix
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 2500)
    monkeypatch.setattr(access, "_BLOCK_VALUES", 3000)
    monkeypatch.setattr(access, "_SPILL_BYTES", 20_000)


def logs():
    """Shuffled groups, an unlabelled sample, zeros, gaps, and genes that are zero everywhere or in one group."""
    adata, rng = make_adata((16, 14, 18), genes=150), np.random.default_rng(1)
    adata.X += np.outer(rng.normal(size=48), rng.normal(0, 0.3, 150))
    adata.X[:, 100:][rng.random((48, 50)) < 0.6] = 0
    adata.X[:, 90:110][rng.random((48, 20)) < 0.1] = np.nan
    adata.X[:, -1] = adata.X[:16, -2] = 0
    adata.obs["age"], adata.obs["site"] = rng.normal(size=48), pd.Categorical(np.tile(["x", "y"], 24))
    adata.obs.loc["s3", "group"] = np.nan
    adata = adata[rng.permutation(48)].copy()
    adata.X = adata.X.astype(np.float32)
    return adata


def replaced(adata, values):
    return ad.AnnData(values, obs=adata.obs.copy(), var=adata.var.copy())


def disordered(values):
    """CSR with each row's positions reversed."""
    flipped = sparse.csr_matrix(values[:, ::-1])
    return sparse.csr_matrix(
        (flipped.data, values.shape[1] - 1 - flipped.indices, flipped.indptr), values.shape
    )


def repeated(values):
    """CSC with every value stored as two parts and a zero."""
    plain = sparse.csc_array(values.astype(float))
    parts = np.column_stack([plain.data // 2, plain.data - plain.data // 2, np.zeros(plain.nnz)]).ravel()
    return sparse.csc_array((parts, np.repeat(plain.indices, 3), plain.indptr * 3), values.shape)


def in_memory(convert):
    return lambda adata, folder: replaced(adata, convert(adata.X))


def backed(convert, **options):
    def make(adata, folder):
        replaced(adata, convert(adata.X)).write_h5ad(folder / "data.h5ad", **options)
        return ad.read_h5ad(folder / "data.h5ad", backed="r")

    return make


def from_file(kind, convert, read):
    def make(adata, folder):
        path = folder / f"data.{kind}"
        getattr(replaced(adata, convert(adata.X)), f"write_{kind}")(path)
        return replaced(adata, read((h5py.File(path) if kind == "h5ad" else zarr.open(path, mode="r"))["X"]))

    return make


def lazily(chunks):
    return lambda element: read_elem_lazy(element, chunks=chunks)


def view_of(make):
    def view(adata, folder):
        doubled = ad.concat([adata, adata], index_unique="-", merge="same")[
            np.arange(96).reshape(2, 48).T.ravel()
        ]
        return make(doubled.copy(), folder)[::2]

    return view


def sparse_chunks(convert, chunks):
    return lambda values: da.from_array(values, chunks).map_blocks(convert, meta=convert(values[:0, :0]))


FORMS = {
    "fortran": in_memory(np.asfortranarray),
    "csr_matrix": in_memory(sparse.csr_matrix),
    "csc_matrix": in_memory(sparse.csc_matrix),
    "csr_array": in_memory(sparse.csr_array),
    "csc_array": in_memory(sparse.csc_array),
    "csr_unsorted": in_memory(disordered),
    "csc_repeated": in_memory(repeated),
    "csr_view": view_of(in_memory(sparse.csr_matrix)),
    "backed_dense": backed(np.asarray),
    "backed_dense_gzip": backed(np.asarray, compression="gzip"),
    "backed_csr": backed(sparse.csr_matrix),
    "backed_csc": backed(sparse.csc_matrix, compression="gzip"),
    "zarr_dense": from_file("zarr", np.asarray, lambda element: element),
    "zarr_csr": from_file("zarr", sparse.csr_matrix, ad.io.sparse_dataset),
    "dask_uneven": in_memory(lambda values: da.from_array(values, ((1, 0, 30, 17), (70, 1, 79)))),
    "dask_csr_grid": in_memory(sparse_chunks(sparse.csr_matrix, (25, 80))),
    "dask_h5ad_dense": from_file("h5ad", np.asarray, lazily((30, 100))),
    "dask_h5ad_csr": from_file("h5ad", sparse.csr_matrix, lazily((20, -1))),
    "dask_zarr_dense": from_file("zarr", np.asarray, lazily(None)),
    "dask_zarr_csc": from_file("zarr", sparse.csc_matrix, lazily((-1, 80))),
    "dask_view": view_of(from_file("h5ad", sparse.csr_matrix, lazily((50, -1)))),
}
CALLS = {
    "moderated_t": {"reference": "rest", "covariates": ["age", "site"]},
    "moderated_t/strata": {"reference": "a", "within": "site", "covariates": ["age"]},
    "moderated_t/hidden": {"reference": "a", "hidden_factors": 1},
    "anova": {"individual": "site"},
    "b_stat": {"reference": "a"},
    "bam": {"reference": "a", "groups": ["c"]},
    "calibrated_bf": {"reference": "a", "groups": ["c"]},
    "stat_mixture": {"reference": "a", "groups": ["c"]},
    "stat_mixture/ranks": {"reference": "a", "groups": ["c"], "statistic": "chi2"},
    "ebs": {"reference": "a", "groups": ["c"], "n_resamples": 40},
    "ebs/permuted": {"reference": "a", "groups": ["c"], "n_resamples": 40, "null": "permutation"},
}


def run(adata, call):
    getattr(db.tl, call.split("/")[0])(adata, "group", key_added="result", **CALLS[call])
    return adata.var.filter(like="result_").astype(float)


@cache
def dense_result(call):
    return run(logs(), call)


def assert_dense_results(adata, calls=CALLS):
    for call in calls:
        pd.testing.assert_frame_equal(run(adata, call), dense_result(call), rtol=1e-5, atol=1e-8, obj=call)


def counts():
    adata = logs()
    adata.X = np.nan_to_num(adata.X).round()
    return adata


def assert_dense_sums(adata):
    expected = counts().to_df().groupby([counts().obs["group"], counts().obs["site"]], observed=True).sum()
    assert_array_equal(db.pp.pseudobulk(adata, "group", "site", min_cells=1).X, expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore::anndata.ImplicitModificationWarning")
def test_every_method_gives_the_dense_result(form, tmp_path):
    assert_dense_results(FORMS[form](logs(), tmp_path))


@pytest.mark.parametrize("form", FORMS)
def test_values_and_sums_in_any_order(form, tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 300)
    adata, rng = FORMS[form](counts(), tmp_path), np.random.default_rng(0)
    rows, genes = rng.integers(0, 48, 40), rng.integers(0, 150, 200)
    expected, source = counts().X[np.ix_(rows, genes)], Matrix.of(adata, None)
    assert_array_equal(source.dense(rows, genes), expected)
    blocks = list(source.gene_blocks(rows, genes))
    assert len(blocks) == 3
    assert_array_equal(np.hstack([values for _, values in blocks]), expected)
    assert_dense_sums(adata)


@pytest.mark.parametrize(
    "convert", [sparse.coo_array, sparse.lil_matrix, sparse.bsr_array, np.ma.masked_invalid]
)
def test_chunks_of_other_formats(convert):
    values = logs().X
    chunks = da.from_array(values, (24, 150)).map_blocks(convert, meta=values[:0, :0])
    pd.testing.assert_frame_equal(run(replaced(logs(), chunks), "b_stat"), dense_result("b_stat"))


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_view_of_a_file_is_summed_without_loading_it(convert, tmp_path):
    whole, rng = backed(convert)(counts(), tmp_path), np.random.default_rng(0)
    rows, genes = (rng.random(48) < 0.7) & (np.arange(48) > 20), rng.random(150) < 0.5
    assert isinstance(Matrix.of(whole[rows, genes], None).data, tiles.Selection)
    for index in ((rows, genes), (slice(5, 40), slice(None)), (rng.permutation(48), slice(None))):
        expected = db.pp.pseudobulk(counts()[index], "site", min_cells=1)
        assert_array_equal(db.pp.pseudobulk(whole[index], "site", min_cells=1).X, expected.X)


def test_read_lazy(tmp_path):
    pytest.importorskip("xarray")
    replaced(counts(), sparse.csr_matrix(counts().X)).write_zarr(tmp_path / "counts.zarr")
    assert_dense_sums(ad.experimental.read_lazy(tmp_path / "counts.zarr"))
    logs().write_h5ad(tmp_path / "logs.h5ad")
    adata = ad.experimental.read_lazy(tmp_path / "logs.h5ad")
    assert_allclose(run(adata, "moderated_t"), dense_result("moderated_t"))
    assert tiles.is_dask(adata.X)


def test_a_cluster_does_the_work(tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert_dense_results(FORMS["dask_h5ad_dense"](logs(), tmp_path), ["moderated_t/hidden"])
        assert_dense_results(FORMS["dask_zarr_csc"](logs(), tmp_path))
        (tmp_path / "counts").mkdir()
        assert_dense_sums(FORMS["dask_h5ad_csr"](counts(), tmp_path / "counts"))
        assert any(client.run(lambda: "debridge.matrix.sparse_moments" in sys.modules).values())


def test_a_matrix_is_read_once_for_all_strata_and_once_for_all_blocks():
    adata, reads = logs(), []
    values = da.from_array(adata.X, (12, 150))
    adata = replaced(adata, values.map_blocks(lambda chunk: reads.append(1) or chunk, meta=values._meta))
    db.tl.moderated_t(adata, "group", reference="a", within="site")
    assert len(reads) == 4
    assert len(list(Matrix.of(adata, None).gene_blocks(np.arange(48), np.arange(150)))) == 3
    assert len(reads) == 8


@pytest.mark.parametrize(
    "make",
    [
        FORMS["csr_unsorted"],
        FORMS["csc_array"],
        FORMS["backed_csr"],
        from_file("h5ad", sparse.csr_matrix, lazily(None)),
    ],
)
def test_the_whole_matrix_is_never_dense(make, tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 20_000)
    monkeypatch.setattr(access, "_BLOCK_VALUES", 50_000)
    adata = make_adata((1000, 1000), genes=1500)
    adata.X *= np.random.default_rng(0).random(adata.shape) < 0.02
    dense_bytes, adata = adata.X.nbytes, make(adata, tmp_path)

    def work():
        db.tl.moderated_t(adata, "group")
        for _ in Matrix.of(adata, None).gene_blocks(np.arange(2000), np.arange(1500)):
            pass

    work()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dense_bytes / 4


def test_a_damaged_file_is_an_error_not_a_crash(tmp_path):
    backed(sparse.csr_matrix)(counts(), tmp_path).file.close()
    with h5py.File(tmp_path / "data.h5ad", "r+") as file:
        file["X/indices"][-1] = 10**9
    adata = ad.read_h5ad(tmp_path / "data.h5ad", backed="r")
    for work in (lambda: db.pp.pseudobulk(adata, "site"), lambda: db.tl.moderated_t(adata, "site")):
        with pytest.raises(db.InputError, match="damaged"):
            work()


def test_an_install_without_a_place_for_the_compile_cache(tmp_path):
    """Files stand where the cache folders would go, which stops root too, as permissions would not."""
    package = shutil.copytree(
        Path(db.__file__).parent, tmp_path / "debridge", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    replaced(logs(), sparse.csr_matrix(logs().X)).write_h5ad(tmp_path / "logs.h5ad")
    code = """
import anndata, debridge as db
adata = anndata.read_h5ad("logs.h5ad")
db.tl.b_stat(adata, "group", reference="a", key_added="result")
print(db.__file__, adata.var["result_score__c_vs_a"].sum(), sep="\\n")"""
    environment = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home")
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    location, total = done.stdout.splitlines()
    assert Path(location).parent.samefile(package) and not list(tmp_path.rglob("*.nbi"))
    assert float(total) == pytest.approx(dense_result("b_stat")["result_score__c_vs_a"].sum())
