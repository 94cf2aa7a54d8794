from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import debridge as db
from tests.helpers import make_adata


def welch(adata, groupby, reference="a"):
    base = (adata.obs[groupby] == reference).to_numpy()
    return {"pvalue": stats.ttest_ind(adata.X[~base], adata.X[base], equal_var=False).pvalue}


def test_the_tables_follow_from_the_methods_own_results():
    adata = make_adata()
    found = db.bm.compare(adata, "group", methods=["moderated_t", "b_stat", welch])
    assert not adata.uns
    db.tl.moderated_t(adata, "group")
    db.tl.b_stat(adata, "group")
    t, b = adata.var["moderated_t_selected"], adata.var["b_stat_selected"]
    adjusted = stats.false_discovery_control(welch(adata, "group")["pvalue"])
    assert found.summary["selected"].tolist() == [t.sum(), b.sum(), (adjusted <= 0.05).sum()]
    assert found.summary["sensitivity"][0] == t[adata.var["is_de"]].mean()
    assert found.overlap.loc[0, ["both", "only_a", "only_b"]].tolist() == [
        sum(t & b),
        sum(t & ~b),
        sum(b & ~t),
    ]
    expected = stats.spearmanr(adata.var["moderated_t_score"], adata.var["b_stat_score"]).statistic
    assert found.agreement["spearman"][0] == pytest.approx(expected)
    assert [line.split()[0] for line in repr(found).splitlines()[2:]] == ["moderated_t", "b_stat", "welch"]


def test_failures_are_reported_and_the_rest_go_on():
    def absent(adata, groupby):
        import a_package_that_is_not_installed  # noqa: F401

    def vandal(adata, groupby):
        adata.X[:] = 0
        return np.zeros(3)

    adata = make_adata()
    methods = {"zero": lambda adata, groupby: 1 / 0, "absent": absent, "typo": "lima", "vandal": vandal}
    found = db.bm.compare(adata, "group", methods=methods | {"t": "moderated_t"})
    assert found.summary["status"].tolist() == ["failed", "missing", "missing", "failed", "ok"]
    assert "ZeroDivisionError" in repr(found)
    assert "3 rows for 200 genes" in repr(found)
    np.testing.assert_array_equal(adata.X, make_adata().X)


def test_a_function_that_cannot_adjust_is_not_compared_as_if_it_had():
    adata = make_adata()
    adata.obs["batch"] = list("xy" * 5)
    summary = db.bm.compare(adata, "group", covariates=["batch"], methods=[welch]).summary
    assert summary.loc[0, ["status", "message"]].tolist() == [
        "failed",
        "welch takes no argument 'covariates'.",
    ]


def test_every_way_to_name_a_method_gives_the_same_scores():
    def sorted_table(adata, groupby):
        return db.get.results(db.tl.b_stat(adata, groupby, c=2, copy=True), "b_stat")

    methods = {
        "pair": ("b_stat", {"c": 2}),
        "partial": partial(db.tl.b_stat, c=2),
        "copy": lambda adata, groupby: db.tl.b_stat(adata, groupby, c=2, copy=True),
        "sorted": sorted_table,
        "series": lambda adata, groupby: sorted_table(adata, groupby).set_index("gene")["score"],
    }
    adata = make_adata()
    db.tl.b_stat(adata, "group")
    db.tl.moderated_t(adata, "group")
    scores = db.bm.compare(adata, "group", methods=methods).genes.pivot(
        index="gene", columns="method", values="score"
    )
    assert list(scores) == sorted(methods)
    for name in methods:
        pd.testing.assert_series_equal(scores[name], scores["pair"], check_names=False)


def test_several_comparisons_get_a_row_each():
    found = db.bm.compare(make_adata((3, 3, 3)), "group", reference="a", methods=["b_stat", "moderated_t"])
    assert found.overlap["comparison"].tolist() == ["b minus a", "c minus a"]


def test_a_mistake_in_the_design_is_one_error():
    with pytest.raises(db.InputError, match="'tissue' is not in obs"):
        db.bm.compare(make_adata(), "tissue")


@pytest.mark.r
def test_r_baselines_join_in(alon):
    found = db.bm.compare(alon, "tissue", methods=["moderated_t", "limma"])
    assert found.overlap["jaccard"][0] == 1


def test_a_function_is_judged_by_what_it_stored_last():
    def two_steps(adata, groupby):
        db.tl.anova(adata, groupby)
        db.tl.ebs(adata, pvalues="anova")

    adata = make_adata()
    db.tl.ebs(adata, "group")
    db.tl.moderated_t(adata, "group")
    summary = db.bm.compare(adata, "group", methods=[two_steps, ("ebs", {"pvalues": "moderated_t"})]).summary
    assert summary["error_rate"].str.startswith("familywise").tolist() == [True, True]
