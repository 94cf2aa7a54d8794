import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import special, stats

import debridge as db
from tests.helpers import make_adata


@pytest.fixture
def swirl(shared):
    table = pd.read_csv(shared / "data/swirl_log_ratios.csv", index_col=0)
    return AnnData(table.filter(like="slide").T, var=table[["name"]])


def test_equals_the_authors_package(swirl, shared):
    db.tl.b_stat(swirl, one_sample=True, c=1.5)
    expected = pd.read_csv(shared / "reference/swirl_b_statistic.csv")["B"]
    np.testing.assert_allclose(swirl.var["b_stat_score"], expected, atol=1e-5)
    fitted = db.get.fitted(swirl, "b_stat")
    assert (fitted["nu"], fitted["a"]) == pytest.approx((2.1033077, 0.06016068), rel=1e-6)


def test_swirls_top_spots(swirl):
    db.tl.b_stat(swirl, one_sample=True)
    assert sorted(swirl.var.nlargest(4, "b_stat_score")["name"]) == ["BMP2", "BMP2", "Dlx3", "Dlx3"]


def brute_force_log_bf(y, nuisance, direction, correlation, nu, scale, c):
    """Integrate the variance out numerically; the nuisance means go by projecting onto their complement."""
    basis = (
        np.linalg.svd(nuisance)[0][:, np.linalg.matrix_rank(nuisance) :] if nuisance.size else np.eye(y.size)
    )
    variances = np.geomspace(1e-4, 1e3, 600)
    log_prior = stats.invgamma.logpdf(variances, nu, scale=scale) + np.log(variances)

    def evidence(covariance):
        normal = stats.multivariate_normal(cov=basis.T @ covariance @ basis)
        points = (basis.T @ y) / np.sqrt(variances)[:, None]
        return special.logsumexp(normal.logpdf(points) - basis.shape[1] / 2 * np.log(variances) + log_prior)

    return evidence(correlation + c * np.outer(direction, direction)) - evidence(correlation)


def test_two_groups_with_a_covariate_and_gaps_equal_the_integral():
    adata = make_adata((4, 6), 6, shifted=0.5)
    adata.obs["age"] = np.random.default_rng(0).uniform(20, 80, 10)
    adata.X[[0, 7], 1] = np.nan
    db.tl.b_stat(adata, "group", covariates="age", prior_de=0.5, nu=3, a=0.2, c=2)
    scale = db.get.fitted(adata, "b_stat")["n"] * 0.2 / 2
    for y, b in zip(adata.X.T, adata.var["b_stat_score"], strict=True):
        seen = ~np.isnan(y)
        nuisance, direction = np.c_[np.ones(10), adata.obs["age"]][seen], (np.arange(10) >= 4)[seen] * 1.0
        assert b == pytest.approx(
            brute_force_log_bf(y[seen], nuisance, direction, np.eye(seen.sum()), 3, scale, 2)
        )


def spotted(genes=40, slides=5, spots=3):
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.3, (slides, genes, 1)) + rng.normal(0, 0.2, (slides, genes, spots))
    values[:, :4] += 1
    adata = AnnData(values.reshape(slides, -1))
    adata.var["gene"] = np.repeat([f"g{i}" for i in range(genes)], spots)
    return adata, values


def test_b_prime_is_equation_8():
    adata, values = spotted()
    db.tl.b_stat(adata, one_sample=True, replicates="gene", nu=3, a=0.05, c=1.2)
    (n, _, m), mean = values.shape, values.mean(axis=(0, 2))
    ssb = m * np.square(values.mean(axis=2) - mean).sum(axis=0)
    ssw = np.square(values - values.mean(axis=2, keepdims=True)).sum(axis=(0, 2))
    k = np.median(ssb / (n - 1) / (ssw / (n * (m - 1))))
    base, shrinkage = 0.05 + (ssb + k * ssw) / (m * n), 1 + m * n * 1.2
    ratio = (base + mean**2) / (base + mean**2 / shrinkage)
    expected = np.log(0.01 / 0.99 / np.sqrt(shrinkage) * ratio ** (3 + m * n / 2))
    np.testing.assert_allclose(adata.var["b_stat_score"], np.repeat(expected, m))
    assert db.get.fitted(adata, "b_stat")["k"] == pytest.approx(k)


def test_b_prime_of_two_groups_ignores_each_spots_baseline():
    adata, _ = spotted(slides=8)
    adata.obs["group"] = pd.Categorical(list("aaaabbbb"))
    adata.X[0, 0] = np.nan
    before = db.tl.b_stat(adata, "group", replicates="gene", copy=True)
    adata.X += np.random.default_rng(1).normal(0, 2, adata.n_vars)
    db.tl.b_stat(adata, "group", replicates="gene")
    np.testing.assert_allclose(adata.var["b_stat_score"], before.var["b_stat_score"], atol=1e-6)


@pytest.mark.parametrize("c", [1.2, 6.0])
def test_c_and_p_are_recovered_from_the_papers_model(c):
    fits = []
    for seed in range(8):
        adata = db.bm.simulate("lonnstedt", seed, c=c, share_de=0.05)
        db.tl.b_stat(adata, one_sample=True, prior_de="estimate", nu=2.8, a=0.04)
        fits.append(db.get.fitted(adata, "b_stat"))
    for name, truth in (("c", c), ("prior_de", 0.05)):
        found = [fit[name] for fit in fits]
        assert abs(np.mean(found) - truth) < 3 * stats.sem(found) < 0.25 * truth


def test_an_estimated_share_selects_nothing_from_noise():
    adata = db.bm.simulate("lonnstedt", share_de=0)
    db.tl.b_stat(adata, one_sample=True, prior_de="estimate")
    assert adata.var["b_stat_selected"].sum() <= 2


def test_the_papers_order_of_statistics():
    methods = ["b_stat", "penalised_t", "abs_m", "filtered_t"]
    summary = db.bm.benchmark("lonnstedt", methods, replicates=20, n_jobs=1).summary
    b, s, m, t = summary[summary["metric"] == "true_in_top"]["mean"]
    assert min(b, s) > max(m, t)
    assert abs(b - s) < 0.1 * b


def test_the_comparators_formulas():
    adata = db.bm.simulate("lonnstedt", n_genes=300)
    adata.X[:, 0] = 0.005 + 1e-5 * np.arange(8)
    mean, se = adata.X.mean(axis=0), stats.sem(adata.X)
    t = np.r_[0, (mean / se)[1:]]
    for name, expected in {
        "abs_m": mean,
        "filtered_t": t,
        "penalised_t": mean / (se + np.percentile(se, 90)),
    }.items():
        db.tl.comparator(adata, method=name, one_sample=True)
        np.testing.assert_allclose(adata.var[f"{name}_score"], np.abs(expected))
        assert adata.var[f"{name}_selected"].sum() == 3


def test_trend_stops_noisy_weak_genes_from_leading():
    adata = make_adata((3, 3), 3000, shifted=0)
    level = np.linspace(2, 12, 3000)
    adata.X = level + np.exp(-level / 4) * np.random.default_rng(0).normal(size=adata.shape)
    weak_share = {}
    for trend in (False, True):
        db.tl.b_stat(adata, "group", trend=trend)
        weak_share[trend] = (adata.var.nlargest(100, "b_stat_score")["b_stat_mean"] < 7).mean()
    assert weak_share[False] > 0.85
    assert abs(weak_share[True] - 0.5) < 0.15


@pytest.mark.parametrize(
    "options", [{"prior_de": 1}, {"nu": 0}, {"nu": 0.5}, {"c": -1}, {"replicates": "nope"}]
)
def test_bad_hyperparameters(options):
    with pytest.raises(db.InputError, match=r"prior_de|nu|c must|nope"):
        db.tl.b_stat(make_adata(), "group", **options)


def test_one_wild_gene_is_named_or_harmless(alon):
    before = db.tl.b_stat(alon, "tissue", copy=True).var["b_stat_selected"].sum()
    alon.X[:, 7] += 1e4 * (alon.obs["tissue"] == "tumor").to_numpy()
    assert db.tl.b_stat(alon, "tissue", copy=True).var["b_stat_selected"].sum() == pytest.approx(
        before, rel=0.1
    )
    alon.X[0, 100] = -999
    with pytest.warns(db.DebridgeWarning, match=f"Gene '{alon.var_names[100]}' varies so much"):
        db.tl.b_stat(alon, "tissue")


def test_the_scale_of_the_data_does_not_matter():
    adata = make_adata()
    expected = db.tl.b_stat(adata, "group", copy=True).var["b_stat_score"]
    adata.X *= 1e-100
    np.testing.assert_allclose(
        db.tl.b_stat(adata, "group", copy=True).var["b_stat_score"], expected, atol=1e-6
    )


def test_c_maximises_the_likelihood_of_all_genes():
    adata = db.bm.simulate("lonnstedt", share_de=0.05)

    def log_likelihood(c):
        return np.logaddexp(0, db.tl.b_stat(adata, one_sample=True, c=c, copy=True).var["b_stat_score"]).sum()

    c = db.get.fitted(db.tl.b_stat(adata, one_sample=True, copy=True), "b_stat")["c"]
    assert log_likelihood(c) > max(log_likelihood(c * 0.998), log_likelihood(c * 1.002))
