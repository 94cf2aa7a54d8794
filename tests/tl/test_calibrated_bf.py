import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import debridge as db
from debridge.errors import DebridgeWarning, DesignError, InputError
from r_compare.yu import paper_prior
from tests.helpers import make_adata

MODELS = ["distribution", "equal_variance", "unequal_variance", "gamma"]
quiet = pytest.mark.filterwarnings("ignore::debridge.errors.DebridgeWarning")


def run(adata, groupby="group", **options):
    """The fields of the only comparison, in the order of the genes."""
    result = db.tl.calibrated_bf(adata, groupby, copy=True, **options)
    return db.get.results(result, "calibrated_bf").set_index("gene").loc[adata.var_names]


def fitted(adata, **options):
    return db.get.fitted(db.tl.calibrated_bf(adata, "group", copy=True, **options), "calibrated_bf")


def data_for(model, *arguments, **options):
    adata = make_adata(*arguments, **options)
    if model == "gamma":
        adata.X = 2**adata.X
    return adata


@pytest.mark.long
def test_simulation_1_is_reproduced():
    counts = []
    for seed in range(20):
        adata = db.bm.simulate("yu_1", seed)
        scores = (run(adata, prior=prior)["score"] for prior in (paper_prior(5000), None))
        counts.append([db.bm.metrics(adata.var["is_de"], score=score)["true_in_top"] for score in scores])
    paper, default = np.mean(counts, axis=0)
    assert paper >= 203
    assert default >= 220


@pytest.mark.parametrize("model", MODELS)
def test_the_fields_agree_with_each_other(model):
    found = run(data_for(model), model=model, prior_de=0.1)
    assert 10 < found["selected"].sum() < 50
    assert found["selected"].equals(found["p_star"] < 0.1)
    assert found["selected"].equals(np.exp(found["log_bf"]) < found["threshold"]), "theorem 3.3"
    assert found.sort_values("score", ascending=False)["p_star"].is_monotonic_increasing


def test_sd_fields():
    adata = make_adata((4, 7))
    found, a, b = run(adata), adata.X[:4], adata.X[4:]
    np.testing.assert_allclose(found["sd_ratio"], b.std(axis=0, ddof=1) / a.std(axis=0, ddof=1))
    np.testing.assert_allclose(found["sd"] ** 2, (4 * a.var(axis=0) + 7 * b.var(axis=0)) / 9)


@quiet
@given(st.integers(0, 1000), st.sampled_from(MODELS[:3]), st.floats(-6, 6))
def test_shifting_rescaling_reordering_and_swapping_change_nothing(seed, model, log_scale):
    rng, adata = np.random.default_rng(seed), make_adata((4, 9), 80, seed)
    adata.X[rng.random(adata.shape) < 0.01] = np.nan
    options = {"model": model} | ({} if model == "equal_variance" else {"n_draws": 512})
    other = adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy()
    other.X = (other.X + rng.normal(0, 100, other.n_vars)) * 10**log_scale
    before, after = run(adata, **options), run(other, reference="b", **options).loc[adata.var_names]
    np.testing.assert_allclose(after["score"], before["score"], atol=1e-6)
    assert after["selected"].equals(before["selected"])


def test_the_gamma_model_ignores_a_genes_scale_and_the_order_of_the_groups():
    adata = data_for("gamma", (4, 9))
    other = adata.copy()
    other.X = other.X * np.geomspace(1e-3, 1e3, other.n_vars)
    before, after = run(adata, model="gamma"), run(other, model="gamma", reference="b")
    np.testing.assert_allclose(after["score"], before["score"], atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_no_ties_among_the_top_genes(model):
    found = run(data_for(model, (20, 20), 3000, shifted=0.5), model=model)
    assert found["score"].nlargest(1000).is_unique


@quiet
@pytest.mark.parametrize("sizes", [(3, 3), (4, 30)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("model", [*MODELS, "adjusted"])
def test_huge_effects_have_finite_scores_in_order(model, sizes, sign):
    adata, effects = data_for(model, sizes, shifted=0), np.array([10, 30, 100, 1e3, 1e6, 1e9])
    adata.obs["age"] = np.arange(adata.n_obs) % 3
    adata.X[:, :6] = adata.X[:, [100]]
    block = adata.X[sizes[0] :, :6]
    block[:] = block * effects**sign if model == "gamma" else block + sign * effects
    found = run(adata, **({"covariates": "age"} if model == "adjusted" else {"model": model}))
    assert np.isfinite(found[["score", "log_bf", "p_star", "pvalue", "threshold"]]).all(axis=None)
    assert list(found["score"].nlargest(6).index) == list(adata.var_names[5::-1])
    assert found["selected"].iloc[:6].all()


def test_an_effect_of_exactly_zero_has_a_finite_score():
    for model in MODELS:
        adata = data_for(model)
        adata.X[5:, 0] = adata.X[:5, 0]
        gene = run(adata, model=model).iloc[0]
        assert np.isfinite(gene["score"])
        assert not gene["selected"]


def test_the_older_rules():
    adata = make_adata()
    adata.X[:3, ::2] = np.nan
    usual = run(adata)
    for cutoff in (None, 0.05):
        found = run(adata, rule="constant", cutoff=cutoff)
        assert found["selected"].equals(usual["log_bf"] < np.log(cutoff or 1))
    for options, count in (({}, 10), ({"prior_de": 0.2}, 40), ({"guide_genes": 7}, 7)):
        found = run(adata, rule="ordering", **options)
        assert set(found.index[found["selected"]]) == set(usual["log_bf"].nsmallest(count).index)
        np.testing.assert_array_equal(found["score"], -usual["log_bf"])
    assert run(adata, rule="equal_error")["selected"].equals(usual["p_star"] < 0.5)


def test_guide_value_1_is_the_first_quartile_of_the_genes_own_values():
    adata = make_adata()
    sigma2 = np.linspace(0.1, 3, adata.n_vars)
    type_ii = 2 * stats.norm.cdf(stats.norm.isf(0.005) / np.sqrt(1 + 2 / (sigma2 * 2 / 5))) - 1
    found = fitted(adata, model="equal_variance", prior={"sigma2": sigma2, "lambda2": 2}, guide_error=0.01)
    assert found["prior_de"] == pytest.approx(np.quantile(0.01 / (0.01 + type_ii), 0.25), rel=1e-5)
    alike = run(adata, guide_error=0.01)
    assert alike["selected"].equals(alike["pvalue"] < 0.01)


@pytest.mark.parametrize("count", [0, 1, 25, 200, 500])
def test_guide_value_2_from_a_number(count):
    adata = make_adata()
    found, prior_de = run(adata, guide_genes=count), fitted(adata, guide_genes=count)["prior_de"]
    assert found["selected"].sum() == min(count, 200)
    assert found["selected"].equals(found["p_star"] < prior_de)
    assert prior_de == pytest.approx(np.sort(found["p_star"])[np.clip(count - 1, 0, 199)], rel=1e-4)


def test_guide_value_2_from_a_stored_result_follows_each_comparison():
    adata = make_adata((5, 5, 5))
    db.tl.moderated_t(adata, "group", reference="a")
    db.tl.calibrated_bf(adata, "group", reference="a", guide_genes="moderated_t")
    counts = [list(db.get.summary(adata, key)["selected"]) for key in ("moderated_t", "calibrated_bf")]
    assert counts[0] == counts[1]
    assert counts[0][1] > counts[0][0]
    with pytest.raises(DesignError, match="no result for c minus b"):
        db.tl.calibrated_bf(adata, "group", reference="pairs", guide_genes="moderated_t")


def test_the_sensitivity_table_equals_separate_runs():
    adata = make_adata()
    table, main = pd.DataFrame(fitted(adata, sensitivity=[0.005, 0.5])["sensitivity"]), run(adata)["selected"]
    assert list(table["a0"]) == [0.005, 0.5]
    for row in table.itertuples():
        other = run(adata, prior={"a0": row.a0})
        assert (row.selected, row.in_common) == (other["selected"].sum(), (other["selected"] & main).sum())
        assert row.top_in_common == main[other["score"].nlargest(main.sum()).index].sum()
    assert table["selected"].iloc[0] != table["selected"].iloc[1]


@pytest.mark.parametrize(
    "design",
    [
        {"groupby": "tissue", "covariates": ["patient"]},
        {"groupby": "tissue", "covariates": ["patient"], "trend": True},
        {"groupby": "tissue", "hidden_factors": 2},
        {"groupby": None, "one_sample": True},
    ],
)
@pytest.mark.parametrize("model", ["distribution", "unequal_variance"])
def test_adjusted_designs_share_one_variance_and_the_moderated_ts_pvalue(alon, design, model):
    alon.X = alon.X - alon.X.mean(axis=0) + np.linspace(-0.3, 0.3, alon.n_vars)
    db.tl.moderated_t(alon, **design)
    db.tl.calibrated_bf(alon, model=model, **design)
    assert alon.uns["calibrated_bf"]["variance"] == "common"
    np.testing.assert_allclose(alon.var["calibrated_bf_pvalue"], alon.var["moderated_t_pvalue"], rtol=1e-8)


def test_the_common_variance_is_calibrated_under_h1():
    rng, genes = np.random.default_rng(0), 20_000
    sd = np.sqrt(5 / rng.chisquare(5, genes))
    adata = anndata.AnnData(sd * rng.normal(rng.normal(0, np.sqrt(1 / (0.05 * 6)), genes), 1, (6, genes)))
    found = run(adata, None, one_sample=True)
    assert stats.kstest(found["pvalue"] * np.exp(found["score"]), "uniform").pvalue > 0.001


def test_rest_is_the_other_samples_as_one_group():
    adata, prior = make_adata((4, 5, 6)), {"alpha": 2, "beta": 0.2}
    adata.obs["merged"] = (adata.obs["group"] == "c").to_numpy()
    rest, merged = run(adata, reference="rest", groups=["c"], prior=prior), run(adata, "merged", prior=prior)
    np.testing.assert_allclose(rest["score"], merged["score"], atol=1e-8)


def test_a_gene_with_missing_values_is_treated_as_in_a_smaller_study():
    adata, prior = make_adata((8, 8)), {"alpha": 2, "beta": 0.2}
    gappy = adata.copy()
    gappy.X[[0, 1, 2, 15], :50] = np.nan
    found = run(gappy, prior=prior)["score"]
    np.testing.assert_allclose(found[:50], run(adata[3:15], prior=prior)["score"][:50], atol=1e-8)
    np.testing.assert_allclose(found[50:], run(adata, prior=prior)["score"][50:], atol=1e-8)
    assert fitted(gappy)["n_cases"] == 2


@quiet
@pytest.mark.parametrize("model", MODELS)
def test_a_group_of_one_sample(model):
    found = run(data_for(model, (6, 1)), model=model)
    assert np.isfinite(found["score"]).all()
    assert found["selected"][:20].mean() > 3 * found["selected"][20:].mean()


def test_trend_frees_the_ranking_of_the_variances_level_and_stays_one_case():
    rng, adata = np.random.default_rng(0), make_adata((4, 4), 4000, shifted=0)
    level = np.linspace(2, 12, adata.n_vars)
    adata.X = rng.normal(level, np.exp(-level / 4), adata.shape)
    shares = [run(adata, trend=trend)["score"].rank(pct=True)[:1000].mean() for trend in (False, True)]
    assert shares[0] > 0.65
    assert shares[1] == pytest.approx(0.5, abs=0.04)
    assert fitted(adata, trend=True)["n_cases"] == 1


@quiet
def test_a_stray_count_against_a_group_of_zeros_is_no_hit():
    adata = make_adata((40, 40))
    adata.X[:, :2] = 0
    adata.X[0, 0], adata.X[:40, 1] = 2, adata.X[:40, 100]
    assert list(run(adata)["selected"][:2]) == [False, True]


def test_many_changes_of_spread_alone_are_pointed_out():
    adata = make_adata((20, 20), 1000, shifted=0)
    adata.X[0, :200] += 3
    with pytest.warns(DebridgeWarning, match="by their spread alone"):
        run(adata)


@pytest.mark.parametrize("model", MODELS)
def test_sparse_input_gives_the_dense_result(model):
    adata = data_for(model)
    adata.layers["sparse"] = sparse.csr_matrix(adata.X)
    found, expected = run(adata, model=model, layer="sparse"), run(adata, model=model)
    np.testing.assert_allclose(found["score"], expected["score"], atol=1e-6)


@quiet
@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_results_survive_a_file(tmp_path, form):
    adata = make_adata(labels=["BCR/ABL", "NEG"])
    prior = {
        "x0": {"BCR/ABL": 8, "NEG": 8.5},
        "s0": np.ones(200),
        "historical": make_adata(labels=["BCR/ABL", "NEG"], seed=1),
    }
    db.tl.calibrated_bf(adata, "group", prior=prior, sensitivity=[0.3], n_draws=256)
    getattr(adata, f"write_{form}")(tmp_path / f"a.{form}")
    back = getattr(anndata, f"read_{form}")(tmp_path / f"a.{form}")
    pd.testing.assert_frame_equal(
        db.get.results(back, "calibrated_bf"), db.get.results(adata, "calibrated_bf")
    )
    assert all(isinstance(value, str) for value in back.uns["calibrated_bf"]["params"]["prior"].values())
    assert list(db.get.fitted(back, "calibrated_bf")["sensitivity"]["a0"]) == [0.3]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": "normal"}, InputError, "model must be"),
        ({"rule": "bh"}, InputError, "rule must be"),
        ({"prior_de": 1}, InputError, "prior_de must be"),
        ({"cutoff": 0.1}, InputError, "does not use 'cutoff'"),
        ({"rule": "constant", "prior_de": 0.1}, InputError, "does not use 'prior_de'"),
        ({"rule": "equal_error", "guide_genes": 3}, InputError, "does not use 'guide_genes'"),
        ({"guide_error": 0.01, "guide_genes": 3}, InputError, "Give only one"),
        ({"guide_genes": "sam"}, InputError, "no result called 'sam'"),
        ({"guide_genes": 2.5}, InputError, "whole number"),
        ({"sensitivity": [0.1, -1]}, InputError, "a0 in sensitivity"),
        ({"n_draws": 10}, InputError, "at least 256"),
        ({"model": "equal_variance", "n_draws": 500}, InputError, "does not use n_draws"),
        ({"model": "gamma", "sensitivity": [0.1]}, InputError, "does not use sensitivity"),
        ({"covariates": "age", "n_draws": 500}, InputError, "does not use n_draws"),
        ({"covariates": "age", "prior": {"x0": 0}}, InputError, "Leave x0 out"),
        ({"trend": True, "prior": {"alpha": 1, "beta": 1}}, InputError, "trend has no use"),
        ({"model": "gamma", "covariates": "age"}, DesignError, "covariates"),
        ({"model": "gamma", "hidden_factors": 1}, DesignError, "hidden_factors"),
        ({"model": "gamma", "groupby": None, "one_sample": True}, DesignError, "one_sample"),
        ({"model": "gamma", "layer": "zero"}, DesignError, "has 0 for gene 'g7' in sample 's2'"),
    ],
)
def test_bad_options_are_refused_and_change_nothing(options, error, message):
    adata = make_adata()
    adata.obs["age"], adata.layers["zero"] = np.arange(10) % 3, adata.X.copy()
    adata.layers["zero"][2, 7] = 0
    with pytest.raises(error, match=message):
        db.tl.calibrated_bf(adata, **({"groupby": "group"} | options))
    assert not adata.uns
    assert list(adata.var) == ["is_de"]


@quiet
@pytest.mark.parametrize("model", ["distribution", "unequal_variance"])
def test_mostly_zero_data_share_one_variance(model):
    rng, adata = np.random.default_rng(0), make_adata((400, 100), 1000)
    adata.X = np.log1p(rng.poisson(np.geomspace(0.005, 2, 1000), adata.shape))
    with pytest.warns(DebridgeWarning, match="share one variance"):
        db.tl.calibrated_bf(adata, "group", model=model)
    assert adata.uns["calibrated_bf"]["variance"] == "common"
    assert adata.var["calibrated_bf_selected"].mean() < 0.035
    assert fitted(adata, model=model, n_draws=256)["variance"] == "per group"


@pytest.mark.parametrize(
    ("model", "sizes", "prior_df"),
    [
        ("distribution", (4, 4), 4),
        ("distribution", (3, 9), 2),
        ("distribution", (4, 4), 1e6),
        ("equal_variance", (4, 4), 4),
        ("unequal_variance", (4, 4), 10),
    ],
)
def test_pvalue_is_uniform_on_normal_noise_whose_genes_differ_in_variance(model, sizes, prior_df):
    adata, rng = make_adata(sizes, 30_000), np.random.default_rng(1)
    adata.X = rng.normal(8, np.sqrt(prior_df / rng.chisquare(prior_df, adata.n_vars)), adata.shape)
    pvalues = db.tl.calibrated_bf(adata, "group", model=model, copy=True).var["calibrated_bf_pvalue"]
    for level in (0.001, 0.01, 0.1, 0.5):
        assert np.mean(pvalues < level) == pytest.approx(level, abs=4 * np.sqrt(level / adata.n_vars))


def test_pvalue_allows_for_a_fitted_gamma_shape():
    adata, rng = make_adata((3, 3), 3000), np.random.default_rng(1)
    shape = 3 * rng.chisquare(5, adata.n_vars)
    adata.X = rng.gamma(shape, 100 / shape, adata.shape)
    assert np.mean(run(adata, model="gamma")["pvalue"] < 0.01) == pytest.approx(0.01, abs=0.006)


@quiet
def test_pvalue_falls_with_the_bayes_factor_however_far(alon):
    found = run(alon, "tissue").sort_values("log_bf")
    assert found["pvalue"].is_monotonic_increasing
    assert 0 < found["pvalue"].iloc[0] < 1e-8
