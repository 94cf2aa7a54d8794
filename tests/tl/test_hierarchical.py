import numpy as np
import pandas as pd
import pytest
from scipy import integrate, sparse, stats

import debridge as db
from debridge import InputError
from debridge.stats import shb
from debridge.stats.ebarrays import gamma_marginal, log_normal_marginal
from debridge.stats.intensities import Intensities, summarise_logs
from tests.helpers import make_adata

METHODS = ["ebarrays_lnn", "ebarrays_gg", "shb"]


def run(adata, method, groupby="group", **options):
    return (
        db.tl.comparator(adata, groupby, method=method, copy=True, **options).var[f"{method}_prob"].to_numpy()
    )


def summary(values):
    return Intensities(*summarise_logs(np.log(values)))


@pytest.mark.parametrize(("model", "share"), [("LNN", 0.198), ("GG", 0.212)])
def test_ebarrays_equals_bioconductors(model, share, alon, shared):
    method = f"ebarrays_{model.lower()}"
    db.tl.comparator(alon, "tissue", method=method)
    expected = pd.read_csv(shared / "reference" / "alon_ebarrays.csv")[model].to_numpy()
    assert alon.var[f"{method}_prob"].to_numpy() == pytest.approx(expected, abs=0.01)
    assert alon.uns[method]["share_de"] == pytest.approx(share, abs=0.001)


def test_the_marginals_equal_numerical_integration():
    x = np.array([1.3, 2.9, 0.7, 2.2])
    side = summary(x[:2, None]).joined(summary(x[2:, None]))
    normal = integrate.quad(
        lambda mu: stats.norm.pdf(np.log(x), mu, 0.5).prod() * stats.norm.pdf(mu, 1, 2), -5, 5
    )
    gamma = integrate.quad(
        lambda rate: (
            (x * stats.gamma.pdf(x, 3, scale=1 / rate)).prod() * stats.gamma.pdf(rate, 2, scale=1 / 1.5)
        ),
        0,
        20,
    )
    assert log_normal_marginal(side, 0.25, 1, 4) == pytest.approx(np.log(normal[0]))
    assert gamma_marginal(side, 3, 2, np.log(1.5)) == pytest.approx(np.log(gamma[0]))


def test_shb_is_close_to_the_posterior_under_the_true_model():
    rng, genes, shapes = np.random.default_rng(0), 4000, (6, 3)
    prior = stats.norm(5, 1)
    pattern = rng.choice(3, genes, p=[0.7, 0.25, 0.05])
    drawn = prior.rvs((2, genes), random_state=rng)
    low, high = np.sort(drawn, axis=0)
    means = np.exp([np.choose(pattern, [drawn[0], high, low]), np.choose(pattern, [drawn[0], low, high])])
    values = [rng.gamma(a, mean / a, (n, genes)) for a, mean, n in zip(shapes, means, (5, 9), strict=True)]
    values[0][:3, ::7] = np.nan
    log_odds, fitted = shb.fit_shb(*map(summary, values))
    assert [fitted["shape_group"], fitted["shape_reference"]] == pytest.approx(shapes, rel=0.04)
    assert [fitted["share_up"], fitted["share_down"]] == pytest.approx([0.25, 0.05], abs=0.025)

    grid = np.linspace(0, 10, 300)
    mass = prior.pdf(grid) / prior.pdf(grid).sum()
    one, two = (
        np.exp(np.nansum(stats.gamma.logpdf(x[:, :300, None], a, scale=np.exp(grid) / a), axis=0))
        for x, a in zip(values, shapes, strict=True)
    )
    pairs = np.outer(mass, mass) * (0.3 + 0.2 * np.sign(grid[:, None] - grid))
    different, same = ((one @ pairs) * two).sum(axis=1), 0.7 * (one * two) @ mass
    error = np.abs(1 / (1 + np.exp(-log_odds[:300])) - different / (different + same))
    assert error.mean() < 0.015
    assert error.max() < 0.1


def test_shb_finds_the_papers_count_in_simulation_2():
    found = []
    for seed in range(8):
        adata = db.bm.simulate("yu_2", rng=seed)
        db.tl.comparator(adata, "group", method="shb")
        found.append(adata.var.nlargest(250, "shb_score")["is_de"].sum())
    assert np.mean(found) == pytest.approx(162.6, abs=10)


@pytest.mark.parametrize("method", METHODS)
def test_every_scale_and_form_gives_one_answer(method):
    adata = make_adata((4, 7), 300)
    adata.X[0, :20] = np.nan
    adata.layers.update(raw=50 * 2**adata.X, ln=adata.X * np.log(2), sparse=sparse.csr_array(adata.X))
    expected = pytest.approx(run(adata, method), abs=2e-3)
    assert run(adata, method, layer="raw", scale="intensity") == expected
    assert run(adata, method, layer="ln", scale="ln") == expected
    assert run(adata, method, layer="sparse", reference="b") == expected
    adata.X, adata.uns["log1p"] = adata.layers["ln"], {"base": None}
    assert run(adata, method) == expected


@pytest.mark.parametrize("method", METHODS)
def test_the_rest_is_one_group_and_huge_effects_keep_their_order(method):
    adata = make_adata((4, 4, 4), 500)
    adata.X[:, :2] = adata.X[:, [100]]
    adata.X[8:, :2] += [20, 12]
    adata.obs["is_c"] = adata.obs["group"] == "c"
    db.tl.comparator(adata, "group", method=method, reference="rest", groups=["c"])
    assert adata.var[f"{method}_prob"].to_numpy() == pytest.approx(run(adata, method, "is_c"))
    assert db.get.results(adata, method)["gene"][:2].tolist() == ["g0", "g1"]
    assert np.isfinite(adata.var[f"{method}_score"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "intensity", "layer": "centred"}, "must be above 0"),
        ({"layer": "raw"}, "too large for a log"),
        ({"scale": "log"}, "scale must be"),
        ({"covariates": "group"}, "cannot take covariates"),
        ({"trend": True}, "cannot take trend"),
    ],
)
@pytest.mark.filterwarnings("ignore:The values in")
def test_bad_input(options, message):
    adata = make_adata()
    adata.layers.update(raw=2**adata.X, centred=adata.X - 8)
    with pytest.raises(InputError, match=message):
        run(adata, "ebarrays_gg", **options)


def test_shb_needs_replicates_in_both_groups():
    with pytest.raises(db.DesignError, match="at least two samples"):
        run(make_adata((1, 6)), "shb")
