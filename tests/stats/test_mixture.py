import dataclasses
import os
import signal
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import debridge as db
from debridge import DebridgeWarning, InputError
from debridge.stats.bayes_fdr import bayes_fdr
from debridge.stats.mixture.lattice import cover

PARAMETERS = ("null_scale", "alt_scale", "pi")
pytestmark = pytest.mark.filterwarnings("ignore:The mixture (is not|fits)")


def draw(n, pi=0.2, null=1.0, alt=8.0, df=1, seed=0):
    rng = np.random.default_rng(seed)
    base = rng.f(*df, n) if isinstance(df, tuple) else rng.chisquare(df, n)
    return base * np.where(rng.random(n) < pi, alt, null)


def brute_force(values, df, prior, max_pi=1.0):
    """Posterior means, probabilities and pi's 95% interval from a dense grid of SciPy's own densities."""
    law = stats.f(*df) if isinstance(df, tuple) else stats.chi2(df)
    null, tau1 = np.geomspace(0.05, 8, 220), np.geomspace(0.15, 400, 70)
    pi = (np.arange(50) + 0.5) / 50 * max_pi
    log_null = stats.gamma.logpdf(null, prior[0], scale=prior[1]) + np.log(null)
    null, log_null = null[log_null > log_null.max() - 60], log_null[log_null > log_null.max() - 60]
    f0, f1 = (law.pdf(values / s[:, None]) / s[:, None] for s in (null, 1 + tau1))
    log_alt = stats.invgamma.logpdf(tau1, 3, scale=5) + np.log(tau1)
    log_prior = np.where(null[:, None] < 1 + tau1, log_null[:, None] + log_alt, -np.inf)

    def mixture(p):
        return (1 - p) * f0[:, None] + p * f1

    weights = special.softmax(
        [log_prior + stats.beta.logpdf(p, 1, 5.58) + np.log(mixture(p)).sum(axis=2) for p in pi]
    )
    prob = sum(np.tensordot(w, p * f1 / mixture(p)) for p, w in zip(pi, weights, strict=True))
    mass = weights.sum(axis=(1, 2))
    means = weights.sum(axis=(0, 2)) @ null, weights.sum(axis=(0, 1)) @ (1 + tau1), mass @ pi
    return means, prob, np.interp([0.025, 0.975], np.cumsum([0, *mass]), np.linspace(0, max_pi, 51))


@pytest.mark.parametrize(
    ("df", "prior", "truth"),
    [
        (1, (1, 1), {"null": 0.5}),
        (4, (10, 0.1), {"alt": 4}),
        ((1, 6), (10, 0.1), {"alt": 20}),
        ((np.tile([1, 2, 3], 40), np.arange(120) % 17 + 3), (10, 0.1), {}),
        (1, (10, 0.1), {"null": 2.5, "alt": 4}),
        (1, None, {"pi": 0.9, "alt": 12}),
    ],
    ids=["chi2", "chi2 on 4", "F", "df per gene", "unidentified", "fallback"],
)
@pytest.mark.long
def test_both_engines_equal_brute_force(df, prior, truth):
    values = draw(120, df=df, **truth)
    means, prob, interval = brute_force(values, df, prior or (1000, 0.001), 1 if prior else 0.5)
    exact = db.stats.stat_mixture(values, df, null_prior=prior)
    assert [getattr(exact, name) for name in PARAMETERS] == pytest.approx(means, rel=0.005)
    assert exact.prob == pytest.approx(prob, abs=0.003)
    assert exact.intervals["pi"] == pytest.approx(interval, abs=0.015)
    sampled = db.stats.stat_mixture(values, df, null_prior=prior, engine="gibbs", n_sweeps=12000)
    assert [getattr(sampled, name) for name in PARAMETERS] == pytest.approx(means, rel=0.03)
    assert sampled.prob == pytest.approx(prob, abs=0.015)


@pytest.mark.parametrize("truth", [{}, {"pi": 0}, {"pi": 0, "null": 1.6}])
def test_engines_agree_within_monte_carlo_error(truth):
    values = draw(4000, df=(1, 12), **truth)
    exact = db.stats.stat_mixture(values, (1, 12))
    sampled = db.stats.stat_mixture(values, (1, 12), engine="gibbs")
    assert exact.null_prior == sampled.null_prior
    for name in PARAMETERS:
        sd = sampled.quantiles[name].std()
        assert sampled.r_hat[name] < 1.02
        assert getattr(exact, name) == pytest.approx(
            getattr(sampled, name), abs=4 * sd / sampled.ess[name] ** 0.5
        )
        assert exact.quantiles[name][[20, 180]] == pytest.approx(
            sampled.quantiles[name][[20, 180]], abs=0.3 * sd
        )
    assert exact.prob == pytest.approx(sampled.prob, abs=0.03)


def test_lattice_weighs_two_narrow_modes():
    first = stats.multivariate_normal([0.33, 1.21], np.array([[1, 0.9], [0.9, 1]]) * 1e-4)
    second = stats.multivariate_normal([3.07, -0.9], np.diag([4e-4, 1e-4]))

    def log_density(x, y):
        at = np.column_stack([x, y])
        return np.atleast_1d(np.logaddexp(np.log(0.7) + first.logpdf(at), np.log(0.3) + second.logpdf(at)))

    lattice = cover(log_density, np.array([-2.0, -2.0]), np.array([5.0, 5.0]))
    mass = np.exp(log_density(lattice.x, lattice.y)) * lattice.step.prod()
    assert [mass[lattice.x < 2].sum(), mass[lattice.x > 2].sum()] == pytest.approx([0.7, 0.3], abs=1e-3)


@pytest.mark.long
def test_simulation_1_recovers_its_truth_and_keeps_the_fdr():
    rows = []
    for seed in range(30):
        var = db.bm.simulate("ji_1", rng=seed, n_samples=2).var
        fit = db.stats.stat_mixture(var["chi2"], 1, null_prior=(1, 1), rng=seed)
        inside = [
            low < x < high for x, (low, high) in zip((0.5, 6, 0.2), fit.intervals.values(), strict=True)
        ]
        false = 1 - var["is_de"][fit.selected].mean()
        rows.append([fit.null_scale, fit.alt_scale, fit.pi, np.mean(inside), false])
        assert fit.identified
        assert fit.misfit < 0.05
    *means, coverage, fdr = np.mean(rows, axis=0)
    assert means == pytest.approx([0.5, 6, 0.2], rel=0.07)
    assert coverage > 0.85
    assert fdr == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("df", [3, (2, 9), (1, np.arange(3000) % 20 + 2)])
def test_the_check_passes_data_from_the_model(df):
    fit = db.stats.stat_mixture(draw(3000, df=df), df)
    assert fit.null_check.genes + fit.alt_check.genes == 3000
    for check in (fit.null_check, fit.alt_check):
        assert check.pvalue > 0.001
        assert check.observed[60:150] == pytest.approx(check.expected[60:150], rel=0.3)


def test_the_distance_is_kolmogorovs():
    values = draw(150, pi=0, df=(2, 9))
    fit = db.stats.stat_mixture(values, (2, 9), null_prior=(1e8, 1e-8))
    expected = stats.kstest(fit.null_check.observed, stats.f(2, 9).cdf, method="asymp")
    assert fit.null_check.observed.size == fit.null_check.genes
    assert fit.null_check.distance == pytest.approx(expected.statistic, abs=1e-3)
    assert fit.null_check.pvalue == pytest.approx(expected.pvalue, abs=0.01)


@given(seed=st.integers(0, 1000), alpha=st.floats(0.01, 0.4))
def test_selected_is_the_longest_list_within_alpha(seed, alpha):
    values = draw(300, seed=seed)
    fit = db.stats.stat_mixture(values, 1, alpha=alpha, rule="posterior")
    order = np.argsort(-values)
    assert (np.diff(fit.prob[order]) <= 1e-12).all()
    length = max((k for k in range(1, 301) if np.mean(1 - fit.prob[order[:k]]) <= alpha), default=0)
    assert set(np.flatnonzero(fit.selected)) == set(order[:length])


def test_the_default_list_keeps_its_rate_when_all_effects_are_large():
    rng, differs = np.random.default_rng(0), np.arange(20_000) < 2000
    values = np.square(rng.normal(differs * rng.uniform(6, 10, differs.size)))
    with pytest.warns(DebridgeWarning, match="poorly"):
        paper, fit = (db.stats.stat_mixture(values, 1, rule=rule) for rule in ("posterior", "both"))
    np.testing.assert_array_equal(fit.prob, paper.prob)
    assert np.mean(~differs[fit.selected]) < 0.06 < 0.08 < np.mean(~differs[paper.selected])
    assert fit.selected[differs].all()


@pytest.mark.parametrize("prior", [None, (10, 0.1)])
def test_a_wide_null_is_not_taken_for_many_differing_genes(prior):
    values = 1.6 * stats.chi2.ppf((np.arange(3000) + 0.5) / 3000 * 0.999, 1)
    with pytest.warns(DebridgeWarning, match="not identified.*hardly a gene") as caught:
        fit = db.stats.stat_mixture(values, 1, null_prior=prior)
    assert not any("many genes" in str(warning.message) for warning in caught)
    assert not fit.selected.any()
    assert fit.prob.max() < (0.1 if prior is None else 0.5)


def test_tied_genes_enter_the_list_together():
    assert bayes_fdr(special.logit([0.8, 0.99, 0.8])) == pytest.approx([0.41 / 3, 0.01, 0.41 / 3])


def test_fallback_only_without_a_given_prior():
    values = draw(3000, pi=0.95, alt=10)
    with pytest.warns(DebridgeWarning, match=r"not identified.*fitted again"):
        default = db.stats.stat_mixture(values, 1)
    with pytest.warns(DebridgeWarning, match=r"not identified.*leave that out"):
        own = db.stats.stat_mixture(values, 1, null_prior=(10, 0.1))
    assert (default.null_prior, default.max_pi, default.identified) == ((1000, 0.001), 0.5, False)
    assert default.intervals["pi"][1] <= 0.5
    assert (own.null_prior, own.max_pi, own.identified) == ((10, 0.1), 1, False)
    assert own.pi > 0.5


@pytest.mark.parametrize("pi", [0, 0.01, 0.3])
def test_plain_data_give_no_warning(pi):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = db.stats.stat_mixture(draw(5000, pi=pi), 1)
    assert fit.null_prior == (10, 0.1)
    assert fit.selected.any() == (pi > 0)


@pytest.mark.parametrize("engine", ["quadrature", "gibbs"])
def test_extreme_statistics_stay_finite_and_are_pointed_out(engine):
    with pytest.warns(DebridgeWarning, match="list is too short"):
        fit = db.stats.stat_mixture(np.append(draw(2000, pi=0.1), [0, 1e8, 1e300]), 1, engine=engine)
    assert np.isfinite(fit.prob).all()
    assert fit.selected[-3:].tolist() == [False, True, True]


def test_exact_zeros_do_not_collapse_the_null():
    z = np.random.default_rng(0).normal(size=20000)
    fit = db.stats.stat_mixture(np.square(np.round(z / 0.2) * 0.2), 1, null_prior=(1, 1))
    assert fit.null_scale == pytest.approx(1, abs=0.05)
    assert not fit.selected.any()


def test_nan_is_left_out_and_the_result_is_frozen():
    values = draw(400)
    fit, padded = (
        db.stats.stat_mixture(values, 1),
        db.stats.stat_mixture([np.nan, *values], [np.nan] + [1] * 400),
    )
    assert np.isnan(padded.prob[0])
    assert not padded.selected[0]
    assert padded.prob[1:] == pytest.approx(fit.prob)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.pi = 0


@pytest.mark.parametrize(
    ("values", "df", "options", "message"),
    [
        ([1, -2, 3], 1, {}, "negative for 1 gene, such as -2 at position 1.*square a t"),
        ([1, np.inf, 3], 1, {}, "infinite"),
        ([np.nan] * 3, 1, {}, "No gene has a value"),
        ([], 1, {}, "No gene has a value"),
        (["a", "b", "c"], 1, {}, "must be numbers"),
        ([[1, 2], [3, 4]], 1, {}, "one number per gene"),
        ([1, 2, 3], None, {}, "df must be"),
        ([1, 2, 3], "1", {}, "df must be"),
        ([1, 2, 3], (1, 2, 3, 4), {}, "df must be"),
        ([1, 2, 3], (1, 2, 3), {}, "df must be"),
        ([1, 2, 3], (1, [4, 5]), {}, "each of the 3 genes"),
        ([1, 2, 3], (1, 0), {}, "df is not usable"),
        ([1, 2, 3], np.inf, {}, "df is not usable"),
        ([1, 2, 3], 1, {"null_prior": (0, 1)}, "proper prior"),
        ([1, 2, 3], 1, {"null_prior": (1, np.inf)}, "proper prior"),
        ([1, 2, 3], 1, {"null_prior": 10}, "must be a pair"),
        ([1, 2, 3], 1, {"null_prior": (10, 10)}, "not a rate"),
        ([1, 2, 3], 1, {"engine": "mcmc"}, "engine must be"),
        ([1, 2, 3], 1, {"n_sweeps": 100}, "n_sweeps has no meaning"),
        ([1, 2, 3], 1, {"engine": "gibbs", "burn_in": 2000}, "must leave"),
        ([1, 2, 3], 1, {"alpha": 5}, "alpha"),
    ],
)
def test_bad_input(values, df, options, message):
    with pytest.raises(InputError, match=message):
        db.stats.stat_mixture(values, df, **options)


def test_a_short_chain_warns():
    with pytest.warns(DebridgeWarning, match="not converged"):
        db.stats.stat_mixture(draw(500), 1, engine="gibbs", n_sweeps=16)


def test_the_sampler_is_seeded_and_keeps_running_sums():
    values = draw(2000)
    first = db.stats.stat_mixture(values, 1, engine="gibbs", rng=3)
    tracemalloc.start()
    second = db.stats.stat_mixture(values, 1, engine="gibbs", rng=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (first.prob == second.prob).all()
    assert peak < 2000 * 1500 * 8 / 4


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_the_sampler_shows_progress_and_stops_on_ctrl_c():
    code = (
        "import signal, numpy as np, debridge as db; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "db.stats.stat_mixture(np.random.default_rng(0).chisquare(1, 25000), 1, engine='gibbs', n_sweeps=50000)"
    )
    environment = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"}
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, env=environment) as child:
        seen = b""
        while b"Sampling the mixture" not in seen and (more := child.stderr.read1()):
            seen += more
        child.send_signal(signal.SIGINT)
        rest = child.communicate()[1]
    assert b"Sampling the mixture" in seen
    assert b"KeyboardInterrupt" in rest.splitlines()[-1]
