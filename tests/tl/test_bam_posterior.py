"""Both engines against the paper's regression, integrated by brute force, and against each other."""

import signal
import tracemalloc
from functools import reduce

import numpy as np
import pytest
from scipy import special, stats

import debridge as db
from tests.helpers import make_adata


def brute_force(values, group, step, reach):
    """Eq. 2 on the data and design matrix of section 3.1, summed over a grid of the coefficients themselves.

    Returns the effects' means and variances (effects x genes), and the means of lambda and sigma² / n.
    """
    levels, seen = np.unique(group), ~np.isnan(values)
    n = seen.sum()
    means = np.array([np.nanmean(values[group == level], axis=0) for level in levels])
    mse = np.nansum((values - means[group]) ** 2) / (n - means.size)
    sigma2 = n * np.geomspace(0.15, 6, 24)
    share, share_weights = special.roots_sh_legendre(12)
    axis = np.arange(-reach, reach, step)
    beta = np.stack(np.meshgrid(*[axis] * levels.size, indexing="ij")).reshape(levels.size, -1)
    # A normal with an inverse gamma variance is a t.
    spike, slab = (stats.t.pdf(axis, 10, scale=np.sqrt(gamma * 50 / 5)) for gamma in (0.01, 1))
    priors = np.array(
        [reduce(np.multiply.outer, [(1 - w) * spike + w * slab] * levels.size).ravel() for w in share]
    )
    weight = np.outer(share_weights, stats.gamma.pdf(1 / sigma2, 1e-4, scale=1e4) / sigma2)
    conditional = []
    for gene, rows in enumerate(seen.T):
        y = (values[rows, gene] - means[0, gene]) * np.sqrt(n / mse)
        x = np.column_stack([np.ones(y.size), *(group[rows] == level for level in levels[1:])])
        x *= np.sqrt(n / x.sum(axis=0))
        squares = y @ y - 2 * (y @ x) @ beta + (beta * (x.T @ x @ beta)).sum(axis=0)
        likelihood = np.exp(-squares[:, None] / (2 * sigma2)) * (sigma2 / n) ** (-y.size / 2)
        evidence = priors @ likelihood
        weight *= evidence
        conditional.append([[(priors * mu**k) @ likelihood / evidence for mu in beta[1:]] for k in (1, 2)])
    weight /= weight.sum()
    first, second = np.einsum("gkels,ls->keg", conditional, weight)
    return first, second - first**2, share @ weight.sum(axis=1), weight.sum(axis=0) @ sigma2 / n


def few_genes(sizes, shifts):
    adata = make_adata(sizes, len(shifts), shifted=0)
    adata.X = np.random.default_rng(3).normal(size=adata.shape)
    adata.X[-sizes[-1] :] += shifts
    adata.X[0, 1] = adata.X[-1, 2] = np.nan
    return adata, adata.obs["group"].cat.codes.to_numpy()


@pytest.mark.parametrize("sizes", [(5, 5), (4, 8), (9, 3)])
@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({}, 2e-4), ({"engine": "gibbs", "n_sweeps": 12_000}, 0.08)],
    ids=["quadrature", "gibbs"],
)
def test_two_groups_equal_the_integral(sizes, options, tolerance):
    adata, group = few_genes(sizes, [0, 0, 1, -1.5, 2, 2.5])
    mean, var, share, noise = brute_force(adata.X, group, 0.16, 18)
    db.tl.bam(adata, "group", variance="pooled", **options)
    fitted, seen = db.get.fitted(adata, "bam"), ~np.isnan(adata.X)
    np.testing.assert_allclose(adata.var["bam_post_mean"], mean[0], atol=tolerance)
    np.testing.assert_allclose(adata.var["bam_post_var"], var[0], atol=2 * tolerance)
    score = np.abs(mean[0]) * np.sqrt(seen[group == 0].sum(axis=0) / seen.sum(axis=0))
    np.testing.assert_allclose(adata.var["bam_score"], score, atol=tolerance)
    assert (fitted["slab_share"], fitted["noise"]) == pytest.approx((share, noise), abs=tolerance / 4)


def test_three_groups_equal_the_integral():
    adata, group = few_genes((5, 4, 6), [0, 1, -1.5, 2.5])
    mean, var, share, noise = brute_force(adata.X, group, 0.4, 12.5)
    db.tl.bam(adata, "group", reference="a", variance="pooled", n_sweeps=12_000)
    for row, level in enumerate("bc"):
        np.testing.assert_allclose(adata.var[f"bam_post_mean__{level}_vs_a"], mean[row], atol=0.08)
        np.testing.assert_allclose(adata.var[f"bam_post_var__{level}_vs_a"], var[row], atol=0.16)
    fitted = db.get.fitted(adata, "bam", group="c")
    assert fitted["engine"] == "gibbs"
    assert (fitted["slab_share"], fitted["noise"]) == pytest.approx((share, noise), abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variance", ["moderated", "clusters"])
def test_the_engines_agree_on_real_data(alon, variance):
    alon.X[np.random.default_rng(0).random(alon.shape) < 0.01] = np.nan
    db.tl.bam(alon, "tissue", variance=variance, key_added="exact")
    db.tl.bam(alon, "tissue", variance=variance, key_added="sampled", engine="gibbs")
    exact, sampled = (db.get.fitted(alon, key) for key in ("exact", "sampled"))
    assert sampled["slab_share"] == pytest.approx(exact["slab_share"], abs=0.004)
    assert sampled["noise"] == pytest.approx(exact["noise"], abs=0.001)
    assert max(sampled["r_hat"].values()) < 1.02
    assert min(sampled["ess"].values()) > 200
    error = alon.var["sampled_score"] - alon.var["exact_score"]
    assert error.std() < 0.02
    assert error.abs().max() < 0.12
    assert abs(error.mean()) < 0.003


def test_a_short_chain_warns():
    adata = make_adata()
    with pytest.warns(db.errors.DebridgeWarning, match="not converged.*Raise n_sweeps"):
        db.tl.bam(adata, "group", engine="gibbs", n_sweeps=12)
    assert "not converged" in adata.uns["bam"]["warnings"][0]


@pytest.mark.filterwarnings("ignore:The Gibbs sampler")
def test_the_seed_decides_the_chain():
    scores = [
        db.tl.bam(make_adata(), "group", engine="gibbs", n_sweeps=50, rng=rng, copy=True).var["bam_score"]
        for rng in (1, 1, 2)
    ]
    assert scores[0].equals(scores[1])
    assert not scores[0].equals(scores[2])


def test_the_sampler_keeps_no_draws_of_genes():
    adata, sweeps = make_adata(genes=1000), 1000
    db.tl.bam(adata, "group")
    tracemalloc.start()
    db.tl.bam(adata, "group", engine="gibbs", n_sweeps=sweeps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < adata.n_vars * sweeps * 8 / 3


def test_a_long_run_shows_progress_and_an_interrupt_stores_nothing(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    adata = make_adata()
    db.tl.bam(adata.copy(), "group")
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 1)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            db.tl.bam(adata, "group", engine="gibbs", n_sweeps=1_000_000)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert "sample" in [entry.name for entry in caught.traceback]
    assert "BAM" in capsys.readouterr().err
    assert not adata.uns
    assert list(adata.var) == ["is_de"]
