import io

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import debridge as db
from debridge import InputError
from tests.io.tools import BARCODES, FEATURES, MATRIX

X = np.array([[5, 0, 1], [0, 7, 12]])
GENES_ONLY = "For 'Antibody Capture', give values="


def mex(start, ending=".gz", matrix=MATRIX):
    parts = {"matrix.mtx": matrix, "features.tsv": FEATURES, "barcodes.tsv": BARCODES}
    return {start + name + ending: content for name, content in parts.items()}


def hdf5(groups=("matrix",), **changes):
    buffer, counts = io.BytesIO(), sparse.csc_matrix(X.T)
    ids, names, kinds = np.array([line.split("\t") for line in FEATURES.splitlines()], "S").T
    with h5py.File(buffer, "w") as file:
        for group in groups:
            parts = {
                "data": counts.data,
                "indices": counts.indices,
                "indptr": counts.indptr,
                "shape": counts.shape,
            }
            parts["barcodes"] = np.array(BARCODES.split(), "S")
            if group == "matrix":
                parts |= {"features/id": ids, "features/name": names, "features/feature_type": kinds}
            else:
                parts |= {"genes": np.char.add(group.encode(), ids), "gene_names": names}
            for name, values in (parts | changes).items():
                file[f"{group}/{name}"] = values
    return buffer.getvalue()


RAW = MATRIX.replace("1 1 5", "1 1 99")


@pytest.mark.parametrize(
    "files",
    [
        mex("a/") | mex("b/", ""),
        mex("GSM_a_") | mex("GSM_b_"),
        {"a_filtered_feature_bc_matrix.h5": hdf5(), "b_filtered_feature_bc_matrix.h5": hdf5()},
        mex("a/outs/raw_feature_bc_matrix/", matrix=RAW)
        | mex("a/outs/filtered_feature_bc_matrix/")
        | mex("b/outs/filtered_feature_bc_matrix/")
        | {"b/outs/filtered_feature_bc_matrix.h5": hdf5(), "b/outs/molecule_info.h5": b"\x89HDF\r\n\x1a\n"},
        mex("a/Solo.out/Gene/raw/", matrix=RAW)
        | mex("a/Solo.out/Gene/filtered/")
        | mex("b/Solo.out/Gene/filtered/"),
        mex("outs/multi/count/raw_feature_bc_matrix/", matrix=RAW)
        | {
            f"outs/per_sample_outs/{name}/count/sample_filtered_feature_bc_matrix.h5": hdf5() for name in "ab"
        },
    ],
    ids=["folders", "GEO", "HDF5", "Cell Ranger", "STARsolo", "multi"],
)
def test_several_samples(read, folder, files):
    root = folder(files)
    adata = read(root, "name,group\nB,y\nA,x\n", warns=GENES_ONLY)
    assert sparse.issparse(adata.X) and adata.uns["input"]["scale"] == "cells"
    assert_array_equal(adata.X.toarray(), np.tile(X[:, :2], (2, 1)))
    assert adata.obs.to_dict("list") == {"sample": list("AABB"), "group": list("xxyy")}
    assert adata.var["symbol"].to_dict() == {"E1": "Abc", "E2": "Def"}
    assert_array_equal(db.pp.pseudobulk(adata, "sample", min_cells=1).X, [[5, 7], [5, 7]])
    assert list(read(root, warns=GENES_ONLY).obs_names) == ["a_AAAC-1", "a_AAAG-1", "b_AAAC-1", "b_AAAG-1"]


def test_one_sample_by_its_folder_or_file(read, folder):
    root = folder(mex("a/filtered_feature_bc_matrix/") | {"a.h5": hdf5()})
    for path in ("a/filtered_feature_bc_matrix", "a/filtered_feature_bc_matrix/matrix.mtx.gz", "a.h5"):
        adata = read(root / path, "barcode,type\nAAAG-1,T\nAAAC-1,B\n", values="antibody capture")
        assert adata.obs.to_dict("list") == {"sample": ["a", "a"], "type": ["B", "T"]}
        assert_array_equal(adata.X.toarray(), X[:, 2:])


def test_cell_ranger_2(read, folder):
    assert_array_equal(read(hdf5(["hg19", "mm10"])).X.toarray(), np.tile(X, 2))
    start = "a/outs/filtered_gene_bc_matrices/hg19/"
    files = {"matrix.mtx": MATRIX, "genes.tsv": "E1\tA\nE2\tB\nE3\tC\n", "barcodes.tsv": BARCODES}
    adata = read(folder({start + name: content for name, content in files.items()}))
    assert (list(adata.var["symbol"]), adata.obs["sample"].iloc[0]) == (list("ABC"), "a")


def test_cells_in_rows_and_fractions_under_a_header_of_integers(read, folder):
    matrix = "%%MatrixMarket matrix coordinate integer general\n2 3 2\n1 3 1.1\n2 1 1e2\n"
    adata = read(folder({"x.mtx": matrix, "x.genes.txt": "a\nb\nc\n", "x.barcodes.txt": BARCODES}))
    assert_array_equal(adata.X.toarray(), [[0, 0, 1.1], [100, 0, 0]])
    assert "scale" not in adata.uns["input"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("matrix.mtx", ""),
        ("matrix.mtx", MATRIX[:-2]),
        ("matrix.mtx", MATRIX[:-7]),
        ("matrix.mtx", MATRIX.replace("2 2 7", "2 9 7")),
        ("matrix.mtx", MATRIX.replace("2 2 7", "2 2 7,5")),
        ("matrix.mtx", MATRIX.replace("3 2 4", "3 2 400000000")),
        ("barcodes.tsv", BARCODES[:7]),
        ("features.tsv", ""),
    ],
    ids=range(8),
)
def test_a_spoilt_part_is_named(read, folder, name, content):
    with pytest.raises(InputError, match=f"b/{name}"):
        read(folder(mex("a/") | mex("b/", "") | {f"b/{name}": content}))


def test_other_faults(read, folder):
    for files, message in [
        ({"matrix.mtx": MATRIX}, "beside it as 'features.tsv'"),
        ({"a.h5": hdf5(indices=[0, 2, 1, 50])}, "'a.h5' is a 10x file that is cut short or damaged"),
        ({"s1.h5": hdf5(), "s2.h5": hdf5()[:3000]}, "s2.h5"),
        (
            mex("a/raw_feature_bc_matrix/") | {"a/filtered_feature_bc_matrix.h5": b""},
            "filtered_feature_bc_matrix.h5' is empty",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            read(folder(files))
