"""An AnnData goes to R, is looked at there, and returns."""

import datetime

import anndata
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import sparse

import debridge as db
from tests.helpers import make_adata

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore:.* names are not unique")]

TRIPS = {
    "eset": (db.r.to_eset, db.r.from_eset),
    "se": (db.r.to_se, db.r.from_se),
    "sce": (db.r.to_sce, db.r.from_sce),
}
TIMES = pd.to_datetime(["2020-01-01 10:30:00.25", None, "1969-12-31 23:59:59.00"])
COLUMNS = {
    "int64": ([1, 2, 3], "integer"),
    "uint8": (np.array([0, 1, 255], np.uint8), "integer"),
    "beyond 32 bits": ([2**40, -(2**31), 0], "numeric"),
    "beyond 53 bits": ([2**62 + 1, 1, 0], "character"),
    "nullable int": (pd.array([1, None, 3], "Int64"), "integer"),
    "nullable bool": (pd.array([True, None, False], "boolean"), "logical"),
    "nullable float": (pd.array([0.5, None, 1], "Float64"), "numeric"),
    "float32": (np.array([0.1, np.nan, np.inf], np.float32), "numeric"),
    "text": (["Zoë 漢", None, "NA"], "character"),
    "string": (pd.array(["a", None, ""], "string"), "character"),
    "no text": (np.array([None, None, None]), "character"),
    "bool objects": (np.array([True, np.nan, False], object), "logical"),
    "mixed": (np.array([1, "a", 2.5], object), "character"),
    "mixed with a gap": (np.array([True, "a", None], object), "character"),
    "ordered": (pd.Categorical(["b", None, "a"], ["c", "b", "a"], ordered=True), "ordered"),
    "int categories": (pd.Categorical([10, 2, 10], [10, 2]), "factor"),
    "bool categories": (pd.Categorical([True, False, None]), "factor"),
    "clashing categories": (pd.Categorical([1, "1", 1], [1, "1"]), "factor"),
    "intervals": (pd.cut([1, 5, 9], [0, 2.5, 10]), "ordered"),
    "date categories": (pd.Categorical(TIMES), "factor"),
    "days": (TIMES.normalize(), "Date"),
    "dates": ([datetime.date(2021, 3, 4), None, datetime.date(1800, 1, 1)], "Date"),
    "times": (TIMES, "POSIXct"),
    "zoned": (TIMES.tz_localize("Asia/Tokyo"), "POSIXct"),
    "offset": (TIMES.tz_localize(datetime.timezone(datetime.timedelta(hours=2))), "POSIXct"),
    "spans": (TIMES - TIMES[0], "difftime"),
    "start": ([0.0, 1.0, 2.0], "numeric"),
    7: ([True, False, True], "logical"),
    "": (["a", "b", "c"], "character"),
}


def awkward():
    table = pd.DataFrame({name: values for name, (values, _) in COLUMNS.items()})
    obs = table.set_axis(pd.Index(["é", "a", "a"], name="sample"))
    var = table.set_axis(["g", "g", "g.1"])
    x = np.arange(9.0).reshape(3, 3)
    return AnnData(
        x.astype(np.float32), obs=obs, var=var, layers={"exprs": x > 3, "X": x.astype(int), "s": x}
    )


def assert_same(back, adata):
    assert_frame_equal(back.obs, adata.obs, check_column_type=False)
    assert_frame_equal(back.var, adata.var, check_column_type=False)
    assert set(back.layers) == set(adata.layers) and set(back.uns) == set(adata.uns)
    for ours, theirs in [
        (back.X, adata.X),
        *((back.layers[name], adata.layers[name]) for name in adata.layers),
    ]:
        assert isinstance(theirs, type(ours)) and ours.dtype == theirs.dtype
        np.testing.assert_array_equal(*(m.toarray() if sparse.issparse(m) else m for m in (ours, theirs)))


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("part", [np.s_[:, :], np.s_[:1, :], np.s_[:, 1:2], np.s_[:0, :], np.s_[:, :0]])
def test_every_kind_of_column_and_name_returns(silent, trip, part):
    there, back = TRIPS[trip]
    adata = awkward()[part].copy()
    returned = back(there(adata))
    if 0 in adata.shape:
        assert returned.shape == adata.shape
    else:
        assert_same(returned, adata)


def test_r_sees_its_own_types(r):
    r("obs <- Biobase::pData(eset)", eset=db.r.to_eset(awkward()))
    assert list(r("sapply(obs, function(x) class(x)[1])")) == [kind for _, kind in COLUMNS.values()]
    assert list(r("Biobase::featureNames(eset)")) == ["g", "g.2", "g.1"]
    assert list(r("Biobase::exprs(eset)[, 2]")) == [3, 4, 5]
    assert r("identical(obs$float32[2], NA_real_) && nchar(obs$text[1]) == 5 && validObject(eset)")[0]
    assert r("format(obs$zoned[1], usetz = TRUE)")[0] == "2020-01-01 10:30:00 JST"


def test_notes_follow_a_subset_and_never_undo_an_edit(r):
    edit = """
        eset <- eset[c(3, 2), 3:2]
        eset$int64 <- eset$int64 + 0.5; eset$uint8 <- -eset$uint8; eset$float32 <- c(0.1, 0.2)
        levels(eset$`int categories`) <- c("10", "two"); Biobase::exprs(eset) <- Biobase::exprs(eset) / 3
        eset
    """
    back = db.r.from_eset(r(edit, eset=db.r.to_eset(awkward())))
    assert list(back.var_names) == ["g.1", "g"]
    assert back.obs["int64"].tolist() == [3.5, 2.5] and back.obs["uint8"].tolist() == [-255, -1]
    assert back.obs["float32"].tolist() == [0.1, 0.2] and back.obs["int categories"].tolist() == [10, "two"]
    assert back.X[0, 0] == 8 / 3


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_matrix, sparse.csr_array])
def test_sparse_values_with_unsorted_and_repeated_indices(r, trip, form):
    there, back = TRIPS[trip]
    x = form((np.array([1, 2, 4, 8], np.float32), [2, 0, 0, 1], [0, 3, 3, 4]), shape=(3, 3))
    dense, adata = x.toarray(), AnnData(x)
    made = there(adata)
    read = "Biobase::exprs(x)" if trip == "eset" else "as.matrix(SummarizedExperiment::assay(x))"
    assert list(r(f"c({read})", x=made)) == dense.ravel().tolist()
    assert adata.X.indices.tolist() == [2, 0, 0, 1]
    assert_same(back(made), adata)


@pytest.mark.parametrize("trip", TRIPS)
def test_stored_results_return_and_can_be_rerun(silent, trip, tmp_path):
    there, back = TRIPS[trip]
    adata = make_adata((4, 4, 4), 50, labels=[1, 2, 30])
    adata.obs["age"] = np.sqrt(np.arange(12) % 5)
    db.tl.moderated_t(adata, "group", reference="pairs", covariates=["age"])
    returned = back(there(adata))
    assert_frame_equal(db.get.results(returned, "moderated_t"), db.get.results(adata, "moderated_t"))
    np.testing.assert_equal(returned.uns["moderated_t"], adata.uns["moderated_t"])
    assert returned.uns["moderated_t"]["params"]["covariates"].shape == (1,)
    returned.write_h5ad(tmp_path / "a.h5ad")
    db.tl.moderated_t(returned, "group", reference=1, groups=[2])
    assert [name for name in returned.var if "_vs_" in name] == []


def test_uns_returns_with_its_types(silent):
    uns = {
        "none": None,
        "empty": {},
        "big": 2**40,
        "list": ["a"],
        "mixed": [1, "a", (2.5, True), []],
        "one": np.array([3]),
        "grid": np.eye(2, 3, dtype=np.float32),
        "colors": np.array(["#fff", "#000"]),
        "keys": {1: "one", "": "blank"},
        "when": pd.Timestamp("2020-01-02 03:04"),
    }
    tables = {
        "frame": pd.DataFrame({"a": ["x", None]}, index=[5, 5]),
        "records": np.rec.fromarrays([np.array(["a", "b"], object), np.ones(2, np.float32)], names="u,v"),
    }
    back = db.r.from_eset(db.r.to_eset(AnnData(np.ones((1, 1)), uns=uns | tables))).uns
    assert_frame_equal(back.pop("frame"), tables["frame"])
    assert repr(back.pop("records")) == repr(tables["records"])
    assert repr(dict(back)) == repr(uns)


def test_what_r_cannot_hold_is_named():
    adata = make_adata((2, 2), 3)
    adata.obsm["X_pca"], adata.varm["PCs"], adata.obsp["distances"] = (
        np.ones((4, 2)),
        np.ones((3, 2)),
        np.eye(4),
    )
    adata.obs["cells"], adata.uns["model"], adata.raw = [[1], [2], [3], [4]], object(), adata
    with pytest.warns(db.DebridgeWarning) as caught:
        db.r.to_eset(adata)
    for name in ("obsm['X_pca']", "varm['PCs']", "obsp['distances']", "obs['cells']", "uns['model']", "raw"):
        assert name in str(caught[0].message)
    with pytest.warns(db.DebridgeWarning, match=r"hold (?!.*X_pca)"):
        assert db.r.from_sce(db.r.to_sce(adata)).obsm["X_pca"].shape == (4, 2)


def test_layers_without_x():
    adata = AnnData(
        obs=pd.DataFrame(index=["a"]), var=pd.DataFrame(index=["g"]), layers={"n": np.ones((1, 1))}
    )
    back = db.r.from_se(db.r.to_se(adata))
    assert back.X is None and back.layers["n"].tolist() == [[1]]
    with pytest.raises(db.InputError, match=r"needs adata\.X"):
        db.r.to_eset(adata)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_values_on_disk(tmp_path, form):
    adata = make_adata((2, 2), 3)
    adata.X = form(adata.X)
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert_same(db.r.from_eset(db.r.to_eset(anndata.read_h5ad(tmp_path / "a.h5ad", backed="r"))), adata)


@given(
    st.lists(
        st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=3)
        | st.sampled_from(["a", "a.1", "NA"]),
        min_size=1,
        max_size=8,
    )
)
def test_any_names_return(names):
    frame = pd.DataFrame({"name": names, "level": pd.Categorical(names)}, index=names)
    adata = AnnData(np.eye(len(names)), obs=frame, var=frame)
    assert_same(db.r.from_eset(db.r.to_eset(adata)), adata)
