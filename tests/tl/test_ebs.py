import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import debridge as db
from debridge.errors import DebridgeWarning, DesignError, InputError
from tests.helpers import make_adata, rscript

NULLS = ["normal", "permutation", "residual", "cluster"]


def paired(groups=2, people=8, genes=200):
    adata = make_adata((people,) * groups, genes)
    adata.obs["patient"] = np.tile(np.arange(people), groups)
    adata.X += np.random.default_rng(9).normal(0, 2, (people, genes))[adata.obs["patient"]]
    return adata


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("groups", [2, 3])
def test_anova_then_ebs(groups, null):
    # Twelve people, so that a permutation hardly ever restores the labels and ties with them.
    adata = paired(groups, people=12)
    db.tl.anova(adata, "group", individual="patient")
    db.tl.ebs(adata, pvalues="anova", null=null, n_resamples=39)
    source, found = (db.get.summary(adata, key) for key in ("anova", "ebs"))
    assert list(found["comparison"]) == list(source["comparison"])
    assert "complete null only" in adata.uns["ebs"]["error_rate"]
    table = db.get.results(adata, "ebs", group="abc"[groups - 1], reference="a")
    truth = adata.var["is_de"][table["gene"]].to_numpy()
    assert table["selected"][truth].sum() >= 12 and table["selected"][~truth].sum() <= 4
    np.testing.assert_allclose(table["z"], stats.norm.ppf(table["pvalue"]), atol=1e-8)
    assert (table["score"] == -table["z"]).all() and table["adj_pvalue"].is_monotonic_increasing


@pytest.mark.parametrize("null", NULLS)
def test_front_end_equals_the_two_steps(null):
    adata, options = paired(), {"null": null, "n_resamples": 30}
    db.tl.anova(adata, "group", individual="patient", variance="gene")
    db.tl.ebs(adata, pvalues="anova", key_added="two", **options)
    db.tl.ebs(adata, "group", individual="patient", variance="gene", **options)
    pd.testing.assert_frame_equal(db.get.results(adata, "ebs"), db.get.results(adata, "two"))


def test_var_column_equals_the_array_function(tmp_path):
    p = np.append([0, 0, 1, np.nan], np.random.default_rng(0).beta(0.3, 1, 300))
    adata = anndata.AnnData(var=pd.DataFrame({"p": p}, index=[f"g{i}" for i in range(304)]))
    with pytest.warns(DebridgeWarning, match="1 gene of 304"):
        db.tl.ebs(adata, pvalues="p", max_null=290, n_resamples=40, rng=3)
    expected = db.stats.ebs(p, max_null=290, n_resamples=40, rng=3)
    for name in ("pvalue", "z", "ebe", "adj_pvalue", "selected", "score"):
        np.testing.assert_array_equal(adata.var[f"ebs_{name}"], getattr(expected, name))
    adata.write_h5ad(tmp_path / "x.h5ad")
    pd.testing.assert_frame_equal(
        db.get.results(anndata.read_h5ad(tmp_path / "x.h5ad"), "ebs"), db.get.results(adata, "ebs")
    )


@pytest.mark.filterwarnings("ignore::debridge.errors.DebridgeWarning")
def test_underflow_makes_no_ties():
    adata = make_adata((300, 300, 300), 100, shifted=0)
    adata.X[600:, :10] += np.linspace(-40, 40, 10)
    db.tl.anova(adata, "group", reference="a", groups=["c"])
    db.tl.ebs(adata, pvalues="anova")
    db.tl.ebs(adata, "group", reference="a", groups=["c"], key_added="direct")
    for key, group in (("ebs", "c"), ("ebs", "all"), ("direct", "c")):
        source, found = db.get.results(adata, "anova", group=group), db.get.results(adata, key, group=group)
        assert (source["pvalue"] == 0).sum() >= 6 and found["score"].is_unique
        assert list(found["gene"]) == list(source["gene"]) and found["selected"][:10].all()


def test_permutation_null_holds_its_level_where_genes_are_correlated():
    """On one cluster of nearly equal genes the normal null is far too strict, and permutations adapt."""
    runs, errors = 120, 0
    for seed in range(runs):
        options = {"n_genes": 30, "n_samples": 10, "n_clusters": 1, "correlation": 0.9, "share_de": 0}
        adata = db.bm.simulate("datta_clustered", seed, **options)
        db.tl.ebs(adata, one_sample=True, null="permutation", n_resamples=9, alpha=0.3, rng=seed + runs)
        errors += adata.var["ebs_selected"].any()
    assert abs(errors / runs - 0.3) < 3 * np.sqrt(0.3 * 0.7 / runs)


def test_a_main_effect_does_not_reach_the_permutations():
    adata = paired()
    shifted = adata.copy()
    shifted.X[8:] += 5
    for own in (adata, shifted):
        db.tl.ebs(own, "group", individual="patient", null="permutation", n_resamples=30)
    pd.testing.assert_frame_equal(
        *(db.get.results(own, "ebs").drop(columns="mean") for own in (adata, shifted))
    )


@pytest.mark.filterwarnings("ignore:.*cannot be tested")
@pytest.mark.parametrize("null", NULLS)
def test_strata_gaps_and_sparse_input(null):
    adata = make_adata((12, 12), 60)
    adata.obs["site"] = ["x", "y"] * 12
    adata.X[:, 59] = 1
    adata.X[2:12, 58] = adata.X[14:22, 58] = adata.X[5, 57] = np.nan
    thin = adata.copy()
    thin.X = sparse.csr_matrix(thin.X)
    for own in (adata, thin):
        db.tl.ebs(own, "group", within="site", null=null, n_resamples=20)
    pd.testing.assert_frame_equal(db.get.results(thin, "ebs"), db.get.results(adata, "ebs"))
    summary = db.get.summary(adata, "ebs")
    assert list(summary["tested"]) == [59, 59] and (summary["selected"] > 0).all()


def test_stored_moderated_t_can_be_resampled_until_the_data_change():
    adata = make_adata((6, 6, 6))
    db.tl.moderated_t(adata, "group", reference="rest", groups=["c"], trend=True)
    db.tl.ebs(adata, pvalues="moderated_t", null="permutation", n_resamples=20)
    np.testing.assert_allclose(adata.var["ebs_effect"], adata.var["moderated_t_effect"])
    for changed in (adata[1:].copy(), adata[:, 1:].copy()):
        with pytest.raises(InputError, match="no longer give the p-values"):
            db.tl.ebs(changed, pvalues="moderated_t", null="permutation")


def test_given_clusters_are_used():
    adata = db.bm.simulate("datta_clustered", n_genes=90, n_samples=40, n_clusters=3)
    adata.var["module"] = adata.var["cluster"].map({0: "a", 1: "b"})
    db.tl.ebs(adata, one_sample=True, null="cluster", clusters="module", n_resamples=20)
    fitted = db.get.fitted(adata, "ebs")
    assert list(fitted["cluster_sizes"]) == [30, 30, 30]
    np.testing.assert_allclose(fitted["cluster_correlations"], [0, 0.5, 0.5], atol=0.2)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, InputError, "Give groupby.*or pvalues"),
        ({"pvalues": "nothing"}, InputError, "neither a stored result"),
        ({"pvalues": "wrong"}, InputError, "outside"),
        ({"pvalues": "p", "groupby": "group"}, DesignError, "groupby"),
        ({"pvalues": "p", "individual": "group"}, DesignError, "individual"),
        ({"pvalues": "p", "variance": "moderated"}, DesignError, "variance"),
        ({"pvalues": "p", "null": "residual"}, DesignError, "null='normal'"),
        ({"pvalues": "p", "clusters": 3}, InputError, "clusters has no meaning"),
        ({"groupby": "group", "null": "uniform"}, InputError, "null must be"),
        ({"groupby": "group", "null": "cluster", "clusters": "module"}, InputError, "not in var"),
        ({"groupby": "group", "null": "residual", "hidden_factors": 1}, DesignError, "hidden_factors"),
        ({"groupby": "group", "n_resamples": 0}, InputError, "n_resamples"),
    ],
)
def test_bad_input_changes_nothing(options, error, message):
    adata = make_adata()
    adata.var["p"], adata.var["wrong"] = 0.5, 1.5
    with pytest.raises(error, match=message):
        db.tl.ebs(adata, **options)
    assert not adata.uns and adata.var.shape[1] == 3


@pytest.mark.r
def test_westfall_young_equals_multtest():
    adata, draws = make_adata((5, 5), 400, shifted=0.05), 3000
    # With equal sample means the main effect is zero in every permutation.
    adata.X -= adata.X.mean(axis=1, keepdims=True) - 8
    expected = rscript(
        "invisible(capture.output(m <- multtest::mt.maxT(as.matrix(x), rep(0:1, each = 5), 't.equalvar', B = 0)))\n"
        "out <- m[order(m$index), ]",
        x=adata.X.T,
    )["adjp"]
    db.tl.comparator(
        adata,
        "group",
        method="westfall_young",
        null="permutation",
        variance="gene",
        centre="mean",
        n_resamples=draws,
    )
    assert (expected < 0.05).any()
    # The variance of the main effect moves t by a share of about 1 / genes, which can swap close neighbours.
    np.testing.assert_allclose(adata.var["westfall_young_adj_pvalue"], expected, atol=0.035)


def test_westfall_young_under_independence_is_holm_sidak():
    from statsmodels.stats.multitest import multipletests

    adata = make_adata()
    db.tl.comparator(adata, "group", method="westfall_young")
    expected = multipletests(adata.var["westfall_young_pvalue"], method="holm-sidak")[1]
    np.testing.assert_allclose(adata.var["westfall_young_adj_pvalue"], expected, rtol=1e-8)
    with pytest.raises(InputError, match="n_resamples"):
        db.tl.comparator(adata, "group", method="westfall_young", n_resamples=100)


def test_the_four_rules_on_the_papers_simulation():
    adata = db.bm.simulate("datta_1")
    db.tl.anova(adata, one_sample=True, variance="gene")
    np.testing.assert_allclose(adata.var["anova_pvalue"], stats.ttest_1samp(adata.X, 0).pvalue)
    db.tl.ebs(adata, pvalues="anova")
    for method in ("westfall_young", "bum"):
        db.tl.comparator(adata, method=method, pvalues="anova")
    found = {
        key: db.bm.metrics(adata.var["is_de"], selected=adata.var[f"{key}_selected"])
        for key in ("westfall_young", "ebs", "anova", "bum")
    }
    assert found["westfall_young"]["sensitivity"] < 0.15
    for key in ("ebs", "anova", "bum"):
        assert found[key]["sensitivity"] == pytest.approx(0.8, abs=0.1) and found[key]["fdr"] < 0.12
    assert adata.uns["bum"]["null_share"] == pytest.approx(0.89, abs=0.1)


def test_bum_warns_when_its_curve_promises_genes_that_are_not_there():
    p = np.append(0.005, np.linspace(0.1, 0.2, 999))
    adata = anndata.AnnData(var=pd.DataFrame({"p": p}, index=[f"g{i}" for i in range(1000)]))
    with pytest.warns(DebridgeWarning, match="fits the smallest p-values badly"):
        db.tl.comparator(adata, method="bum", pvalues="p")


def test_the_list_hardly_moves_with_the_seed_and_stays_in_the_stored_range(alon):
    runs = [db.tl.ebs(alon, "tissue", rng=seed, copy=True) for seed in range(20)]
    counts = [run.var["ebs_selected"].sum() for run in runs]
    assert min(counts) < max(counts) <= 1.07 * min(counts)
    ranges = [db.get.fitted(run, "ebs")["selected_range"] for run in runs]
    covered = sum(low <= np.median(counts) <= high for low, high in ranges)
    assert covered >= 16
