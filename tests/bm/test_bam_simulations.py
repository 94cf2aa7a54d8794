import numpy as np
import pytest

import debridge as db
from debridge.errors import InputError


def parts(adata):
    treated = (adata.obs["group"] == "treated").to_numpy()
    return adata.X[~treated], adata.X[treated], adata.var["is_de"].to_numpy()


@pytest.mark.parametrize(("name", "variance"), [("bam_normal", 1), ("bam_clumpy", 20)])
def test_the_normal_models(name, variance):
    control, treated, is_de = parts(db.bm.simulate(name))
    assert control.shape == treated.shape == (5, 25_000)
    assert is_de.sum() == 2500
    assert control.var() == pytest.approx(variance, rel=0.1)
    assert treated[:, is_de].mean() / variance**0.5 == pytest.approx(1.5, abs=0.2)
    assert treated[:, ~is_de].mean() / variance**0.5 == pytest.approx(0, abs=0.07)


def test_blocks_are_correlated():
    adata = db.bm.simulate("bam_clumpy", n_genes=110, n_samples=2000, share_de=0)
    block = np.arange(110) // 50
    expected = 0.95 * (block[:, None] == block) + 0.05 * np.eye(110)
    np.testing.assert_allclose(np.corrcoef(adata.X.T), expected, atol=0.06)


def test_the_poisson_model():
    control, treated, is_de = parts(db.bm.simulate("bam_poisson", n_genes=10_000))
    assert (len(control), len(treated)) == (21, 34)
    for genes, mean in ((is_de, 4.5), (~is_de, 2)):
        assert control[:, genes].mean() == pytest.approx(mean, rel=0.02)
        assert control[:, genes].var(axis=0, ddof=1).mean() == pytest.approx(mean + 0.01, rel=0.04)
    shift = (treated.mean(axis=0) - control.mean(axis=0))[is_de]
    assert shift.mean() == pytest.approx(0, abs=0.12)
    assert shift.var() == pytest.approx(1 + 4.51 * (1 / 21 + 1 / 34), rel=0.1)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bam_normal", {"n_samples": (3, 4, 5)}),
        ("bam_normal", {"share_de": 10}),
        ("bam_poisson", {"effect": 5}),
        ("bam_clumpy", {"correlation": 1}),
    ],
)
def test_refusals(name, options):
    with pytest.raises(InputError, match=next(iter(options))):
        db.bm.simulate(name, n_genes=10, **options)
