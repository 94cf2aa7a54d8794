import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import debridge as db
from tests import experiments
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be tested")


def with_factor(sizes, correlation, genes=1000, seed=0):
    """Null genes of which any two have this correlation, or its negative."""
    adata, rng = make_adata(sizes, genes, seed, shifted=0), np.random.default_rng(seed + 1)
    shared = rng.normal(size=(adata.n_obs, 1)) * rng.choice([-1, 1], genes)
    adata.X = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * rng.normal(size=adata.shape)
    return adata


def test_fields():
    adata = make_adata(genes=1000, shifted=0.3)
    db.tl.shrink(adata, "group", alpha=0.1)
    db.tl.moderated_t(adata, "group")
    table, plain = db.get.results(adata, "shrink"), db.get.results(adata, "moderated_t")
    assert table[["gene", "effect", "score"]].equals(plain[["gene", "effect", "score"]])
    assert table["selected"].equals(table["svalue"] <= 0.1)
    np.testing.assert_allclose(table["svalue"], table["lfsr"].expanding().mean())
    assert (table["shrunken_effect"] / table["effect"]).between(0, 1).all()
    listed = table[table["selected"]]
    assert listed["shrunken_effect"].between(listed["lower"], listed["upper"]).all()
    assert db.get.summary(adata, "shrink")["error_rate"][0] == "false sign rate 10%"
    assert db.get.fitted(adata, "shrink")["null_width"] == 1


@pytest.mark.parametrize("size", [40, 400])
@pytest.mark.parametrize("correlation", [0, 0.4])
def test_the_genes_correlation_is_recovered(size, correlation):
    adata = with_factor((size, size), correlation)
    db.tl.shrink(adata, "group")
    pairs = np.corrcoef(adata.X.T)[np.triu_indices(adata.n_vars, 1)]
    expected = np.sqrt(max(np.mean(pairs**2) - 1 / (adata.n_obs - 1), 0))
    assert db.get.fitted(adata, "shrink")["rms_correlation"] == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("adjustment", [{"covariates": "batch"}, {"hidden_factors": 1}])
def test_what_the_model_explains_is_no_correlation(adjustment):
    adata = with_factor((10, 10), 0.5)
    adata.obs["batch"] = np.linalg.svd(adata.X, full_matrices=False)[0][:, 0]
    db.tl.shrink(adata, "group", **adjustment)
    assert db.get.fitted(adata, "shrink")["rms_correlation"] < 0.03


def test_gaps_are_no_correlation():
    adata = make_adata((8, 8), 1000)
    adata.X[np.random.default_rng(0).random(adata.shape) < np.linspace(0, 0.5, 16)[:, None]] = np.nan
    db.tl.shrink(adata, "group")
    assert db.get.fitted(adata, "shrink")["null_width"] == 1


@pytest.mark.long
def test_correlated_null_genes_are_rarely_listed():
    listed = []
    for seed in range(150):
        adata = with_factor((5, 5), 0.4, seed=seed)
        db.tl.shrink(adata, "group")
        listed.append(adata.var["shrink_selected"].any())
    assert np.mean(listed) <= 0.1


@pytest.mark.parametrize("form", [sparse.csr_array, lambda values: da.from_array(values, (4, 300))])
def test_other_forms_of_matrix(form):
    adata = with_factor((4, 4, 4), 0.4)
    other = adata.copy()
    other.X = form(adata.X)
    tables = [
        db.get.results(db.tl.shrink(data, "group", reference="a", copy=True), "shrink")
        for data in (adata, other)
    ]
    np.testing.assert_allclose(*(table[["shrunken_effect", "svalue"]] for table in tables), atol=1e-6)


@pytest.mark.parametrize(("sizes", "genes"), [((1, 2), 100), ((2, 2), 100), ((4, 4), 1), ((4, 4), 2)])
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_the_smallest_studies(sizes, genes):
    adata = make_adata(sizes, genes)
    db.tl.shrink(adata, "group")
    assert db.get.results(adata, "shrink").notna().all(axis=None)


def test_what_a_block_explains_is_no_correlation_between_genes():
    adata = experiments.repeated(genes=1000)
    with pytest.warns(db.DebridgeWarning, match="block"):
        db.tl.shrink(adata, "group", key_added="ignored")
    db.tl.shrink(adata, "group", block="who")
    ignored, blocked = (db.get.fitted(adata, key)["rms_correlation"] for key in ("ignored", "shrink"))
    assert blocked < 0.05 < 0.1 < ignored
    assert adata.var["shrink_selected"].sum() <= 1 < 100 < adata.var["ignored_selected"].sum()


def test_weights_shrink_the_weighted_effects():
    adata = experiments.counts((1, 0.05, 1, 1, 1, 1, 0.1, 1))
    db.pp.log_cpm(adata)
    for method in (db.tl.shrink, db.tl.moderated_t):
        method(adata, "group", weights="voom")
    var = adata.var
    np.testing.assert_allclose(var["shrink_score"], var["moderated_t_score"])
    assert adata.uns["shrink"]["rms_correlation"] < 0.1
    assert var["is_de"][var["shrink_selected"]].mean() > 0.88
