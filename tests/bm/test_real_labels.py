import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import debridge as db
from tests.helpers import make_adata


def spy(seen):
    """A method that notes its samples, and lists the first 40 genes."""

    def method(adata, groupby, **_):
        seen.append(adata)
        return {"score": -np.arange(adata.n_vars), "selected": np.arange(adata.n_vars) < 40}

    return method


def test_scores_equal_a_count_by_hand():
    adata, seen = make_adata((12, 10), 400), []
    found = db.bm.replicate(adata, "group", {"spy": spy(seen), "shrink": "shrink"}, n=4, replicates=1)
    few, others = seen[0], adata[~adata.obs_names.isin(seen[0].obs_names)].copy()
    assert few.obs["group"].value_counts().tolist() == [4, 4]
    db.tl.shrink(few, "group")
    db.tl.moderated_t(others, "group")
    effect, theirs = few.var["shrink_effect"], others.var["moderated_t_effect"]
    confirmed = (effect * theirs > 0) & (others.var["moderated_t_pvalue"] < 0.05)
    noise = np.mean(others.var["moderated_t_se"] ** 2)
    errors = [np.mean((own - theirs) ** 2) - noise for own in (few.var["shrink_shrunken_effect"], effect)]
    summary = found.summary.set_index("method")
    expected = [40, confirmed[:40].sum(), (effect * theirs < 0)[:40].mean(), confirmed[:20].mean()]
    assert summary.loc["spy", ["listed", "confirmed", "other_sign", "ranking"]].tolist() == pytest.approx(
        expected
    )
    assert np.isnan(summary.loc["spy", "squared_error"])
    assert summary.loc["shrink", "confirmed"] == (confirmed & few.var["shrink_selected"]).sum()
    assert summary.loc["shrink", "squared_error"] == pytest.approx(errors[0] / errors[1])
    assert "confirmed" in repr(found) and not db.get.keys(adata)


def test_a_longer_run_begins_with_the_shorter_one_whatever_the_methods_and_the_matrix(tmp_path):
    adata = make_adata((9, 9))
    short = db.bm.replicate(adata, "group", "moderated_t", replicates=2).runs
    anndata.AnnData(sparse.csr_matrix(adata.X), adata.obs, adata.var).write_h5ad(tmp_path / "x.h5ad")
    on_disk = anndata.read_h5ad(tmp_path / "x.h5ad", backed="r")
    long = db.bm.replicate(on_disk, "group", ["shrink", "moderated_t"], replicates=3).runs
    pd.testing.assert_frame_equal(long[long["method"] == "moderated_t"][:2].reset_index(drop=True), short)


def test_no_subject_is_on_both_sides():
    adata, seen = make_adata((10, 10)), []
    adata.obs["patient"] = np.tile(np.arange(10), 2)
    db.bm.replicate(adata, "group", spy(seen), n=4, replicates=3, individual="patient")
    assert [data.obs["patient"].value_counts().tolist() for data in seen] == [[2] * 4] * 3


def test_other_groups_and_stored_results_stay_out():
    adata, seen = make_adata((8, 8, 8)), []
    db.tl.moderated_t(adata, "group", reference="a", groups=["c"])
    methods = {"spy": spy(seen), "leak": ("ebs", {"pvalues": "moderated_t"})}
    found = db.bm.replicate(adata, "group", methods, replicates=1, reference="a", groups=["c"])
    assert set(seen[0].obs["group"]) == {"a", "c"} and list(seen[0].var) == ["is_de"]
    assert found.problems[["method", "status"]].to_numpy().tolist() == [["leak", "failed"]]


def test_a_draw_that_cannot_be_fitted_is_reported():
    adata = make_adata((8, 8))
    adata.obs["batch"] = adata.obs["group"].astype(str)
    found = db.bm.replicate(adata, "group", "shrink", replicates=2, covariates="batch")
    assert found.summary.empty and "failed in 2 of its runs" in repr(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "a"}, "one comparison"),
        ({"reference": "a", "groups": ["c"]}, "'c' has 7 samples, too few"),
        ({"reference": "a", "groups": ["b"], "n": 1}, "n must be"),
        ({"reference": "a", "within": "site"}, "within"),
        ({"reference": "a", "bandwidth": 1}, "bandwidth"),
    ],
)
def test_bad_questions(options, message):
    adata = make_adata((8, 8, 7))
    adata.obs["site"] = "x"
    with pytest.raises(db.DebridgeError, match=message):
        db.bm.replicate(adata, "group", **options)
