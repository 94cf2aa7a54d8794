import numpy as np
import pytest
from scipy import stats

import debridge as db
from debridge.design.question import Question
from debridge.errors import DebridgeWarning, DesignError
from debridge.fit.anova.interaction import Interaction
from debridge.fit.resampling import draws as resample
from debridge.fit.resampling import refit
from debridge.fit.resampling.gene_clusters import clustered_fits, estimate_clusters
from debridge.tl.support.call import Call
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be tested")


def fit_of(adata, **arguments):
    fits = []
    list(
        Call("test", adata, Question.from_arguments(arguments), {}).outcomes(
            lambda fit: fits.append(fit) or []
        )
    )
    return fits[0]


def paired(groups=3, people=5, genes=30):
    adata = make_adata((people,) * groups, genes)
    adata.obs["patient"] = np.tile(np.arange(people), groups)
    return adata


@pytest.fixture
def seen_draws(monkeypatch):
    """Lets a test see which samples each resample took."""
    seen = []

    def watched(fit, prepare, draws, **options):
        return refit.refits(fit, prepare, (seen.append(draw) or draw for draw in draws), **options)

    monkeypatch.setattr(resample, "refits", watched)
    monkeypatch.setattr(refit, "_BATCH_VALUES", 400)
    return seen


def assert_same_tests(found, expected):
    for comparison in Interaction.of(expected).comparisons(overall=True):
        a, b = (Interaction.of(fit).test(comparison, "moderated") for fit in (found, expected))
        np.testing.assert_array_equal(a.genes, b.genes)
        np.testing.assert_allclose([a.f, a.df], [b.f, b.df], rtol=1e-7)


@pytest.mark.parametrize("gaps", [False, True])
def test_permuted_fits_are_fits_to_permuted_data(seen_draws, gaps):
    adata = paired()[1:].copy()
    adata.X += 1e4
    if gaps:
        adata.X[[0, 3, 7, 8], [0, 1, 1, 2]] = np.nan
    design = {"groupby": "group", "individual": "patient", "reference": "pairs", "trend": True}
    fit = fit_of(adata, **design)
    fits = list(
        resample.permuted_fits(
            fit,
            fit.design.comparisons[0],
            np.zeros_like(fit.solution.means),
            0.2,
            8,
            np.random.default_rng(0),
        )
    )
    patient, third = adata.obs["patient"].to_numpy(), np.flatnonzero(adata.obs["group"] == "c")
    assert len({tuple(rows) for rows, _ in seen_draws}) > 3
    for found, (rows, _) in zip(fits, seen_draws, strict=True):
        assert (patient[rows] == patient).all() and (rows[third] == third).all()
        shuffled = adata.copy()
        shuffled.X = adata.X[rows]
        assert_same_tests(found, fit_of(shuffled, **design))


@pytest.mark.filterwarnings("ignore::debridge.errors.DebridgeWarning")
def test_permuted_fits_of_mostly_zero_genes(seen_draws):
    adata = make_adata((10, 100), 30)
    adata.X[:, :20] *= np.random.default_rng(0).random((110, 20)) < 0.2
    fit = fit_of(adata, groupby="group")
    fits = list(
        resample.permuted_fits(
            fit,
            fit.design.comparisons[0],
            np.zeros_like(fit.solution.means),
            0.2,
            5,
            np.random.default_rng(0),
        )
    )
    for found, (rows, _) in zip(fits, seen_draws, strict=True):
        shuffled = adata.copy()
        shuffled.X = adata.X[rows]
        assert_same_tests(found, fit_of(shuffled, groupby="group"))


def test_bootstrapped_fits_are_fits_to_drawn_residuals(seen_draws):
    adata = paired(groups=2, people=8)[1:].copy()
    adata.obs["age"] = np.random.default_rng(0).normal(50, 10, 15)
    adata.X[3, 0] = np.nan
    design = {"groupby": "group", "individual": "patient", "covariates": "age"}
    fit = fit_of(adata, **design)
    model, left = fit.design.basis, adata.X.copy()
    for gene in left.T:
        seen = ~np.isnan(gene)
        gene -= model @ np.linalg.lstsq(model[seen], gene[seen], rcond=None)[0]
    fits = list(resample.bootstrapped_fits(fit, 6, np.random.default_rng(0)))
    leverage = np.diag(model @ np.linalg.pinv(model))
    for found, (rows, _) in zip(fits, seen_draws, strict=True):
        assert 7 not in rows, "the first patient's only sample has no residual"
        drawn = adata.copy()
        drawn.X = left[rows] / np.sqrt(1 - leverage[rows, None])
        assert_same_tests(found, fit_of(drawn, **design))


def test_permutations_respect_covariates_or_are_refused():
    adata = paired(groups=2, people=8)
    adata.obs["age"] = np.random.default_rng(0).normal(50, 10, 16)
    adata.obs.loc[["s0", "s8"], "age"] = 50.0
    with pytest.raises(DesignError, match=r"same covariates.*null='residual'"):
        db.tl.ebs(adata, "group", covariates="age", null="permutation")
    with pytest.raises(DesignError, match="null='residual'"):
        db.tl.ebs(adata, one_sample=True, covariates="age", null="permutation")
    with pytest.warns(DebridgeWarning, match="only 20 permutations"):
        db.tl.ebs(make_adata((3, 3)), "group", null="permutation", n_resamples=20)
    for null in ("residual", "cluster"):
        with pytest.raises(DesignError, match="at least 4 residual degrees of freedom"):
            db.tl.ebs(make_adata((2, 2)), "group", null=null)


def test_cluster_correlation_is_recovered_and_not_invented():
    rng = np.random.default_rng(0)
    adata = db.bm.simulate("datta_clustered", n_genes=400, n_samples=120, n_clusters=4)
    fit = fit_of(adata, one_sample=True)
    known = estimate_clusters(fit, adata.var["cluster"].to_numpy(), rng)
    np.testing.assert_allclose(known.correlation, 0.5, atol=0.1)
    found = estimate_clusters(fit, 8, rng)
    assert found.correlation[found.codes].mean() > 0.35
    independent = fit_of(make_adata((3, 3), 2000), groupby="group")
    assert estimate_clusters(independent, 10, rng).correlation.max() < 0.03


def test_clustered_fits_are_distributed_as_fits_to_clustered_data():
    options = {"n_genes": 40, "n_samples": 6, "n_clusters": 1, "share_de": 0, "correlation": 0.6}
    rng = np.random.default_rng(1)
    fit = fit_of(db.bm.simulate("datta_clustered", **options), one_sample=True)
    clusters = estimate_clusters(fit, np.zeros(40, int), rng)
    clusters.correlation[:] = 0.6
    drawn = [own.solution for own in clustered_fits(fit, clusters, "moderated", 2000, rng)]
    t = np.array([own.means[0] / np.sqrt(own.rss / 5 / 6) for own in drawn])
    data = np.sqrt(0.6) * rng.normal(size=(6, 2000, 1)) + np.sqrt(0.4) * rng.normal(size=(6, 2000, 40))
    expected = stats.ttest_1samp(data, 0).statistic
    for summary in (np.max, np.median, np.std):
        assert stats.ks_2samp(summary(t, axis=1), summary(expected, axis=1)).pvalue > 0.001
