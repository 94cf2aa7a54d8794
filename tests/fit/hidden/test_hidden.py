import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import debridge as db
from debridge.errors import DebridgeWarning, DesignError
from debridge.fit.hidden import residual_space
from debridge.tl.support import registry
from tests.helpers import make_adata, rscript

pytestmark = pytest.mark.filterwarnings("ignore::debridge.errors.DebridgeWarning")


def with_factors(sizes=(8, 8), genes=1000, count=2, strength=1.5, seed=0, shifted=0.1):
    adata, random = make_adata(sizes, genes, seed, shifted), np.random.default_rng([seed, 1])
    adata.obsm["true"] = random.normal(size=(adata.n_obs, count))
    adata.X += adata.obsm["true"] @ random.normal(0, 0.35 * strength, (count, genes))
    return adata


def run(adata, groupby="group", hidden_factors="auto", **options):
    return db.tl.moderated_t(adata, groupby, hidden_factors=hidden_factors, copy=True, **options)


def t_of(adata, **options):
    return run(adata, **options).var["moderated_t_t"].to_numpy()


def found(adata, column="moderated_t_selected"):
    measured = db.bm.metrics(adata.var["is_de"], selected=adata.var[column])
    return measured["true_positives"], measured["fdr"]


def as_design(kind, seed):
    """Data with two hidden factors, and the arguments that analyse them."""
    sizes = {"three groups": (6, 6, 6), "one sample": (12, 12), "unequal": (14, 4)}.get(kind, (10, 10))
    adata, random = with_factors(sizes, seed=seed), np.random.default_rng([seed, 2])
    if kind == "paired":
        adata.obs["pair"] = [f"p{number % 10}" for number in range(20)]
        adata.X += np.tile(random.normal(size=(10, adata.n_vars)), (2, 1))
        return adata, {"covariates": "pair"}
    if kind == "covariate":
        adata.obs["age"] = random.normal(size=20) + np.repeat([0, 1], 10)
        adata.X += np.outer(adata.obs["age"], random.normal(size=adata.n_vars))
        return adata, {"covariates": "age"}
    if kind == "one sample":
        return anndata.AnnData(adata.X[12:] - adata.X[:12], var=adata.var), {
            "groupby": None,
            "one_sample": True,
        }
    if kind == "gaps":
        adata.X[random.random(adata.shape) < 0.1] = np.nan
    if kind == "empty sample":
        adata.X[3] = np.nan
    options = {"three groups": {"reference": "a", "groups": "c"}, "trend": {"trend": True, "robust": True}}
    return adata, options.get(kind, {})


@pytest.mark.parametrize(
    "kind",
    [
        "plain",
        "unequal",
        "three groups",
        "paired",
        "covariate",
        "one sample",
        "gaps",
        "empty sample",
        "trend",
    ],
)
def test_every_design_gains_power_and_keeps_its_false_discovery_rate(kind):
    plain, adjusted, null_p = [], [], []
    for seed in range(8):
        adata, options = as_design(kind, seed)
        result = run(adata, **options)
        plain.append(found(run(adata, hidden_factors=0, **options)))
        adjusted.append(found(result))
        null_p.append(result.var["moderated_t_pvalue"][~adata.var["is_de"]].dropna())
    assert np.mean(adjusted, axis=0)[0] > 1.3 * np.mean(plain, axis=0)[0]
    assert np.mean(adjusted, axis=0)[1] < 0.07
    assert 0.035 < np.mean(np.concatenate(null_p) < 0.05) < 0.06


@pytest.mark.parametrize(
    "method",
    [
        *registry.names("paper", "front_end", "baseline"),
        *("t_test", "z_test", "bh", "bonferroni", "holm", "bayes_exch", "westfall_young", "bum"),
        *("abs_m", "filtered_t", "penalised_t"),
    ],
)
def test_every_method_on_a_linear_contrast_gains(method):
    adata = with_factors((6, 6), strength=3, seed=1)
    methods = {"plain": method, "adjusted": (method, {"hidden_factors": "auto"})}
    summary = db.bm.compare(adata, "group", methods=methods).summary
    assert list(summary["status"]) == ["ok", "ok"], summary["message"].tolist()
    plain, adjusted = summary["top_share"]
    assert adjusted > plain + 0.1


@pytest.mark.parametrize("count", [1, 3, 5])
def test_auto_finds_the_true_factors_with_their_differences_between_the_groups(count):
    adata = with_factors((12, 12), 2000, count)
    result = run(adata)
    factors = result.obsm["moderated_t_factors"].to_numpy()
    assert factors.shape[1] == db.get.fitted(result, "moderated_t")["n_hidden_factors"] == count
    truth = adata.obsm["true"] - adata.obsm["true"].mean(axis=0)
    assert np.linalg.lstsq(factors, truth, rcond=None)[1].sum() < 0.01 * np.square(truth).sum()


@pytest.mark.parametrize(
    ("sizes", "genes", "gaps"),
    [((3, 3), 2000, 0), ((10, 10), 2000, 0), ((40, 40), 300, 0), ((8, 8), 2000, 0.3)],
)
def test_independent_genes_get_no_factor(sizes, genes, gaps):
    for seed in range(4):
        adata, random = make_adata(sizes, genes, seed), np.random.default_rng(seed)
        adata.X[random.random(adata.shape) < gaps * random.random((adata.n_obs, 1))] = np.nan
        result = run(adata)
        assert result.obsm["moderated_t_factors"].shape == (adata.n_obs, 0)
        np.testing.assert_array_equal(result.var["moderated_t_t"], t_of(adata, hidden_factors=0))


def test_real_noise(alon):
    tumors = alon[alon.obs["tissue"] == "tumor"]
    spiked = [db.bm.real_noise(tumors, sizes=(10, 10), shifts=(0.5, 1.5), rng=seed) for seed in range(40)]
    plain, adjusted = (
        np.mean([found(run(data, hidden_factors=k)) for data in spiked], axis=0) for k in (0, "auto")
    )
    assert adjusted[0] > 2.5 * plain[0]
    assert adjusted[1] < 0.065


def test_a_confounded_batch_is_removed():
    adata = make_adata((10, 10), 2000)
    adata.X += np.outer(np.repeat([0, 1, 0, 1], [8, 2, 2, 8]), np.random.default_rng(0).normal(size=2000))
    assert found(run(adata, hidden_factors=0))[1] > 0.5
    true, fdp = found(run(adata))
    assert true > 120 and fdp < 0.1


def test_the_overall_f_gains_and_stays_calibrated():
    adata = with_factors((6, 6, 6), 3000)
    tables = []
    for count in (0, "auto"):
        result = db.get.results(
            db.tl.anova(adata, "group", hidden_factors=count, copy=True), "anova", group="all"
        )
        tables.append(result.set_index("gene").loc[adata.var_names])
    assert (
        tables[1]["selected"][adata.var["is_de"]].sum()
        > 1.3 * tables[0]["selected"][adata.var["is_de"]].sum()
    )
    assert 0.035 < (tables[1]["pvalue"][~adata.var["is_de"]] < 0.05).mean() < 0.065


def test_an_unlike_group_does_not_spoil_the_other_comparisons():
    adata = with_factors((6, 6, 6))
    before = t_of(adata, reference="b", groups="c")
    adata.X[:6] += np.random.default_rng(0).normal(0, 5, adata.n_vars)
    assert np.abs(t_of(adata, reference="b", groups="c") - before).max() < 0.3


@pytest.mark.r
def test_limma_with_the_factors_as_covariates_gives_the_same_effects_and_degrees_of_freedom():
    adata, options = as_design("covariate", 0)
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.05] = np.nan
    result = run(adata, **options)
    samples = result.obsm["moderated_t_factors"].join(adata.obs)
    code = """fit <- limma::lmFit(t(values), model.matrix(~ ., samples))
        out <- data.frame(effect = fit$coefficients[, "groupb"], df = fit$df.residual)"""
    expected = rscript(code, values=adata.X, samples=samples)
    np.testing.assert_allclose(result.var["moderated_t_effect"], expected["effect"], atol=1e-9)
    prior_df = db.get.fitted(result, "moderated_t")["prior_df"]
    np.testing.assert_allclose(result.var["moderated_t_df"] - prior_df, expected["df"], atol=1e-9)


@given(st.integers(0, 1000), st.sampled_from(["plain", "three groups", "paired", "gaps"]))
def test_order_level_and_scale_play_no_part(seed, kind):
    adata, options = as_design(kind, seed)
    adata, random = adata[:, :200].copy(), np.random.default_rng(seed)
    rows, genes = random.permutation(adata.n_obs), random.permutation(adata.n_vars)
    other = adata[rows][:, genes].copy()
    other.X = 1e-3 * (other.X + random.normal(0, 100, adata.n_vars))
    other.obs["group"] = other.obs["group"].cat.reorder_categories(adata.obs["group"].cat.categories[::-1])
    first, second = (run(data, **options | {"reference": "a"}) for data in (adata, other))
    np.testing.assert_allclose(second.var["moderated_t_t"], first.var["moderated_t_t"].iloc[genes], atol=1e-5)
    factors = first.obsm["moderated_t_factors"].iloc[rows]
    np.testing.assert_allclose(second.obsm["moderated_t_factors"], factors, atol=1e-5)


def test_swapping_the_groups_flips_the_signs():
    adata = with_factors()
    np.testing.assert_allclose(t_of(adata, reference="b"), -t_of(adata, reference="a"), atol=1e-9)


def test_each_stratum_gets_its_own_factors_and_they_survive_a_file(tmp_path):
    parts = {"x": with_factors(count=1), "y": with_factors(count=3, seed=1)}
    result = run(anndata.concat(parts, label="site", index_unique="-"), within="site")
    result.write_h5ad(tmp_path / "result.h5ad")
    result = anndata.read_h5ad(tmp_path / "result.h5ad")
    for site, part in parts.items():
        np.testing.assert_allclose(result.var[f"moderated_t_t__b_vs_a__{site}"], t_of(part), atol=1e-8)
    assert result.obsm["moderated_t_factors"].notna().sum().tolist() == [32, 16, 16]


def test_no_factor_survives_a_file(tmp_path):
    result = run(make_adata())
    result.write_h5ad(tmp_path / "result.h5ad")
    result.write_zarr(tmp_path / "result.zarr")
    for read in (anndata.read_h5ad(tmp_path / "result.h5ad"), anndata.read_zarr(tmp_path / "result.zarr")):
        assert read.obsm["moderated_t_factors"].shape == (10, 0)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array])
def test_sparse_equals_dense(form):
    adata = with_factors()
    adata.X = np.maximum(adata.X - 7, 0)
    expected, adata.X = t_of(adata), form(adata.X)
    np.testing.assert_allclose(t_of(adata), expected, atol=1e-6)


@pytest.mark.parametrize("genes", [60, 1000])
def test_the_krylov_passes_agree_with_the_full_decomposition(monkeypatch, genes):
    adata = with_factors((100, 100), genes, count=3)
    adata.X[0, ::7] = np.nan
    expected = t_of(adata, hidden_factors=3)
    monkeypatch.setattr(residual_space, "EXACT_SAMPLES", 0)
    np.testing.assert_allclose(t_of(adata, hidden_factors=3), expected, rtol=0.01, atol=1e-3)
    assert run(adata).obsm["moderated_t_factors"].shape[1] == 3


def test_a_large_sparse_matrix_is_never_dense(monkeypatch):
    monkeypatch.setattr("debridge.matrix.access._BLOCK_VALUES", 2**17)
    random = np.random.default_rng(0)
    values = sparse.random_array((2500, 3000), density=0.01, format="csc", rng=random)
    obs = pd.DataFrame({"group": pd.Categorical(random.integers(2, size=2500))}).rename(index=str)
    adata = anndata.AnnData(values, obs=obs)
    run(adata[:100, :200].copy())
    tracemalloc.start()
    db.tl.moderated_t(adata, "group", hidden_factors=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert adata.obsm["moderated_t_factors"].shape == (2500, 2)
    assert peak < 2500 * 3000 * 8 / 3


def test_genes_without_residuals_or_without_enough_values():
    adata = with_factors()
    adata.X[:, 0], adata.X[:, 1] = 5, np.repeat([1, 2], 8)
    adata.X[2:-2, 2] = np.nan
    t = t_of(adata)
    assert np.isnan(t[[0, 2]]).all() and np.isfinite(np.delete(t, [0, 2])).all() and t[1] > 5


@pytest.mark.parametrize(
    ("genes", "count", "message"),
    [(1000, 14, "no residual degrees of freedom"), (50, 3, "needs 60 testable genes")],
)
def test_an_impossible_count_is_refused(genes, count, message):
    adata = with_factors(genes=genes)
    with pytest.raises(DesignError, match=message):
        db.tl.moderated_t(adata, "group", hidden_factors=count)
    assert not db.get.keys(adata) and list(adata.obsm) == ["true"]


def test_copied_samples_cannot_be_explained_away():
    adata = with_factors((3, 3))
    doubled = anndata.concat([adata, adata], index_unique="-")
    with pytest.raises(DesignError, match="copies"):
        run(doubled, hidden_factors=4)
    assert np.isfinite(t_of(doubled)).all()


@pytest.mark.parametrize(
    ("options", "count", "message"),
    [
        ({"genes": 10}, "auto", "No hidden factor was fitted.*10 genes"),
        ({"sizes": (2, 2)}, "auto", "No hidden factor was fitted.*2 residual"),
        ({}, 10, "more than half"),
        ({"shifted": 0.6}, "auto", "large share of the genes"),
    ],
)
def test_warnings(options, count, message):
    with pytest.warns(DebridgeWarning, match=message):
        run(with_factors(**options), hidden_factors=count)


def test_a_pathway_that_varies_within_the_groups_keeps_its_genes_or_gets_a_warning():
    lost = []
    for seed in range(8):
        adata, random = make_adata((10, 10), 1000, shifted=0), np.random.default_rng(seed)
        activity = np.repeat([0, 1], 10) + random.normal(0, 0.45, 20)
        adata.X[:, :150] += np.outer(activity, random.normal(0, 1, 150))
        plain, adjusted = run(adata, hidden_factors=0), run(adata)
        if adjusted.var["moderated_t_selected"].sum() < plain.var["moderated_t_selected"].sum() / 2 - 5:
            lost.append(" ".join(adjusted.uns["moderated_t"]["warnings"]))
    assert lost and all("removes real signal" in messages for messages in lost)
    assert not len(run(with_factors()).uns["moderated_t"]["warnings"])
