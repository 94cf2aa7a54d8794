import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import debridge as db
from debridge import DebridgeWarning, DesignError, InputError
from tests.helpers import make_adata, rscript

KEY = "stat_mixture"
pytestmark = pytest.mark.filterwarnings("ignore:.*The mixture (is not|fits)", "ignore:.*cannot be tested")


def field(adata, name, key=KEY):
    return adata.var[f"{key}_{name}"].to_numpy()


def by_group(adata):
    return [adata.X[adata.obs["group"] == level] for level in adata.obs["group"].cat.categories]


def with_gaps(adata, share=0.05):
    adata.X[np.random.default_rng(1).random(adata.shape) < share] = np.nan
    return adata


@pytest.mark.parametrize("sizes", [(9, 14), (9, 10, 12)])
def test_f_and_chi2_equal_scipy_with_ties_and_missing_values(sizes):
    adata = with_gaps(make_adata(sizes, 80))
    adata.X = np.round(adata.X, 1)
    for statistic, test in (("chi2", stats.kruskal), ("f", stats.f_oneway)):
        db.tl.stat_mixture(adata, "group", statistic=statistic, overall=len(sizes) > 2)
        assert field(adata, "score") == pytest.approx(
            test(*by_group(adata), nan_policy="omit").statistic, abs=1e-9
        )
        assert (field(adata, "df1") == len(sizes) - 1).all()
    assert (field(adata, "df2") == np.isfinite(adata.X).sum(axis=0) - len(sizes)).all()
    assert np.isnan(field(adata, "effect")).all() == (len(sizes) > 2)


@pytest.mark.parametrize("reference", ["a", "rest"])
def test_chi2_of_a_comparison_is_mann_whitney(reference):
    adata = make_adata((8, 9, 10), 50)
    a, b, c = by_group(adata)
    db.tl.stat_mixture(adata, "group", reference=reference, statistic="chi2")
    for name, own, other in (("b", b, c), ("c", c, b)):
        against = a if reference == "a" else np.vstack([a, other])
        expected = stats.mannwhitneyu(own, against, use_continuity=False, method="asymptotic").pvalue
        assert stats.chi2.sf(field(adata, f"score__{name}_vs_{reference}"), 1) == pytest.approx(expected)


def test_chi2_of_one_sample_is_wilcoxon():
    adata = with_gaps(make_adata((15,), 50))
    adata.X = np.round(adata.X - np.nanmean(adata.X, axis=0) + 0.1, 1)
    db.tl.stat_mixture(adata, one_sample=True, statistic="chi2")
    expected = stats.wilcoxon(adata.X, method="asymptotic", nan_policy="omit").pvalue
    assert stats.chi2.sf(field(adata, "score"), 1) == pytest.approx(expected)


def test_stray_counts_in_a_small_group_are_no_hit_but_a_marker_is():
    rng = np.random.default_rng(0)
    adata = make_adata((570, 20), 1500)
    counts = rng.poisson(np.exp(rng.normal(-3.5, 2, 1500)), adata.shape)
    counts[:, :2] = 0
    counts[570:, 0], counts[-1, 1] = 3, 1
    adata.X = sparse.csr_array(np.log1p(counts))
    db.tl.stat_mixture(adata, "group", reference="rest", groups=["b"], statistic="chi2")
    assert np.flatnonzero(field(adata, "selected")).tolist() == [0]
    assert stats.chi2.sf(field(adata, "score")[1], 1) == pytest.approx(20 / 590, rel=0.5)


@pytest.mark.r
def test_the_overall_moderated_f_equals_limmas():
    adata = make_adata((4, 5, 6))
    adata.obs["age"] = np.random.default_rng(0).normal(size=15)
    db.tl.stat_mixture(adata, "group", covariates="age", overall=True)
    expected = rscript(
        "fit <- limma::eBayes(limma::lmFit(t(x), model.matrix(~ group + age, obs)))\n"
        "out <- limma::topTable(fit, 2:3, number = Inf, sort.by = 'none')",
        x=adata.X,
        obs=adata.obs,
    )
    assert field(adata, "score") == pytest.approx(expected["F"].to_numpy())
    pvalues = stats.f.sf(*(field(adata, name) for name in ("score", "df1", "df2")))
    assert pvalues == pytest.approx(expected["P.Value"].to_numpy())


def test_a_var_column_and_a_bare_array_give_the_same_result():
    adata = with_gaps(make_adata((6, 6), 500))
    db.tl.stat_mixture(adata, "group")
    db.tl.moderated_t(adata, "group")
    adata.var["f"] = adata.var["moderated_t_t"] ** 2
    db.tl.stat_mixture(adata, statistic="f", df=(1, "moderated_t_df"), key_added="given")
    bare = db.stats.stat_mixture(adata.var["f"], (1, adata.var["moderated_t_df"]))
    assert field(adata, "prob", "given") == pytest.approx(field(adata, "prob"))
    assert bare.prob == pytest.approx(field(adata, "prob"))
    assert bare.selected.any()


def test_a_stratum_is_analysed_as_if_alone():
    adata = make_adata((8, 8, 8))
    adata.obs["site"] = np.tile(["x", "y"], 12)
    alone = db.tl.stat_mixture(adata[adata.obs["site"] == "y"], "group", overall=True, copy=True)
    db.tl.stat_mixture(adata, "group", overall=True, within="site")
    assert db.get.results(adata, KEY, within="y")["prob"].to_numpy() == pytest.approx(
        db.get.results(alone, KEY)["prob"].to_numpy()
    )


def test_simulation_2_fails_the_model_check():
    adata = db.bm.simulate("ji_2")
    with pytest.warns(DebridgeWarning, match="differing genes poorly"):
        db.tl.stat_mixture(adata, "group", statistic="f", null_prior=(1, 1))
    assert db.get.fitted(adata, KEY)["alt_check"]["pvalue"] < 1e-6


def test_the_simulations_hold_what_they_say():
    first = db.bm.simulate("ji_1", n_genes=300, n_samples=4)
    control, treated = by_group(first)
    assert 2 * (treated.mean(axis=0) - control.mean(axis=0)) ** 2 == pytest.approx(
        first.var["chi2"].to_numpy()
    )
    second = db.bm.simulate("ji_2", effect=-2)
    control, treated = (side.mean(axis=0) for side in by_group(second))
    assert second.var["is_de"].sum() == 400
    assert (treated - control)[second.var["is_de"]].mean() == pytest.approx(-2, abs=0.1)


def test_the_papers_scales_on_alon(alon):
    alon.X = stats.zscore(alon.X, axis=1)
    db.tl.stat_mixture(alon, "tissue", statistic="chi2", null_prior=(100, 0.01))
    assert [alon.uns[KEY]["null_scale"], alon.uns[KEY]["alt_scale"]] == pytest.approx([1.04, 3.75], rel=0.03)


def test_the_default_on_alon_falls_back_to_a_list_like_bhs(alon):
    with pytest.warns(DebridgeWarning, match="not identified"):
        db.tl.stat_mixture(alon, "tissue")
    db.tl.moderated_t(alon, "tissue")
    assert field(alon, "selected").sum() == pytest.approx(
        field(alon, "selected", "moderated_t").sum(), rel=0.1
    )


@pytest.mark.parametrize(
    "source",
    ["alon", pytest.param("ALL", marks=pytest.mark.r), pytest.param("bladderbatch", marks=pytest.mark.r)],
)
@pytest.mark.long
def test_real_noise(source, alon):
    if source == "alon":
        whole, column, levels = alon, "tissue", ["tumor", "normal"]
    else:
        from debridge.r.scripts import dataset

        whole = dataset(source)
        column, *levels = {
            "ALL": ("mol.biol", "NEG", "BCR/ABL"),
            "bladderbatch": ("cancer", "Cancer", "Normal"),
        }[source]
    one_class, false = whole[whole.obs[column] == levels[0]].copy(), []
    for seed in range(40):
        adata = db.bm.real_noise(one_class, rng=seed)
        db.tl.stat_mixture(adata, "group")
        false.append(1 - adata.var["is_de"][field(adata, "selected")].mean())
    assert np.mean(false) <= 0.08
    db.tl.moderated_t(adata, "group")
    assert field(adata, "score") == pytest.approx(field(adata, "score", "moderated_t") ** 2, nan_ok=True)
    real = db.tl.stat_mixture(whole[whole.obs[column].isin(levels)], column, reference=levels[1], copy=True)
    assert 0.01 < field(real, "selected").mean() < 0.6


@given(
    seed=st.integers(0, 1000),
    sizes=st.tuples(st.integers(8, 10), st.integers(11, 30)),
    scale=st.sampled_from([1e-6, 0.3, 1e5]),
    statistic=st.sampled_from(["moderated_f", "f", "chi2"]),
)
@pytest.mark.filterwarnings("ignore:The values in")
def test_shifts_rescaling_order_and_direction_change_nothing(seed, sizes, scale, statistic):
    adata, rng = with_gaps(make_adata(sizes, 300, seed), 0.02), np.random.default_rng(seed)
    changed = adata[rng.permutation(adata.n_obs)][:, rng.permutation(adata.n_vars)].copy()
    changed.X = (changed.X + rng.normal(0, 5, changed.n_vars)) * scale
    db.tl.stat_mixture(adata, "group", reference="a", statistic=statistic)
    db.tl.stat_mixture(changed, "group", reference="b", statistic=statistic)
    changed = changed[:, adata.var_names]
    for name in ("score", "prob"):
        assert field(changed, name) == pytest.approx(field(adata, name), rel=1e-6, abs=1e-9, nan_ok=True)
    assert (field(changed, "selected") == field(adata, "selected")).all()


def test_huge_effects_keep_their_order_and_nothing_ties():
    adata = make_adata((10, 10), 2000)
    adata.X[:, :4] = adata.X[:, [4]]
    adata.X[10:, :4] += [1e7, 1e5, 1e3, 1e2]
    with pytest.warns(DebridgeWarning):
        db.tl.stat_mixture(adata, "group")
    table = db.get.results(adata, KEY)
    assert table["gene"][:4].tolist() == ["g0", "g1", "g2", "g3"]
    assert table["selected"][:4].all()
    assert np.isfinite(table[["score", "prob"]]).all(axis=None)
    assert table["score"].is_unique


@pytest.mark.parametrize(("statistic", "untested"), [("moderated_f", [0]), ("f", [0, 1]), ("chi2", [0, 2])])
def test_untestable_genes(statistic, untested):
    adata = make_adata((8, 8))
    adata.X[:, 0], adata.X[:, 1], adata.X[:5, 2] = 3, np.repeat([1, 2], 8), np.nan
    with pytest.warns(DebridgeWarning, match=f"{len(untested)} genes? of 200 cannot be tested"):
        db.tl.stat_mixture(adata, "group", statistic=statistic)
    assert np.flatnonzero(np.isnan(field(adata, "prob"))).tolist() == untested


def test_groups_too_small_for_chi2():
    with pytest.raises(DesignError, match=r"at least 5 samples.*'a' has only 3"):
        db.tl.stat_mixture(make_adata((3, 9)), "group", statistic="chi2")
    with pytest.warns(DebridgeWarning, match=r"coarse.*'b' has only 6"):
        db.tl.stat_mixture(make_adata((9, 6)), "group", statistic="chi2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groupby": "group", "statistic": "chi2", "covariates": "age"}, "cannot take covariates"),
        ({"groupby": "group", "statistic": "chi2", "hidden_factors": 1}, "cannot take hidden_factors"),
        ({"groupby": "group", "statistic": "f", "trend": True}, "cannot take trend"),
        ({"groupby": "group", "df": 1}, "df is only for"),
        ({"groupby": "group"}, "Give reference"),
        ({"groupby": "group", "groups": ["a"], "overall": True}, "cannot take groups with overall=True"),
        ({"statistic": "z", "df": 1, "overall": True}, "overall has no meaning"),
        ({"groupby": "group", "statistic": "t"}, "statistic must be 'moderated_f'.*'z'"),
        ({"groupby": "group", "statistic": "z", "df": 1}, "cannot take groupby"),
        ({"statistic": "z"}, "needs its df"),
        ({"statistic": "z", "df": (1, np.ones(200))}, "needs its df"),
        ({"statistic": "z", "df": (1, "n")}, "'n' is not in var"),
        ({"statistic": "z", "df": 1}, r"var\['z'\] are negative.*gene 'g0'"),
        ({"statistic": np.ones(200), "df": 1}, "debridge.stats.stat_mixture"),
        ({}, "Give groupby"),
    ],
)
def test_bad_input_changes_nothing(options, message):
    adata = make_adata((8, 8, 8))
    adata.obs["age"], adata.var["z"] = np.arange(24) % 5, np.linspace(-1, 1, 200)
    with pytest.raises(InputError, match=message):
        db.tl.stat_mixture(adata, **options)
    assert not adata.uns
    assert list(adata.var) == ["is_de", "z"]


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_results_survive_a_file(form, tmp_path):
    adata = make_adata((5, 5, 5), shifted=0)
    adata.var["small"] = np.where(np.arange(200) < 1, 0.1, np.nan)
    db.tl.stat_mixture(adata, "group", reference="a", engine="gibbs", n_sweeps=400, null_prior=(10, 0.1))
    db.tl.stat_mixture(adata, statistic="small", df=1, key_added="few")
    assert 0 in [db.get.fitted(adata, "few")[name]["genes"] for name in ("null_check", "alt_check")]
    getattr(adata, f"write_{form}")(tmp_path / f"a.{form}")
    back = getattr(anndata, f"read_{form}")(tmp_path / f"a.{form}")
    for key, labels in ((KEY, {"group": "b"}), ("few", {})):
        pd.testing.assert_frame_equal(db.get.results(back, key), db.get.results(adata, key))
        np.testing.assert_equal(db.get.fitted(back, key, **labels), db.get.fitted(adata, key, **labels))
