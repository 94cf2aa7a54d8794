"""Each model of `calibrated_bf` against numerical integration and plain simulation of the paper's definitions."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import integrate, special, stats

import debridge as db

pytestmark = pytest.mark.filterwarnings("ignore::debridge.errors.DebridgeWarning")

PRIOR = {
    "x0": {"a": 0.3, "b": -0.4},
    "s0": {"a": 0.7, "b": 1.3},
    "a0": {"a": 0.4, "b": 0.25},
    "alpha": 1.5,
    "beta": 0.8,
}


def run(first, second, **options):
    """The result's fields, for two arrays of samples x genes."""
    labels = pd.Categorical(["a"] * len(first) + ["b"] * len(second))
    obs = pd.DataFrame({"group": labels}, index=[f"s{i}" for i in range(len(labels))])
    adata = AnnData(np.vstack([first, second]), obs=obs)
    db.tl.calibrated_bf(adata, "group", key_added="k", **options)
    return adata.var.rename(columns=lambda name: name[2:]), db.get.fitted(adata, "k")


def examples():
    """No difference, a shift, a change of spread, and a gap that gives Example 2's integrand two modes."""
    rng = np.random.default_rng(1)
    return rng.normal(size=(4, 4)), rng.normal([0, 2, 0, 9], [1, 1, 4, 0.5], (7, 4))


MU, LOG_VAR = np.meshgrid(np.sinh(np.linspace(-6, 6, 1201)), np.linspace(-8, 16, 241), indexing="ij")


def log_likelihood(values):
    return sum(stats.norm.logpdf(value, MU, np.exp(LOG_VAR / 2)) for value in values)


def log_kernel(label, size, prior=PRIOR):
    """One group's factor in eq. 2.2."""
    x0, s0, weight = prior["x0"][label], prior["s0"][label], prior["a0"][label] * size
    return -weight / 2 * (LOG_VAR + ((MU - x0) ** 2 + s0**2) / np.exp(LOG_VAR))


def log_initial(alpha=PRIOR["alpha"], beta=PRIOR["beta"]):
    return stats.invgamma.logpdf(np.exp(LOG_VAR), alpha, scale=beta) + LOG_VAR


def log_integral(*factors):
    """Over the mean, of the product of each factor's integral over its own variance."""
    inner = sum(special.logsumexp(factor, axis=1) for factor in factors)
    return special.logsumexp(inner + np.log(np.hypot(1, MU[:, 0])))


def log_marginal(priors, likelihoods):
    return log_integral(*map(np.add, priors, likelihoods)) - log_integral(*priors)


@pytest.mark.parametrize("model", ["distribution", "unequal_variance"])
def test_two_variance_bayes_factors_equal_integration(model):
    first, second = examples()
    kernels, initial = [log_kernel("a", 4), log_kernel("b", 7)], log_initial()
    priors, expected = [kernel + initial for kernel in kernels], []
    for a, b in zip(first.T, second.T, strict=True):
        data = [log_likelihood(a), log_likelihood(b)]
        alternative = log_marginal(priors[:1], data[:1]) + log_marginal(priors[1:], data[1:])
        null = ([sum(kernels) + initial], [sum(data)]) if model == "distribution" else (priors, data)
        expected.append(log_marginal(*null) - alternative)
    np.testing.assert_allclose(run(first, second, model=model, prior=PRIOR)[0]["log_bf"], expected, atol=1e-5)


def test_the_fitted_prior_gives_the_documented_model():
    first, second = examples()
    found, fitted = run(first, second)
    df, scale = fitted["prior_df"], fitted["prior_df"] * fitted["prior_var"]
    for a, b, log_bf in zip(first.T, second.T, found["log_bf"], strict=True):
        centre, data = np.r_[a, b].mean(), [log_likelihood(a), log_likelihood(b)]
        priors = [
            stats.norm.logpdf(MU, centre, np.sqrt(np.exp(LOG_VAR) / (0.05 * size)))
            + log_initial(df / 2, scale / 2)
            for size in (4, 7)
        ]
        alternative = log_marginal(priors[:1], data[:1]) + log_marginal(priors[1:], data[1:])
        assert log_bf == pytest.approx(log_marginal([sum(priors)], [sum(data)]) - alternative, abs=2e-3)


def test_example_2_with_large_unequal_groups_equals_the_papers_integral():
    rng = np.random.default_rng(2)
    first, second = rng.normal(size=(3, 3)), rng.normal([0, 1, 30], [1, 0.1, 3], (2000, 3))
    prior = {"x0": 0.0, "s0": 1.0, "a0": 0.05, "alpha": 0.5, "beta": 1.0}
    mu = np.sinh(np.linspace(-14, 14, 400_001))

    def log_density_at_zero(*groups):
        logs = np.log(np.gradient(mu))
        for values, size in zip(groups, (3, 2000), strict=True):
            a, n = 0.05 * size, len(values)
            ss, df = np.sum(values**2) + a + 2 - np.sum(values) ** 2 / (n + a), n + a
            logs += stats.t.logpdf(mu, df, np.sum(values) / (n + a), np.sqrt(ss / df / (n + a)))
        return special.logsumexp(logs)

    empty = np.empty(0)
    expected = [
        log_density_at_zero(a, b) - log_density_at_zero(empty, empty)
        for a, b in zip(first.T, second.T, strict=True)
    ]
    found = run(first, second, model="unequal_variance", prior=prior, n_draws=256)[0]
    np.testing.assert_allclose(found["log_bf"], expected, atol=1e-5)


def test_example_1_equals_integration():
    first, second = examples()
    mu, delta = np.meshgrid(np.linspace(-15, 15, 301), np.linspace(-15, 20, 351), indexing="ij")
    expected = []
    for a, b in zip(first.T, second.T, strict=True):

        def likelihood(delta, a=a, b=b):
            return sum(
                stats.norm.logpdf(x, mu + side * delta / 2, 1.5) for side, xs in ((-1, a), (1, b)) for x in xs
            )

        prior = stats.norm.logpdf(delta, 0.7, np.sqrt(3))
        expected.append(
            special.logsumexp(likelihood(0) + prior) - special.logsumexp(likelihood(delta) + prior)
        )
    prior = db.stats.EqualVariancePrior(sigma2=2.25, lambda2=3, mu_delta=0.7)
    np.testing.assert_allclose(
        run(first, second, model="equal_variance", prior=prior)[0]["log_bf"], expected, atol=1e-8
    )


@pytest.mark.parametrize(("kappa", "two_sided"), [(2.5, False), (0.3, False), (2.5, True)])
def test_example_3_equals_integration(kappa, two_sided):
    first, second = (np.exp(values / 3) for values in examples())
    mu = np.exp(np.linspace(-6, 8, 2001))

    def marginal(a, b, kappa):
        logs = stats.invgamma.logpdf(mu, 2, scale=3) + stats.gamma.logpdf(a[:, None], 4, scale=mu / 4).sum(
            axis=0
        )
        return integrate.trapezoid(
            mu * np.exp(logs + stats.gamma.logpdf(b[:, None], 4, scale=kappa * mu / 4).sum(axis=0))
        )

    kappas = [kappa, 1 / kappa] if two_sided else [kappa]
    expected = [
        marginal(a, b, 1) / np.mean([marginal(a, b, k) for k in kappas])
        for a, b in zip(first.T, second.T, strict=True)
    ]
    prior = db.stats.GammaPrior(shape=4, kappa=kappa, alpha0=2, beta0=3, two_sided=two_sided)
    np.testing.assert_allclose(
        run(first, second, model="gamma", prior=prior)[0]["log_bf"], np.log(expected), atol=1e-8
    )


def test_the_common_variance_of_a_paired_design_equals_integration():
    rng = np.random.default_rng(3)
    first, second = rng.normal(size=(5, 3)), rng.normal([0, 1, 6], 1, (5, 3))
    obs = pd.DataFrame(
        {"group": pd.Categorical(list("aaaaabbbbb")), "pair": list("vwxyz") * 2}, index=list("0123456789")
    )
    adata = AnnData(np.vstack([first, second]), obs=obs)
    db.tl.calibrated_bf(
        adata, "group", covariates="pair", prior={"s0": 0.5, "a0": 0.2, "alpha": 2, "beta": 1}
    )
    # Each group's prior weight is 1. MU stands for the effect, and a difference has twice the variance.
    variance = np.exp(LOG_VAR)
    prior = log_initial(2 + (2 - 1) / 2, 1 + 2 * 0.25 / 2) + stats.norm.logpdf(MU, 0, np.sqrt(2 * variance))
    for differences, log_bf in zip((second - first).T, adata.var["calibrated_bf_log_bf"], strict=True):
        null, alternative = (
            sum(stats.norm.logpdf(d, mean, np.sqrt(2 * variance)) for d in differences) for mean in (0, MU)
        )
        assert log_bf == pytest.approx(
            log_integral(prior + null) - log_integral(prior + alternative), abs=1e-6
        )


@pytest.mark.parametrize(
    ("options", "value", "errors"),
    [({"rule": "equal_error"}, 3.0804, (0.1222, 0.1222)), ({"prior_de": 0.05}, 0.3952, (0.0106, 0.2008))],
)
def test_example_1_check_values(options, value, errors):
    noise = np.random.default_rng(0).normal(size=(20, 1))
    settings = {"model": "equal_variance", "prior": {"sigma2": 0.5, "lambda2": 5, "mu_delta": 0}}
    threshold = run(noise, noise + 1, **settings, **options)[0]["threshold"].iloc[0]
    assert threshold == pytest.approx(value, abs=5e-5)
    at_threshold = np.sqrt(4 * 0.5 * 1.01 / 20 * np.log(np.sqrt(101) / threshold))
    gene = run(noise, noise + at_threshold, **settings)[0].iloc[0]
    assert (gene["pvalue"], gene["pvalue"] * (1 / gene["p_star"] - 1)) == pytest.approx(errors, abs=5e-5)


def test_errors_of_the_constant_rule_in_section_3_1():
    noise = np.random.default_rng(0).normal(size=(3, 1))
    z = 2 * 0.1 / (3 * 0.9)
    at_one = np.sqrt(4 * 0.1 * (1 + z) / 3 * (np.log(1 / z + 1) / 2 + 9 / 1.8)) - 3 * z
    prior = {"sigma2": 0.1, "lambda2": 0.9, "mu_delta": 3}
    gene = run(noise, noise + at_one, model="equal_variance", prior=prior)[0].iloc[0]
    assert gene["log_bf"] == pytest.approx(0, abs=1e-9)
    assert (gene["pvalue"], gene["pvalue"] * (1 / gene["p_star"] - 1)) == pytest.approx(
        (0.0023, 0.0105), abs=5e-5
    )


def on_grid(log_density, rng, size):
    """Positions along the last axis, drawn in proportion to the density."""
    cumulative = np.exp(log_density - log_density.max()).cumsum()
    return np.searchsorted(cumulative, rng.random(size) * cumulative[-1])


def normal_genes(model, differ, sizes, prior, rng, genes):
    """Raw values from a two-variance model's prior predictive distribution, with parameters drawn on the grid."""
    kernels = [log_kernel(label, size, prior) for label, size in zip("ab", sizes, strict=True)]
    initial, cell = log_initial(), np.log(np.hypot(1, MU))
    if differ or model == "distribution":
        at = [on_grid((kernel + initial + cell).ravel(), rng, genes) for kernel in kernels]
        at = at if differ else [on_grid((sum(kernels) + initial + cell).ravel(), rng, genes)] * 2
    else:
        rows = on_grid(sum(special.logsumexp(k + initial, axis=1) for k in kernels) + cell[:, 0], rng, genes)
        chances = [special.softmax(kernel + initial, axis=1).cumsum(axis=1) for kernel in kernels]
        at = [rows * MU.shape[1] + (chance[rows] < rng.random((genes, 1))).sum(axis=1) for chance in chances]
    return [
        rng.normal(MU.ravel()[i], np.exp(LOG_VAR.ravel()[i] / 2), (n, genes))
        for i, n in zip(at, sizes, strict=True)
    ]


def assert_calibrated(null, alternative):
    """Both error probabilities are uniform under their own hypothesis, to four standard errors and 6%."""
    type_ii = alternative["pvalue"] * np.exp(alternative["score"])
    for values, levels in ((null["pvalue"], (0.002, 0.01, 0.1, 0.5)), (type_ii, (0.02, 0.2, 0.7))):
        for level in levels:
            allowed = 4 * np.sqrt(level * (1 - level) / len(values)) + 0.06 * min(level, 1 - level)
            assert np.mean(values < level) == pytest.approx(level, abs=allowed)
    called = 0.95 * null["selected"].mean() + 0.05 * alternative["selected"].mean()
    assert called == pytest.approx(0.05, abs=0.004), "definition 3.1"


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize(
    ("model", "sizes"), [("distribution", (3, 3)), ("distribution", (30, 6)), ("unequal_variance", (4, 9))]
)
def test_two_variance_calibration_equals_plain_simulation(model, sizes, centred):
    rng = np.random.default_rng(4)
    truth = PRIOR | {"x0": {"a": 0.0, "b": 0.0}} if centred else PRIOR
    prior = PRIOR | {"x0": None} if centred else PRIOR
    assert_calibrated(
        *(
            run(*normal_genes(model, differ, sizes, truth, rng, 40_000), model=model, prior=prior)[0]
            for differ in (0, 1)
        )
    )


@pytest.mark.parametrize(("kappa", "two_sided"), [(0.5, False), (2.0, True)])
@pytest.mark.parametrize("sizes", [(3, 12), (12, 3)])
def test_gamma_calibration_equals_plain_simulation(kappa, two_sided, sizes):
    rng, genes = np.random.default_rng(5), 20_000
    prior = {"shape": 2, "kappa": kappa, "alpha0": 3, "beta0": 50, "two_sided": two_sided}
    results = []
    for factor in (1, rng.choice([kappa, 1 / kappa], genes) if two_sided else kappa):
        mu = 50 / rng.gamma(3, size=genes)
        values = rng.gamma(2, mu / 2, (sizes[0], genes)), rng.gamma(2, factor * mu / 2, (sizes[1], genes))
        results.append(run(*values, model="gamma", prior=prior)[0])
    assert_calibrated(*results)


def test_example_1_calibration_equals_plain_simulation():
    rng, genes = np.random.default_rng(6), 40_000
    sigma2 = rng.choice([0.5, 2, 8], genes)
    prior = {"sigma2": sigma2, "lambda2": 2, "mu_delta": 0.8}
    assert_calibrated(
        *(
            run(
                *(rng.normal(mean, np.sqrt(sigma2), (n, genes)) for mean, n in ((0, 3), (delta, 6))),
                model="equal_variance",
                prior=prior,
            )[0]
            for delta in (0, rng.normal(0.8, np.sqrt(2), genes))
        )
    )


def test_the_simulated_tail_equals_an_exact_one_far_beyond_plain_simulation():
    """With a prior that is sure of the variance, the model is Example 1, whose p-value is the z test's."""
    noise = np.random.default_rng(7).normal(size=(2, 50, 1))
    first, second = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    z = np.array([2, 4, 6, 9, 12])
    prior = {"a0": 0.02, "alpha": 1e7, "beta": 1e7}
    found = run(first + 0 * z, second + z * np.sqrt(2 / 50), prior=prior)[0]
    np.testing.assert_allclose(found["pvalue"], 2 * stats.norm.sf(z), rtol=0.25)
    assert found["pvalue"].iloc[-1] < 1e-30


@pytest.mark.parametrize("size", [3, 10, 200])
def test_monte_carlo_error_is_as_documented(size):
    rng = np.random.default_rng(8)
    first, second = (
        rng.normal(size=(size, 200)),
        rng.normal(np.linspace(0, 5, 200) * np.sqrt(2 / size), 1, (size, 200)),
    )
    runs = [run(first, second, rng=seed)[0] for seed in range(8)]
    log_p = np.log([found["pvalue"] for found in runs])
    assert log_p.std(axis=0, ddof=1)[log_p.mean(axis=0) > np.log(1e-3)].mean() < 0.04
    assert np.std(np.log([found["threshold"].iloc[0] for found in runs]), ddof=1) < 0.04
    assert all((np.argsort(found["score"]) == np.argsort(runs[0]["score"])).all() for found in runs)
