import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

import debridge as db


def make_cells(seed=0, cells=120):
    rng = np.random.default_rng(seed)
    sample = rng.integers(0, 4, cells)
    obs = pd.DataFrame(
        {
            "sample": sample,
            "type": pd.Categorical(rng.choice(["T/NK", "B"], cells), ["T/NK", "unused", "B"]),
            "treated": sample >= 2,
            "age": np.array([30, np.nan, 50, 60])[sample],
            "site": np.array(["x", None, "y", "y"], object)[sample],
            "depth": rng.random(cells),
        },
        index=[f"c{i}" for i in range(cells)],
    )
    return ad.AnnData(rng.poisson(0.7, (cells, 15)), obs=obs)


@given(
    st.integers(0, 1000),
    st.sampled_from([np.asarray, sparse.csr_matrix, sparse.csc_array]),
    st.sampled_from([np.uint8, np.float32]),
)
def test_sums_equal_pandas_without_overflow(seed, form, dtype):
    cells = make_cells(seed)
    cells.X = cells.X * 25
    expected = cells.to_df().groupby([cells.obs["sample"], cells.obs["type"]], observed=True)
    cells.X = form(cells.X.astype(dtype))
    bulk = db.pp.pseudobulk(cells, "sample", "type", min_cells=1)
    assert_array_equal(bulk.X, expected.sum())
    assert_array_equal(bulk.obs["n_cells"], expected.size())
    assert list(zip(bulk.obs["sample"], bulk.obs["type"], strict=True)) == list(expected.size().index)


def test_constant_columns_are_kept_with_their_types(tmp_path):
    cells = make_cells(cells=3000)
    cells.obs["late"] = np.arange(3000) == 2990
    bulk = db.pp.pseudobulk(cells, "sample", "type")
    assert list(bulk.obs) == ["sample", "type", "treated", "age", "site", "n_cells"]
    assert list(bulk.obs["type"].cat.categories) == ["T/NK", "B"] and bulk.obs["treated"].dtype == bool
    assert list(bulk.obs_names[:2]) == ["0_T/NK", "0_B"]
    assert "type" not in db.pp.pseudobulk(cells, "sample").obs
    bulk.write_h5ad(tmp_path / "bulk.h5ad")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])
def test_thin_empty_and_unlabelled_are_dropped_with_notes(form):
    cells = make_cells()
    cells.obs["sample"] = ["a"] * 50 + ["thin"] * 9 + ["empty"] * 20 + [None] + ["b"] * 40
    values = cells.X.astype(float)
    values[59:79], values[79] = 0, -0.5
    cells.X = form(values)
    with pytest.warns(db.DebridgeWarning) as caught:
        bulk = db.pp.pseudobulk(cells, "sample")
    notes = " ".join(str(warning.message) for warning in caught)
    assert "Left out 1 cell " in notes and "Dropped 2 sums of 4" in notes and "'empty' and 'thin'" in notes
    assert_array_equal(bulk.X, [values[:50].sum(axis=0), values[80:].sum(axis=0)])
    assert bulk.obs["n_cells"].to_dict() == {"a": 50, "b": 40}


def test_labels_that_join_to_one_name_stay_apart():
    cells = make_cells()
    cells.obs["first"], cells.obs["second"] = np.repeat(["a_b", "a"], 60), np.repeat(["c", "b_c"], 60)
    bulk = db.pp.pseudobulk(cells, ["first", "second"])
    assert bulk.n_obs == 2 and bulk.obs_names.is_unique


def test_bad_arguments():
    for arguments, message in [
        (["donor"], "'donor' is not in obs"),
        ([None], "Give sample"),
        (["depth"], "the largest has 1"),
    ]:
        with pytest.raises(db.InputError, match=message):
            db.pp.pseudobulk(make_cells(), *arguments)


@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_kang_puts_the_interferon_genes_at_the_top(kang):
    db.tl.moderated_t(kang, "condition", reference="ctrl")
    bulk = db.pp.pseudobulk(kang, "sample", by="cell_type")
    assert bulk.var.columns.empty and not bulk.uns
    db.pp.log_cpm(bulk)
    db.tl.moderated_t(bulk, "condition", reference="ctrl", within="cell_type")
    table = db.get.results(bulk, "moderated_t")
    assert table["within"].nunique() == 5
    for _, genes in table.groupby("within"):
        up = genes[genes["effect"] > 0].head(60)
        assert {"ISG15", "ISG20", "IFI6"} <= set(up["gene"])
