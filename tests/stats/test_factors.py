import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

from debridge.stats import factors


def spectrum(values, genes=10_000):
    return factors.Spectrum(np.array(values, float), float(np.sum(values)), len(values), genes)


@pytest.mark.parametrize(
    ("values", "count"),
    [
        ([1] * 10, 0),
        ([5, 2] + [1] * 8, 2),
        (0.8 ** np.arange(8), 4),
        (0.95 ** np.arange(60), 10),
        ([50] * 14 + [1] * 46, 14),
        ([2, 1, 1, 1], 0),
        ([5, 1, 1, 1], 1),
    ],
)
def test_the_count(values, count):
    assert factors.choose_count(spectrum(values), 100) == count


def test_the_regression_ignores_differing_genes_that_follow_the_loadings():
    random = np.random.default_rng(0)
    loadings = random.normal(1, 1, (2, 5000))
    effects = np.array([0.5, -0.2]) @ loadings + random.normal(size=5000) + 8 * (random.random(5000) < 0.2)
    assert np.abs(np.linalg.lstsq(loadings.T, effects, rcond=None)[0] - [0.5, -0.2]).min() > 0.4
    np.testing.assert_allclose(factors.robust_slopes(loadings, effects, 1.0), [0.5, -0.2], atol=0.04)


def test_the_optimism_is_that_of_random_contrasts():
    random, values, count = np.random.default_rng(0), 1 / np.arange(1, 19), 8
    ratios = []
    for _ in range(500):
        rotation = np.linalg.qr(random.normal(size=(18, 18)))[0]
        covariance = rotation.T * values @ rotation
        kept, vectors = (part[..., ::-1] for part in np.linalg.eigh(covariance[1:, 1:]))
        slopes, noise = covariance[0, 1:] @ vectors[:, :count] / kept[:count], kept[count:].mean()
        weights = np.r_[1, -vectors[:, :count] @ slopes]
        stated = noise * (1 + np.sum(slopes**2 * kept[:count] / (kept[:count] - noise)))
        ratios.append(weights @ covariance @ weights / stated)
    assert np.median(ratios) > 1.05
    assert factors.optimism(spectrum(values), count) == pytest.approx(np.median(ratios), abs=0.03)
    assert factors.optimism(spectrum([9, 4] + [1] * 16), 2) == pytest.approx(1)


def test_the_nearest_pairs_are_a_minimum_spanning_tree():
    points = np.random.default_rng(0).normal(size=(9, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    total = sum(distances[pair] for pair in factors.nearest_pairs(distances))
    assert total == pytest.approx(minimum_spanning_tree(distances).sum())
