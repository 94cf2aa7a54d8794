import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import debridge as db
from debridge.errors import DebridgeWarning, InputError
from tests.helpers import make_adata


def scores(adata, groupby="group", **options):
    return db.tl.bam(adata, groupby, copy=True, **options).var["bam_score"]


def test_table_2():
    found = {0.05: [], 0.01: []}
    for seed in range(20):
        adata = db.bm.simulate("bam_normal", seed)
        for alpha, rows in found.items():
            db.tl.bam(adata, "group", variance="pooled", alpha=alpha)
            selected = adata.var["bam_selected"]
            rows.append((selected.sum(), (selected != adata.var["is_de"]).sum()))
    for alpha, (detected, total_miss) in {0.05: (1286, 1700), 0.01: (822, 1824)}.items():
        ours = np.mean(found[alpha], axis=0)
        assert ours[0] == pytest.approx(detected, rel=0.08)
        assert ours[1] == pytest.approx(total_miss, rel=0.05)


def test_fdrmix_is_near_table_2():
    adata = db.bm.simulate("bam_normal")
    db.tl.bam(adata, "group", variance="pooled", rule="fdrmix")
    null, var = db.get.fitted(adata, "bam")["null_mixture"], adata.var
    wide, narrow = (
        stats.norm.sf(var["bam_post_mean"].abs(), scale=null[name] ** 0.5)
        for name in ("wide_var", "narrow_var")
    )
    np.testing.assert_allclose(
        var["bam_pvalue"], 2 * (null["wide_share"] * wide + (1 - null["wide_share"]) * narrow)
    )
    np.testing.assert_allclose(var["bam_adj_pvalue"], stats.false_discovery_control(var["bam_pvalue"]))
    assert (var["bam_selected"] != var["is_de"]).sum() == pytest.approx(1724, rel=0.05)
    assert 0.1 < 1 - var["is_de"][var["bam_selected"]].mean() < 0.22
    assert "FDRmix exceeds" in adata.uns["bam"]["error_rate"]
    assert not len(adata.uns["bam"]["warnings"])


def test_fdrmix_warns_where_it_fails():
    adata = db.bm.simulate("bam_normal", n_genes=5000, n_samples=(20, 10), effect=1)
    with pytest.warns(DebridgeWarning, match="FDRmix selects may be false"):
        db.tl.bam(adata, "group", variance="pooled", rule="fdrmix")
    assert 1 - adata.var["is_de"][adata.var["bam_selected"]].mean() > 0.3


def test_auto_alpha_cuts_past_the_hump():
    adata = db.bm.simulate("bam_normal", n_genes=10_000)
    db.tl.bam(adata, "group", alpha="auto")
    alpha, var = db.get.fitted(adata, "bam")["alpha"], adata.var
    assert var["bam_post_var"].max() > 1.8
    assert var["bam_selected"].sum() > 100
    assert var["bam_post_var"][var["bam_selected"]].between(0.9, 1.2).all()
    assert var["bam_selected"].equals(var["bam_score"] >= stats.norm.isf(alpha / 2))
    assert f"per-gene error {100 * alpha:.2g}%, chosen" in adata.uns["bam"]["error_rate"]


@pytest.mark.parametrize("sizes", [(5, 15), (2, 60)])
def test_auto_alpha_without_a_hump_warns(sizes):
    adata = db.bm.simulate("bam_normal", n_genes=500, n_samples=sizes, share_de=1, effect=1.5)
    with pytest.warns(DebridgeWarning, match="no hump"):
        db.tl.bam(adata, "group", variance="pooled", alpha="auto")
    assert db.get.fitted(adata, "bam")["alpha"] == 0.05


@pytest.mark.parametrize(
    "source",
    ["alon", pytest.param("ALL", marks=pytest.mark.r), pytest.param("bladderbatch", marks=pytest.mark.r)],
)
def test_real_noise(source, alon):
    if source == "alon":
        one_class = alon[alon.obs["tissue"] == "tumor"].copy()
    else:
        from debridge.r.scripts import dataset

        column, level = {"ALL": ("mol.biol", "NEG"), "bladderbatch": ("cancer", "Cancer")}[source]
        whole = dataset(source)
        one_class = whole[whole.obs[column] == level].copy()
    for seed in range(3):
        adata = db.bm.real_noise(one_class, rng=seed)
        db.tl.bam(adata, "group")
        db.tl.moderated_t(adata, "group")
        ours, theirs = (
            adata.var.nlargest(adata.var["is_de"].sum(), f"{key}_score")["is_de"].mean()
            for key in ("bam", "moderated_t")
        )
        assert ours > 0.6
        assert ours == pytest.approx(theirs, abs=0.02)


@given(
    seed=st.integers(0, 1000),
    sizes=st.tuples(st.integers(2, 5), st.integers(6, 30)),
    scale=st.sampled_from([1e-6, 0.3, 1e5]),
)
@pytest.mark.filterwarnings("ignore:The values in", "ignore:.*cannot be tested")
def test_invariances(seed, sizes, scale):
    adata, rng = make_adata(sizes, 300, seed), np.random.default_rng(seed)
    adata.X[rng.random(adata.shape) < 0.02] = np.nan
    changed = adata[rng.permutation(adata.n_obs)][:, rng.permutation(adata.n_vars)].copy()
    changed.X = (changed.X + rng.normal(0, 5, changed.n_vars)) * scale
    for data, reference in ((adata, "a"), (changed, "b")):
        db.tl.bam(data, "group", reference=reference)
    before, after = (db.get.results(data, "bam").dropna() for data in (adata, changed))
    assert before["gene"].equals(after["gene"])
    assert before["selected"].equals(after["selected"])
    np.testing.assert_allclose(before["post_mean"], -after["post_mean"], rtol=1e-6, atol=1e-9)


def test_scores_rise_strictly_with_z(alon):
    db.tl.bam(alon, "tissue")
    table = db.get.results(alon, "bam")
    np.testing.assert_array_equal(np.diff(table["score"]) < 0, np.diff(table["z"].abs()) < 0)
    assert table["z"].abs().is_monotonic_decreasing
    assert (table["score"] < table["z"].abs()).all()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"variance": "pooled"},
        {"variance": "pooled", "engine": "gibbs", "n_sweeps": 600},
        {"rule": "fdrmix"},
    ],
)
def test_huge_effects_keep_their_order(options):
    adata = make_adata((20, 20), 300, shifted=0)
    adata.X[:, :9] = adata.X[:, :1]
    adata.X[20:, :9] += 10.0 ** np.arange(1, 10) * (-1) ** np.arange(9)
    var = db.tl.bam(adata, "group", copy=True, **options).var
    assert np.isfinite(var[["bam_score", "bam_post_mean", "bam_post_var"]]).all(axis=None)
    assert (np.diff(var["bam_score"][:9]) > 0).all()
    assert var["bam_score"].iloc[0] > var["bam_score"][9:].max()
    assert var["bam_selected"][:9].all()
    assert var["bam_post_var"][:9].between(0.8, 1.3).all()


def test_huge_effects_in_very_few_genes_warn():
    adata = db.bm.simulate("bam_normal", n_genes=3, n_samples=2, share_de=1, effect=20)
    with pytest.warns(DebridgeWarning, match="puts the noise at"):
        assert np.isfinite(scores(adata, variance="pooled")).all()


@pytest.mark.filterwarnings("ignore::debridge.errors.DebridgeWarning")
@pytest.mark.parametrize("genes", [1, 2, 5])
@pytest.mark.parametrize("sizes", [(1, 2), (3, 3)])
@pytest.mark.parametrize("options", [{"alpha": "auto"}, {"variance": "clusters", "rule": "fdrmix"}])
def test_tiny_data(genes, sizes, options):
    assert np.isfinite(scores(make_adata(sizes, genes), **options)).all()


@pytest.mark.parametrize(
    "design",
    [
        {"groupby": "tissue", "covariates": "patient"},
        {"groupby": "tissue", "hidden_factors": 2},
        {"groupby": "tissue", "trend": True},
        {"one_sample": True},
    ],
)
@pytest.mark.filterwarnings("ignore:A large share")
def test_z_has_the_moderated_t_tail(alon, design):
    if "one_sample" in design:
        alon.X -= alon.X[:20].mean(axis=0)
    db.tl.bam(alon, **design)
    db.tl.moderated_t(alon, **design)
    expected = np.sign(alon.var["moderated_t_t"]) * stats.norm.isf(alon.var["moderated_t_pvalue"] / 2)
    np.testing.assert_allclose(alon.var["bam_z"], expected, atol=1e-8)


@pytest.mark.parametrize("quantiles", [None, 0.5, (0.8, 0.3)])
def test_clusters_are_the_pooled_model_on_weighted_data(alon, quantiles):
    residuals = alon.to_df() - alon.to_df().groupby(alon.obs["tissue"], observed=True).transform("mean")
    variance = (residuals**2).sum() / (alon.n_obs - 2)
    cluster = pd.qcut(variance, [0, *np.sort(np.ravel(quantiles or 0.99)), 1], labels=False)
    weighted = alon.copy()
    weighted.X /= np.sqrt(variance.groupby(cluster).transform("mean").to_numpy())
    np.testing.assert_allclose(
        scores(alon, "tissue", variance="clusters", cluster_quantiles=quantiles),
        scores(weighted, "tissue", variance="pooled"),
        atol=1e-8,
    )


@pytest.mark.parametrize("variance", ["moderated", "pooled"])
@pytest.mark.parametrize("reference", ["a", "rest", "pairs"])
def test_several_groups(variance, reference):
    adata = make_adata((6, 4, 8), 400)
    adata.X[6:10, -1] = np.nan
    sweeps = {"n_sweeps": 600} if (variance, reference) == ("pooled", "a") else {}
    with pytest.warns(DebridgeWarning, match="1 gene of 400 cannot be tested"):
        db.tl.bam(adata, "group", reference=reference, variance=variance, **sweeps)
    table = db.get.results(adata, "bam")
    assert (
        table["score"]
        .isna()
        .equals((table["gene"] == "g399") & (table[["group", "reference"]] == "b").any(axis=1))
    )
    assert adata.var["is_de"][table[table["group"] == "c"]["gene"][:15]].mean() > 0.8


def test_groups_only_choose_what_the_joint_model_reports():
    adata, options = make_adata((5, 5, 5), 400), {"reference": "a", "variance": "pooled", "n_sweeps": 1000}
    db.tl.bam(adata, "group", groups=["b"], key_added="one", **options)
    db.tl.bam(adata, "group", **options)
    assert len(db.get.summary(adata, "one")) == 1
    np.testing.assert_array_equal(adata.var["one_score"], adata.var["bam_score__b_vs_a"])


def test_strata_and_sparse_input():
    adata = make_adata((8, 8))
    adata.obs["site"] = np.tile(["x", "y"], 8)
    expected = scores(adata[adata.obs["site"] == "y"].copy())
    adata.X = sparse.csr_array(adata.X)
    db.tl.bam(adata, "group", within="site", alpha="auto")
    np.testing.assert_allclose(adata.var["bam_score__b_vs_a__y"], expected, atol=1e-8)


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_results_survive_a_file(tmp_path, form):
    adata, path = make_adata(), tmp_path / f"data.{form}"
    db.tl.bam(
        adata,
        "group",
        engine="gibbs",
        n_sweeps=600,
        rule="fdrmix",
        variance="clusters",
        cluster_quantiles=[0.5],
    )
    getattr(adata, f"write_{form}")(path)
    back = getattr(anndata, f"read_{form}")(path)
    assert db.get.fitted(back, "bam") == db.get.fitted(adata, "bam")
    pd.testing.assert_frame_equal(db.get.results(back, "bam"), db.get.results(adata, "bam"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "gene"}, "variance must be"),
        ({"rule": "bh"}, "rule must be"),
        ({"engine": "mcmc"}, "engine must be"),
        ({"alpha": "0.05"}, "or 'auto'"),
        ({"alpha": 5}, "alpha must be"),
        ({"alpha": "auto", "rule": "fdrmix"}, "level of rule='zcut'"),
        ({"n_sweeps": 100}, "n_sweeps is an option of engine='gibbs'"),
        ({"burn_in": 10, "engine": "quadrature"}, "burn_in is an option"),
        ({"burn_in": 2000, "engine": "gibbs"}, "Raise n_sweeps"),
        ({"cluster_quantiles": 0.5}, "option of variance='clusters'"),
        ({"cluster_quantiles": [99], "variance": "clusters"}, "between 0 and 1"),
        ({"cluster_quantiles": [], "variance": "clusters"}, "empty"),
        ({"trend": True, "variance": "pooled"}, "cannot take trend"),
        ({"engine": "quadrature", "variance": "pooled"}, "joint model"),
    ],
)
def test_refusals(options, message):
    adata = make_adata((3, 3, 3))
    with pytest.raises(InputError, match=message):
        db.tl.bam(adata, "group", reference="a", **options)
    assert not adata.uns


@pytest.mark.parametrize("variance", ["moderated", "pooled", "clusters"])
def test_copies_as_replicates_are_refused(variance):
    adata = make_adata((3, 3))
    adata.X = adata.X[[0, 0, 0, 3, 3, 3]]
    with pytest.raises(InputError, match="copies"):
        db.tl.bam(adata, "group", variance=variance)
