import numpy as np
import pytest
from scipy import special

import debridge as db
from debridge.errors import InputError


def moments(adata, genes):
    """The mean of treated minus control, and each group's typical variance."""
    control, treated = np.split(adata.X[:, genes], 2)
    variances = [np.nanvar(values, axis=0, ddof=1).mean() for values in (control, treated)]
    return [np.nanmean(treated - control), *variances]


@pytest.mark.parametrize(("name", "sd", "sd_null"), [("yu_1", (0.3, 1.2), 0.7), ("yu_3", (0.6, 1.0), 0.8)])
def test_the_normal_simulations_follow_the_paper(name, sd, sd_null):
    adata = db.bm.simulate(name)
    assert list(np.flatnonzero(adata.var["is_de"])) == list(range(250))
    assert moments(adata, slice(125)) == pytest.approx([-1, *np.square(sd)], rel=0.15)
    assert moments(adata, slice(125, 250)) == pytest.approx([1, *np.square(sd)], rel=0.15)
    assert moments(adata, slice(250, None)) == pytest.approx([0, sd_null**2, sd_null**2], abs=0.02)


def test_simulation_2_has_the_means_and_shapes_of_the_paper():
    adata = db.bm.simulate("yu_2", n_genes=400, n_samples=2000, share_de=0.5)
    control, treated = np.split(np.exp(adata.X), 2)
    np.testing.assert_allclose(
        np.log(treated.mean(axis=0) / control.mean(axis=0)), np.repeat([-1, 1, 0, 0], 100), atol=0.2
    )
    for values, bounds in (
        (control[:, :200], (0.3, 1.1)),
        (treated[:, :200], (2.2, 6.2)),
        (treated[:, 200:], (1.2, 3.2)),
    ):
        expected = special.polygamma(1, np.linspace(*bounds, 200)).mean()
        assert np.log(values).var(axis=0).mean() == pytest.approx(expected, rel=0.15)


def test_simulation_3_gives_each_gene_one_size_for_both_groups():
    control, treated = (~np.isnan(values) for values in np.split(db.bm.simulate("yu_3").X, 2))
    assert (control == treated).all()
    assert set(control.sum(axis=0)) == set(range(5, 41))


def test_sizes_and_effects_are_adjustable():
    adata = db.bm.simulate("yu_1", n_genes=1000, n_samples=30, share_de=0.2, effect=3, sd_de=0.5)
    assert (adata.shape, adata.var["is_de"].sum()) == ((60, 1000), 200)
    assert moments(adata, slice(100, 200)) == pytest.approx([3, 0.25, 0.25], rel=0.1)


@pytest.mark.parametrize(
    "options", [{"n_samples": (9, 5)}, {"n_samples": 1}, {"sd_de": (1, 2, 3)}, {"effect": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        db.bm.simulate("yu_3", **options)
