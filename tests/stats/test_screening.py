import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import debridge as db
from debridge.errors import DebridgeWarning, InputError
from debridge.stats.screening.beta_uniform import fit_beta_uniform
from debridge.stats.screening.estimates import estimates
from debridge.stats.screening.step_down import westfall_young


def equation_1(z, h, m0=None):
    """Directly, for z in rank order along the last axis; with `m0`, as the Discussion says."""
    size = z.shape[-1]
    gap = z[..., :, None] - z[..., None, :]
    first = np.minimum(np.arange(size), size - (size - 1 if m0 is None else m0) - 1)
    kernel = np.exp(-((gap / h) ** 2) / 2) * (np.arange(size) >= first[:, None])
    return z - (gap * kernel).sum(axis=-1) / kernel.sum(axis=-1) / h**2


def steps_1_to_5(p, null_z, h, m0=None):
    order = np.argsort(p)
    u = equation_1(stats.norm.ppf(p[order]), h, m0)
    null = np.minimum.accumulate(equation_1(null_z[:, order], h, m0)[:, ::-1], axis=1)[:, ::-1]
    adjusted = np.empty(p.size)
    adjusted[order] = np.maximum.accumulate(((null <= u).sum(axis=0) + 1) / (len(null) + 1))
    return adjusted


def mixed_pvalues(size, share, shift, seed=0):
    return stats.norm.cdf(np.random.default_rng(seed).normal(-shift * (np.arange(size) < share * size)))


@pytest.mark.parametrize("bandwidth", [0.1, 0.8, 3])
def test_binned_estimates_equal_equation_1(bandwidth):
    p = mixed_pvalues(1500, 0.1, 3)
    p[:3] = 1e-250, 1e-249, 1e-60
    result = db.stats.ebs(p, bandwidth=bandwidth, n_resamples=20)
    np.testing.assert_allclose(result.z, stats.norm.ppf(p))
    np.testing.assert_allclose(result.ebe, equation_1(result.z, bandwidth), atol=4e-6 / min(bandwidth, 1))


def test_far_outliers_cost_no_accuracy():
    z = np.append(np.random.default_rng(1).normal(size=300), [-9000, -9000.5, -200])
    np.testing.assert_allclose(estimates(z, 0.8), equation_1(z, 0.8), atol=1e-5, rtol=0)


@pytest.mark.parametrize("max_null", [None, 2, 50, 59, 60, 1000])
def test_given_resamples_follow_the_papers_steps(max_null):
    p, null_z = mixed_pvalues(60, 0.3, 2.5), np.random.default_rng(2).normal(size=(200, 60))
    m0 = None if max_null is None else min(max_null, 60) - 1
    result = db.stats.ebs(p, null=stats.norm.cdf(null_z), max_null=max_null)
    np.testing.assert_allclose(
        np.sort(result.ebe), np.sort(equation_1(np.sort(result.z), 0.8, m0)), atol=1e-5
    )
    np.testing.assert_allclose(result.adj_pvalue, steps_1_to_5(p, null_z, 0.8, m0), atol=1e-12)


@pytest.mark.parametrize(
    ("size", "bandwidth", "max_null"),
    [(1, 0.8, None), (4, 0.8, None), (25, 0.8, None), (25, 0.4, None), (25, 0.8, 20)],
)
def test_normal_null_equals_drawing_every_gene(size, bandwidth, max_null):
    p, draws = mixed_pvalues(size, 0.5, 1.8, seed=size), 3000 if max_null else 20000
    m0 = max_null and max_null - 1
    expected = steps_1_to_5(p, np.random.default_rng(3).normal(size=(draws, size)), bandwidth, m0)
    found = db.stats.ebs(p, bandwidth=bandwidth, n_resamples=draws, max_null=max_null).adj_pvalue
    assert ((expected > 0.01) & (expected < 0.9)).any()
    assert (np.abs(found - expected) <= 4 * np.sqrt(2 * expected * (1 - expected) / draws) + 2 / draws).all()


@pytest.mark.long
def test_familywise_error_on_uniform_pvalues():
    rng, runs = np.random.default_rng(4), 1000
    errors = sum(db.stats.ebs(rng.random(1000), n_resamples=19, rng=rng).selected.any() for _ in range(runs))
    assert abs(errors / runs - 0.05) < 3 * np.sqrt(0.05 * 0.95 / runs)


def test_max_null_shortens_the_list():
    p = mixed_pvalues(500, 0.2, 3)
    sizes = [db.stats.ebs(p, max_null=most, n_resamples=100).selected.sum() for most in (None, 470, 2)]
    assert sizes[0] > sizes[1] >= sizes[2]


@given(
    st.lists(
        st.sampled_from([0.0, 1.0, 0.5, 0.01, 1e-310, np.nan]) | st.floats(0, 1), min_size=1, max_size=40
    ),
    st.sampled_from([None, 2, 10]),
)
def test_any_pvalues_give_an_ordered_result(values, max_null):
    p = np.array([*values, 0.2])
    result = db.stats.ebs(p, n_resamples=20, max_null=max_null)
    seen = ~np.isnan(p)
    assert np.isnan(result.adj_pvalue[~seen]).all() and not result.selected[~seen].any()
    assert np.isfinite([result.score[seen], result.ebe[seen]]).all()
    order = np.argsort(p[seen])
    steps = np.diff(result.adj_pvalue[seen][order])
    assert (steps >= 0).all() and not steps[np.diff(p[seen][order]) == 0].any()
    np.testing.assert_array_equal(
        result.adj_pvalue[seen], db.stats.ebs(p[seen], n_resamples=20, max_null=max_null).adj_pvalue
    )


def test_result_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        db.stats.ebs([0.1, 0.2]).z = None


@pytest.mark.parametrize(
    ("pvalues", "options", "message"),
    [
        ([0.1, 1.2], {}, "1.2 at position 1"),
        ([-np.inf], {}, r"\[0, 1\]"),
        ([np.nan], {}, "no p-value"),
        ([], {}, "no p-value"),
        ([[0.1]], {}, "one dimension"),
        (["a"], {}, "numbers"),
        ([0.1], {"null": "permutation"}, "tl.ebs"),
        ([0.1], {"null": [[0.1, 0.2]]}, "2 values"),
        ([0.1], {"null": []}, "no resample"),
        ([0.1], {"null": [[0.1]], "n_resamples": 5}, "n_resamples"),
        ([0.1], {"bandwidth": 0}, "bandwidth"),
        ([0.1], {"max_null": 1}, "max_null"),
        ([0.1], {"alpha": 5}, "alpha"),
    ],
)
def test_bad_input(pvalues, options, message):
    with pytest.raises(InputError, match=message):
        db.stats.ebs(pvalues, **options)


def test_too_few_resamples_for_alpha_is_pointed_out():
    with pytest.warns(DebridgeWarning, match="Raise n_resamples"):
        assert not db.stats.ebs([1e-30, 0.5], alpha=0.001).selected.any()


def test_westfall_young_closed_form_is_the_limit_of_resampling():
    z = stats.norm.ppf(mixed_pvalues(30, 0.5, 2.5))
    drawn = westfall_young(z, np.random.default_rng(5).normal(size=(20000, 30)), 0.05)
    np.testing.assert_allclose(westfall_young(z, None, 0.05), drawn, atol=0.012)


def test_beta_uniform_is_the_maximum_likelihood_fit():
    rng = np.random.default_rng(6)
    p = np.where(rng.random(5000) < 0.7, rng.random(5000), rng.beta(0.25, 1, 5000))
    fit = fit_beta_uniform(np.log(p))
    best = optimize.minimize(
        lambda x: -np.log(x[0] + (1 - x[0]) * stats.beta.pdf(p, x[1], 1)).sum(),
        [0.5, 0.5],
        method="Nelder-Mead",
        bounds=[(0, 1), (0.01, 1)],
    ).x
    np.testing.assert_allclose([fit.uniform_weight, fit.shape], best, atol=1e-3)
    np.testing.assert_allclose(best, [0.7, 0.25], atol=0.04)
    weight, shape = best
    share = weight + (1 - weight) * shape
    np.testing.assert_allclose(
        fit.fdr(np.log(p)), share * p / (weight * p + (1 - weight) * p**shape), atol=1e-3
    )
    np.testing.assert_allclose(
        fit.prob(np.log(p)), 1 - share / (weight + (1 - weight) * stats.beta.pdf(p, shape, 1)), atol=1e-3
    )


def test_beta_uniform_selects_nothing_without_signal():
    log_p = np.log(np.linspace(0.01, 1, 200))
    fit = fit_beta_uniform(log_p)
    assert fit.null_share == 1 and (fit.fdr(log_p) == 1).all()
