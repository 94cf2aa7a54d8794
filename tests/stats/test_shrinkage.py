"""The shrinkage fit against a general optimiser, and its posterior against a sum over a grid."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from debridge.stats.shrinkage.analysis import shrink
from debridge.stats.shrinkage.posterior import Posterior
from debridge.stats.shrinkage.prior import Prior, fit_prior, widths


def draw_z(kind, genes=1500):
    rng = np.random.default_rng(0)
    theta = {
        "null": np.zeros(genes),
        "sparse": rng.normal(0, 4, genes) * (rng.random(genes) < 0.05),
        "dense": rng.normal(0, 1, genes),
        "heavy": rng.standard_t(2, genes),
    }[kind]
    return theta + rng.normal(size=genes), theta


def of_z(z, correlation=0.0):
    return shrink(z, np.ones(z.size), np.full(z.size, np.inf), correlation)


def penalised(z, prior):
    density = stats.norm.pdf(z[:, None], scale=np.hypot(1, prior.sd))
    return np.log(density @ prior.weights).sum() + 9 * np.log(prior.weights[0])


@pytest.mark.parametrize("kind", ["null", "sparse", "dense", "heavy"])
def test_fit_reaches_the_optimum_of_a_general_optimiser(kind):
    z, _ = draw_z(kind)
    sd, ours = widths(z), fit_prior(z)
    density = stats.norm.pdf(z[:, None], scale=np.hypot(1, sd))

    def loss(w):
        mixed, total = density @ w, z.size + 9
        slope = (density / mixed[:, None]).sum(axis=0) + 9 * (sd == 0) / w[0]
        return w.sum() - (np.log(mixed).sum() + 9 * np.log(w[0])) / total, 1 - slope / total

    start, bounds = np.full(sd.size, 1 / sd.size), [(1e-12, 1)] * sd.size
    found = optimize.minimize(loss, start, jac=True, bounds=bounds, method="SLSQP", tol=1e-14).x
    theirs = Prior(sd, found / found.sum())
    assert penalised(z, ours) == pytest.approx(penalised(z, theirs), abs=1e-3)
    np.testing.assert_allclose(Posterior(ours, z).lfsr(), Posterior(theirs, z).lfsr(), atol=2e-3)


def test_fit_gives_the_numbers_of_ashr():
    """ashr 2.2.63: ``ash(z, 1, mixcompdist="normal")``, with ``ashci`` for the interval."""
    z = special.ndtri((np.arange(400) + 0.5) / 400) * np.resize([1, 1, 1.5, 3], 400)
    found, at = of_z(z), [3, 30, 200, 395]
    assert found.prior.weights[0] == pytest.approx(0.663569, abs=1e-4)
    np.testing.assert_allclose(
        found.shrunken_effect[at], [-6.31903, -1.05748, 0.000425888, 6.05159], rtol=1e-3
    )
    np.testing.assert_allclose(found.lfsr[at], [1.35862e-9, 0.438021, 0.920198, 7.80729e-9], rtol=1e-3)
    np.testing.assert_allclose(found.svalue[at], [6.79311e-10, 0.139822, 0.696121, 3.05531e-9], rtol=1e-3)
    np.testing.assert_allclose(found.lower[at], [-8.234, -3.429, -0.9272, 4.157], atol=2e-3)
    np.testing.assert_allclose(found.upper[at], [-4.419, 0, 0.9325, 7.964], atol=2e-3)


@pytest.mark.parametrize("z", [-7.0, -2.9, -0.3, 0.0, 1.7, 3.3, 4.1])
def test_posterior_equals_a_sum_over_a_grid(z):
    prior, step = Prior(np.array([0, 0.5, 3]), np.array([0.6, 0.3, 0.1])), 1e-3
    theta = np.arange(-15_000, 15_001) * step
    mass = stats.norm.pdf(theta[:, None], scale=prior.sd[1:]) @ prior.weights[1:] * step
    mass = (mass + prior.weights[0] * (theta == 0)) * stats.norm.pdf(z - theta)
    mass /= mass.sum()
    posterior = Posterior(prior, np.array([z]))
    assert z * posterior.kept_share()[0] == pytest.approx(theta @ mass, abs=1e-6)
    assert posterior.lfsr()[0] == pytest.approx(min(mass[theta >= 0].sum(), mass[theta <= 0].sum()), abs=1e-3)
    ends = theta[np.searchsorted(mass.cumsum(), [0.025, 0.975])]
    np.testing.assert_allclose(np.ravel(posterior.interval(0.95)), ends, atol=3e-3)


def test_rates_and_intervals_hold_on_a_known_truth():
    z, theta = draw_z("heavy", 20_000)
    found = of_z(z)
    listed = found.svalue <= 0.05
    assert listed.sum() > 2 * np.count_nonzero(np.abs(z) > 4)
    assert np.mean(np.sign(z[listed]) != np.sign(theta[listed])) <= 0.05
    assert 0.93 < np.mean((found.lower <= theta) & (theta <= found.upper)) < 0.97
    assert np.mean(np.square(found.shrunken_effect - theta)) < 0.75


def test_a_wide_null_shortens_the_list_and_leaves_the_effects():
    z, _ = draw_z("heavy")
    plain, wide = of_z(z), of_z(z, 0.5)
    assert wide.null_width == pytest.approx(np.sqrt(1.45))
    np.testing.assert_array_equal(wide.shrunken_effect, plain.shrunken_effect)
    np.testing.assert_allclose(wide.svalue, of_z(z / wide.null_width).svalue, atol=1e-6)


def test_the_null_is_no_wider_than_the_bulk():
    z, _ = draw_z("sparse")
    assert of_z(0.8 * z, 0.5).null_width == 1


@pytest.mark.parametrize("z", [[0.0], [0.0, 0.0, 0.0], [5.0], [1.0, -1.0], [1e3, -0.5, 0.2, 40.0]])
def test_odd_input_gives_numbers(z):
    found = of_z(np.array(z))
    for values in (found.shrunken_effect, found.lower, found.upper, found.lfsr, found.svalue):
        assert np.isfinite(values).all()
    assert (found.lower <= found.upper).all()
    assert (np.abs(found.shrunken_effect) <= np.abs(z)).all()
