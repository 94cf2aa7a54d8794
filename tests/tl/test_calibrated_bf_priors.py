import numpy as np
import pandas as pd
import pytest

import debridge as db
from debridge.errors import DebridgeWarning, DesignError, InputError
from tests.helpers import make_adata


def scores(adata, prior, **options):
    if options.get("model") not in ("equal_variance", "gamma") and "one_sample" not in options:
        options.setdefault("n_draws", 1024)
    options.setdefault("groupby", "group")
    return db.tl.calibrated_bf(adata, prior=prior, copy=True, **options).var["calibrated_bf_score"].to_numpy()


@pytest.fixture
def studies():
    """This study, and an earlier one of the same genes with 6 + 8 samples."""
    both = make_adata((10, 12), 60)
    now = np.r_[0:4, 10:14]
    return both[now].copy(), both[np.setdiff1d(np.arange(22), now)].copy()


def test_every_form_of_a_prior_gives_the_same_result():
    adata = make_adata(genes=40)
    s0 = adata.var["s0"] = np.linspace(0.2, 2, 40)
    expected = scores(adata, db.stats.TwoVariancePrior(s0=s0, a0=0.5))
    for value in (list(s0), "s0", adata.var["s0"][::-1], {"a": s0, "b": "s0"}):
        np.testing.assert_array_equal(scores(adata, {"s0": value, "a0": [0.5], "x0": None}), expected)
    assert not np.allclose(scores(adata, {"s0": s0[::-1], "a0": 0.5}), expected)


def test_a_gene_gets_its_own_prior():
    adata, odd = make_adata(genes=40), np.arange(40) % 2 == 1
    mixed = scores(adata, {"a0": np.where(odd, 0.5, 0.01)})
    np.testing.assert_allclose(mixed, np.where(odd, scores(adata, {"a0": 0.5}), scores(adata, {"a0": 0.01})))


def test_historical_data_give_their_means_and_deviations(studies):
    now, past = studies
    a, b = past.X[:6], past.X[6:]
    by_hand = {
        "x0": {"a": a.mean(axis=0), "b": b.mean(axis=0)},
        "s0": {"a": a.std(axis=0, ddof=1), "b": b.std(axis=0, ddof=1)},
        "n0": {"a": 6, "b": 8},
    }
    shuffled = past[::-1, ::-1]
    np.testing.assert_allclose(scores(now, shuffled), scores(now, by_hand | {"a0": 0.5}), atol=1e-6)
    weaker = scores(now, {"historical": shuffled, "a0": 0.1})
    np.testing.assert_allclose(weaker, scores(now, by_hand | {"a0": 0.1}), atol=1e-6)


@pytest.mark.parametrize("labelled", [True, False])
def test_historical_controls_stand_for_both_groups(studies, labelled):
    now, controls = studies[0], studies[1][:6].copy()
    if not labelled:
        del controls.obs["group"]
    by_hand = {"x0": controls.X.mean(axis=0), "s0": controls.X.std(axis=0, ddof=1), "n0": 3, "a0": 0.5}
    np.testing.assert_allclose(scores(now, controls), scores(now, by_hand), atol=1e-6)


def test_historical_data_for_example_1(studies):
    now, past = studies
    db.tl.moderated_t(past, "group")
    by_hand = {
        "sigma2": past.var["moderated_t_se"] ** 2 / (1 / 6 + 1 / 8),
        "mu_delta": past.var["moderated_t_effect"],
    }
    np.testing.assert_allclose(
        *(scores(now, prior, model="equal_variance") for prior in (past, by_hand)), atol=1e-6
    )


def test_historical_data_sharpen_the_gamma_model():
    rng, adata = np.random.default_rng(0), make_adata((42, 2), 2000)
    level = rng.uniform(50, 5000, 2000)
    adata.X = rng.gamma(10, level / 10, adata.shape)
    adata.X[42:, :200] *= 2
    now, past = adata[40:].copy(), adata[:40].copy()
    with_past, alone = (
        db.bm.metrics(adata.var["is_de"], score=scores(now, p, model="gamma"))["auc"] for p in (past, None)
    )
    assert with_past > alone + 0.03
    db.tl.calibrated_bf(now, "group", model="gamma", prior=past)
    assert now.uns["calibrated_bf"]["shape"] == pytest.approx(10, rel=0.05)


def test_one_sample_takes_its_variance_from_historical_data(studies):
    now, past = studies
    by_hand = {"s0": past.X.std(axis=0, ddof=1), "n0": 14, "a0": 0.5}
    np.testing.assert_allclose(
        *(scores(now, prior, groupby=None, one_sample=True) for prior in (past, by_hand))
    )


def test_each_stratum_uses_its_own_history(studies):
    now, past = studies
    now.obs["site"], past.obs["site"] = "x", ["x", "y"] * 7
    db.tl.calibrated_bf(now, "group", within="site", prior=past, n_draws=1024, key_added="strata")
    found = db.get.results(now, "strata").set_index("gene")["score"][now.var_names]
    np.testing.assert_allclose(found, scores(now, past[::2]))


@pytest.mark.parametrize("model", ["distribution", "equal_variance", "gamma"])
def test_genes_without_history_get_the_fitted_prior(studies, model):
    now, past = studies
    fixed = {"equal_variance": {"lambda2": 1}, "gamma": {"kappa": 1.2}}.get(model, {})
    with pytest.warns(DebridgeWarning, match="lack 10 genes"):
        found = scores(now, {"historical": past[:, 10:]} | fixed, model=model)
    np.testing.assert_allclose(found[:10], scores(now, fixed, model=model)[:10], atol=1e-8)


def test_unusable_historical_data_are_refused(studies):
    now, past = studies
    renamed, relabelled, infinite = past.copy(), past.copy(), past.copy()
    renamed.var_names, relabelled.obs["group"], infinite.X[0, 0] = "x" + past.var_names, "other", np.inf
    now.obs["age"], now.layers["logs"] = np.arange(8) % 3, now.X
    for prior, options, error, message in [
        (renamed, {}, InputError, "share no gene"),
        (relabelled, {}, DesignError, "No sample of the historical data"),
        (infinite, {}, InputError, "In the historical data: X has infinite"),
        (past[:1], {}, DesignError, "no gene with replicates"),
        (past, {"layer": "logs"}, InputError, "In the historical data: Layer 'logs'"),
        (past, {"covariates": "age"}, DesignError, "covariates with a historical prior"),
    ]:
        with pytest.raises(error, match=message):
            db.tl.calibrated_bf(now, "group", prior=prior, **options)


def test_priors_at_odds_with_the_data_are_pointed_out():
    adata = make_adata()
    with pytest.warns(DebridgeWarning, match="far from the prior's x0"):
        scores(adata, {"x0": 0, "a0": 0.4})
    with pytest.warns(DebridgeWarning, match="hardly a draw"):
        scores(adata, {"a0": 1e-12})
    adata.X[5:, 0] += 1000
    with pytest.warns(DebridgeWarning, match="a larger one would count as weaker"):
        scores(adata, {"alpha": 1, "beta": 1})


@pytest.mark.parametrize(
    ("model", "prior", "message"),
    [
        ("distribution", {"alpha": 0.2, "beta": 1}, "improper: 2 \\* alpha"),
        ("distribution", {"alpha": 1, "beta": 0}, "improper: beta and s0"),
        ("distribution", {"alpha": 1}, "together"),
        ("distribution", {"a0": 0}, "a0 must be a finite number above 0"),
        ("distribution", {"s0": -1}, "at least 0"),
        ("distribution", {"x0": np.inf}, "finite"),
        ("distribution", {"x0": np.r_[np.zeros(199), np.nan]}, "missing for gene 'g199'"),
        ("distribution", {"x0": [1, 2, 3]}, "there are 200 genes"),
        ("distribution", {"x0": [[1], [2, 3]]}, "must be a number"),
        ("distribution", {"x0": pd.Series(np.zeros(200))}, "indexed by gene names"),
        ("distribution", {"x0": {"a": 1}}, "none for 'b'"),
        ("distribution", {"x0": "level"}, "'level' is not in var"),
        ("distribution", {"sigma2": 1}, "no field 'sigma2'"),
        ("distribution", {"historical": "old.h5ad"}, "must be an AnnData"),
        ("distribution", db.stats.GammaPrior(), "That is for model='gamma'"),
        ("distribution", (0, 1, 0.5, 1, 1), "not a tuple"),
        ("equal_variance", {"lambda2": -1}, "lambda2 must be"),
        ("equal_variance", {"sigma2": {"a": 1, "b": 2}}, "must be a number"),
        ("gamma", {"kappa": 1}, "other than 1"),
        ("gamma", {"alpha0": 0, "beta0": 1}, "alpha0 must be"),
        ("gamma", {"two_sided": "no"}, "True or False"),
    ],
)
def test_bad_priors_are_refused(model, prior, message):
    adata = make_adata()
    with pytest.raises(InputError, match=message):
        db.tl.calibrated_bf(adata, "group", model=model, prior=prior)
    assert not adata.uns


def test_legacy_reaches_the_gamma_shapes_prior():
    adata = make_adata((4, 4))
    adata.X = 2**adata.X
    adata.X[:2, ::2] = np.nan
    old, new = (
        db.tl.calibrated_bf(adata, "group", model="gamma", legacy=legacy, copy=True).uns["calibrated_bf"][
            "shape"
        ]
        for legacy in (True, False)
    )
    assert old != new and old == pytest.approx(new, rel=0.1)
