"""Weights and blocks against statsmodels' GLS, and through every method."""

import warnings

import anndata as ad
import dask.array as da
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

import debridge as db
from debridge.fit.strata import shared_fits
from tests.experiments import counts, crossed, repeated, table
from tests.helpers import make_adata

METHODS = ("b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs", "anova", "moderated_t", "shrink")

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def found(adata, field="t", method="moderated_t", groupby="group", **arguments):
    return table(getattr(db.tl, method)(adata, groupby, **arguments, copy=True), method)[field].to_numpy()


def messages(adata, *groupby, **arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        db.tl.moderated_t(adata, *groupby, **arguments)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("seed", range(3))
def test_each_gene_equals_generalised_least_squares(seed):
    adata, rng = repeated((4, 3, 2, 1, 3, 3, 2, 4), 30, seed), np.random.default_rng(seed)
    adata.obs["dose"] = rng.normal(size=adata.n_obs)
    adata.layers["w"] = rng.gamma(2, size=adata.shape) * (rng.random(adata.shape) > 0.1)
    asked = {"design": "~ group * dose", "weights": "w", "block": "who"}
    db.tl.comparator(adata, method="t_test", contrast="group[T.b]:dose", **asked)
    same = np.equal.outer(*[adata.obs["who"].to_numpy()] * 2)
    correlation = np.where(np.eye(adata.n_obs), 1, same * db.get.fitted(adata, "t_test")["block_correlation"])
    design = db.get.design(adata, asked["design"]).to_numpy()
    for values, weights, t in zip(adata.X.T, adata.layers["w"].T, table(adata, "t_test")["t"], strict=True):
        seen = weights > 0
        covariance = correlation[seen][:, seen] / np.sqrt(np.outer(weights[seen], weights[seen]))
        assert t == pytest.approx(sm.GLS(values[seen], design[seen], covariance).fit().tvalues[-1])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_the_weights_and_not_their_unit(method):
    adata = make_adata((5, 5), 500)
    clean = found(adata[1:], "effect", method)
    adata.X[0] += np.random.default_rng(0).normal(0, 5, 500)
    adata.obs["w"] = np.r_[1e-9, np.ones(9)]
    np.testing.assert_allclose(found(adata, "effect", method, weights="w"), clean, atol=0.01)
    scores = found(adata, "score", method, weights="w")
    adata.layers["scaled"] = np.outer(adata.obs["w"] * 1000, np.ones(500))
    np.testing.assert_allclose(found(adata, "score", method, weights="scaled"), scores, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, lambda x: da.from_array(x, (4, 70))])
def test_a_weight_of_zero_is_a_missing_value(convert):
    adata = make_adata((6, 6))
    weights = 1.0 * (np.random.default_rng(0).random(adata.shape) > 0.1)
    expected = found(ad.AnnData(np.where(weights, adata.X, np.nan), adata.obs, adata.var))
    other = ad.AnnData(
        convert(adata.X), adata.obs.assign(one=np.arange(12) > 0).astype({"one": float}), adata.var
    )
    other.layers["w"] = convert(weights)
    np.testing.assert_allclose(found(other, weights="w"), expected)
    np.testing.assert_allclose(found(other, weights="one"), found(adata[1:]))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"weights": "negative"}, "at least 0.*-1 for sample 's2'"),
        ({"weights": "gap"}, "finite.*nan for sample 's0'"),
        ({"weights": "group"}, "labels and not numbers"),
        ({"weights": "is_de"}, "a weight for each value"),
        ({"weights": np.ones(3)}, "samples x genes"),
        ({"weights": True}, "takes 'voom'"),
        ({"weights": "voom"}, "pp.log_cpm"),
        ({"block": "donor"}, "'donor' is not in obs"),
        ({"block": "group"}, "given as block, are confounded"),
        ({"sample_weights": "yes"}, "True or False"),
    ],
)
def test_bad_weights_and_blocks(asked, message):
    adata = make_adata()
    adata.layers["negative"] = np.ones(adata.shape)
    adata.layers["negative"][2, 7] = -1
    adata.obs["gap"] = np.r_[np.nan, np.ones(9)]
    with pytest.raises(db.InputError, match=message):
        db.tl.moderated_t(adata, "group", **asked)


def test_voom_saves_a_shallow_library_and_follows_prepare():
    adata = counts([1] * 7 + [0.01], 2000)
    db.pp.prepare(adata, "group")
    true = adata.var["is_de"].to_numpy()
    plain, weighted = (found(adata, "selected", weights=weights) for weights in (False, None))
    assert (weighted & true).sum() > 1.3 * (plain & true).sum() and np.mean(~true[weighted]) < 0.08
    db.tl.moderated_t(adata, "group", sample_weights=True)
    fitted = db.get.fitted(adata, "moderated_t")
    assert (
        not fitted["trend"]
        and fitted["weights"] == "voom"
        and list(fitted["samples"]) == list(adata.obs_names)
    )
    assert fitted["voom_trend"]["sqrt_sd"][0] > fitted["voom_trend"]["sqrt_sd"][-1]
    # A method of plain groups does without what it was not asked for.
    db.tl.comparator(adata, "group", method="ebarrays_lnn")
    assert "weights" not in db.get.fitted(adata, "ebarrays_lnn")
    db.tl.calibrated_bf(adata, "group", n_draws=256)
    assert db.get.fitted(adata, "calibrated_bf")["variance"] == "per group"


def test_voom_within_strata_equals_each_stratum_alone():
    parts = {"T": counts([1, 2, 1, 3] * 2, 300, seed=1), "M": counts([5, 1, 1, 1] * 2, 300, seed=2)}
    parts["T"].X[:, :40] = 0
    both = ad.concat(parts, label="type", index_unique="-")
    for adata, within in ((both, {"within": "type"}), (parts["T"], {})):
        db.pp.filter_genes(adata, "group", **within)
        db.pp.log_cpm(adata, **within)
        db.tl.moderated_t(adata, "group", weights="voom", **within)
    ours = table(both, within="T")["t"].dropna()
    np.testing.assert_allclose(ours, table(parts["T"])["t"][ours.index])
    assert len(ours) == parts["T"].n_vars and table(both, within="M")["t"][:40].notna().all()


@pytest.mark.parametrize("asked", [{"weights": "voom"}, {"sample_weights": True}, {"block": "who"}])
def test_hidden_factors_go_with_weights(asked):
    adata, rng = counts([1, 3, 0.3, 1] * 4, 1500, share=0), np.random.default_rng(0)
    batch = rng.normal(size=16) + 3 * adata.obs["group"].cat.codes.to_numpy()
    adata.X = np.round(adata.X * 2 ** np.outer(batch, rng.normal(0, 0.3, 1500)))
    adata.obs["who"] = np.repeat(list("abcdefgh"), 2)
    db.pp.log_cpm(adata)
    plain, adjusted = (np.mean(found(adata, "pvalue", hidden_factors=k, **asked) < 0.05) for k in (0, 1))
    assert plain > 0.15 and adjusted < 0.09


def test_repeated_subjects_are_named_and_block_ends_the_false_list():
    adata = repeated(genes=1000)
    adata.obs["age"] = np.repeat([31, 45, 52, 38, 61, 47, 29, 55], 3)
    assert "Give block='who'" in messages(adata, "group") and adata.var["moderated_t_selected"].sum() > 30
    assert "Give block='who'" in messages(adata, design="~ age", contrast="age")
    assert messages(adata, "group", block="who") == "" and adata.var["moderated_t_selected"].sum() < 4
    assert db.get.fitted(adata, "moderated_t")["block_correlation"] == pytest.approx(0.6, abs=0.06)
    with pytest.raises(db.DesignError, match="give block='who'") as caught:
        db.tl.moderated_t(adata, "group", covariates="who")
    assert "leave" not in str(caught.value).lower()


def test_subjects_that_do_no_harm_get_no_warning():
    assert messages(repeated(correlation=0), "group") == ""
    checked = repeated((2,) * 8)
    checked.obs = checked.obs.rename(columns={"who": "qc_nearest"})
    assert messages(checked, "group") == ""
    paired = repeated((2,) * 8)
    paired.obs["group"] = np.tile([False, True], 8)
    assert messages(paired, "group") == ""


def null_data(kind, seed):
    if kind == "weights":
        adata = repeated((1,) * 24, 60, seed)
        adata.layers["w"] = np.random.default_rng([1, seed]).lognormal(0, 1.5, adata.shape)
        adata.X = (adata.X - 8) / np.sqrt(adata.layers["w"])
        return adata, {"weights": "w"}
    adata = repeated((3, 2) * 6, 60, seed, correlation=0.8)
    if kind == "within":
        adata.obs["group"] = adata.obs["who"].duplicated()
    return adata, {"block": "who"}


@pytest.mark.parametrize("null", ["permutation", "residual", "cluster"])
@pytest.mark.parametrize("kind", ["between", "within", "weights"])
@pytest.mark.parametrize("runs", [4, pytest.param(25, marks=pytest.mark.long)])
def test_resampled_null_data_give_a_uniform_smallest_adjusted_pvalue(null, kind, runs):
    smallest = []
    for seed in range(runs):
        adata, asked = null_data(kind, seed)
        db.tl.comparator(
            adata, "group", method="westfall_young", **asked, null=null, n_resamples=39, rng=seed
        )
        smallest.append(adata.var["westfall_young_adj_pvalue"].min())
    assert np.mean(smallest) == pytest.approx(0.5, abs=3 * np.sqrt(1 / 12 / runs))


def test_residuals_are_resampled_under_any_formula():
    adata, asked = (
        crossed(100, per_cell=6),
        {"design": "~ sex * time", "contrast": "sex:time", "method": "westfall_young"},
    )
    exact = table(db.tl.comparator(adata, **asked, copy=True), "westfall_young")["adj_pvalue"]
    db.tl.comparator(adata, **asked, null="residual")
    np.testing.assert_allclose(table(adata, "westfall_young")["adj_pvalue"], exact, atol=0.1)
    with pytest.raises(db.DesignError, match="null='permutation' cannot take a contrast"):
        db.tl.comparator(adata, **asked, null="permutation")


def test_a_shared_fit_gives_the_same_results_and_warnings():
    alone, together = repeated(), repeated()
    for method in METHODS:
        getattr(db.tl, method)(alone, "group", sample_weights=True)
    with shared_fits():
        for method in METHODS:
            getattr(db.tl, method)(together, "group", sample_weights=True)
    assert together.var.equals(alone.var)
    assert all(list(together.uns[key]["warnings"]) == list(alone.uns[key]["warnings"]) for key in METHODS)
