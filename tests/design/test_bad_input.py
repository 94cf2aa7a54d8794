import warnings

import numpy as np
import pandas as pd
import pytest

import debridge as db
from debridge.tl.support import registry
from tests.helpers import make_adata

METHODS = registry.names("paper", "baseline", "front_end")


@pytest.fixture
def adata():
    adata = make_adata((4, 4))
    adata.obs["text"] = adata.obs["group"].astype(str)
    adata.obs["same"] = "x"
    adata.obs["site"] = list("ppqqrrrr")
    adata.obs["id"] = list("12345678")
    adata.obs["chain"] = list("12344567")
    adata.obs["age"] = [30, np.nan, 40, 50, 35, 45, 55, 60]
    adata.layers["logs"] = np.where(np.arange(200) == 7, -np.inf, adata.X)
    return adata


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groupby": None}, "groupby"),
        ({"groupby": "grop"}, "'grop' is not in obs, which has 'group', 'text'"),
        ({"reference": "A"}, r"Group 'A' is not in obs\['group'\], which has 'a' and 'b'"),
        ({"groups": ["c"]}, "Group 'c' is not in"),
        ({"groups": ["a"]}, "nothing to compare"),
        ({"layer": "log"}, "Layer 'log' is not in adata.layers, which has 'logs'"),
        ({"groupby": "same"}, "only one group, 'x'"),
        ({"groupby": "id", "reference": "1"}, "No residual degrees of freedom"),
        ({"covariates": ["chain"]}, "No residual degrees of freedom"),
        ({"covariates": ["site"]}, "confounded with 'site'"),
        ({"covariates": ["age"]}, "'age' has no usable value for 1 sample: 's1'"),
        ({"covariates": ["sex"]}, "'sex' is not in obs"),
        ({"layer": "logs"}, "-inf for gene 'g7' in sample 's0'"),
        ({"within": "text"}, "No stratum"),
        ({"hidden_factors": "yes"}, "hidden_factors"),
        ({"key_added": "a/b"}, "key_added"),
    ],
)
def test_the_error_names_the_cause_and_nothing_changes(adata, method, arguments, message):
    before = adata.copy()
    with pytest.raises(db.InputError, match=message):
        getattr(db.tl, method)(adata, **({"groupby": "group"} | arguments))
    pd.testing.assert_frame_equal(adata.var, before.var)
    np.testing.assert_array_equal(adata.X, before.X)
    assert not adata.uns


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groupby": "text"}, "Give reference: one of 'a' or 'b'"),
        ({"groupby": "group", "one_sample": True}, "one or the other"),
        ({"groupby": "group", "alpha": 5}, "alpha must be a number between 0 and 1"),
        ({"groupby": "group", "trend": "no"}, "True or False"),
    ],
)
def test_unclear_arguments(adata, arguments, message):
    with pytest.raises(db.InputError, match=message):
        db.tl.moderated_t(adata, **arguments)


def test_unlabelled_samples_are_left_out_with_a_note(adata):
    expected = db.tl.moderated_t(adata[1:], "group", copy=True)
    adata.obs.loc["s0", "group"] = np.nan
    adata.X[0] = np.inf
    with pytest.warns(db.DebridgeWarning, match="Left out 1 sample with no label.*'s0'"):
        db.tl.moderated_t(adata, "group")
    pd.testing.assert_frame_equal(adata.var, expected.var)
    assert "Left out 1 sample" in adata.uns["moderated_t"]["warnings"][0]


def test_unlogged_values_get_a_warning_and_logs_do_not(alon):
    with pytest.warns(db.DebridgeWarning, match="unlogged intensities.*pp.log2"):
        db.tl.moderated_t(alon, "tissue", layer="raw")
    alon.layers["counts"] = np.random.default_rng(0).poisson(alon.layers["raw"] / 200)
    with pytest.warns(db.DebridgeWarning, match="raw counts.*pp.log_cpm"):
        db.tl.moderated_t(alon, "tissue", layer="counts")
    alon.layers["shifted"] = alon.X + 1000
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        db.tl.moderated_t(alon, "tissue")
        db.tl.moderated_t(alon, "tissue", layer="shifted")


def test_numbered_patients_get_a_warning(alon):
    alon.obs["number"] = alon.obs["patient"].cat.codes
    with pytest.warns(db.DebridgeWarning, match="fitted as a slope"):
        db.tl.moderated_t(alon, "tissue", covariates="number")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "levels",
    [("BCR/ABL", "day 7"), (7, 3), (False, True), (0.5, 2.0), ("rest", "run"), ("stop('x')", "1 + é`")],
)
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_names_are_data(method, levels):
    adata, odd = make_adata((4, 4)), make_adata((4, 4))
    adata.obs["batch"] = list("xyxyxyxy")
    odd.obs = pd.DataFrame(
        {"a ~ `b`": np.repeat(levels, 4), "exit(1)": list("xyxyxyxy")}, index=odd.obs_names
    )
    odd.obs["a ~ `b`"] = odd.obs["a ~ `b`"].astype("category").cat.add_categories(["unused"])
    getattr(db.tl, method)(adata, "group", reference="a", covariates="batch")
    getattr(db.tl, method)(odd, "a ~ `b`", reference=levels[0], covariates="exit(1)")
    found = db.get.results(odd, method)
    assert (found["reference"][0], found["group"][0]) == levels
    np.testing.assert_allclose(found["effect"], db.get.results(adata, method)["effect"], atol=1e-12)


def test_any_numbers_that_recur_like_ids_get_the_warning_and_ages_do_not():
    adata = make_adata((50, 50))
    adata.obs["d"] = np.tile(np.arange(50) ** 2 + 101, 2)
    adata.obs["age"] = np.random.default_rng(0).integers(30, 80, 100)
    with pytest.warns(db.DebridgeWarning, match="fitted as a slope") as caught:
        db.tl.moderated_t(adata, "group", covariates=["d", "age"])
    assert [str(warning.message).split()[1] for warning in caught] == ["'d'"]


def test_one_residual_degree_of_freedom_gets_a_warning():
    with pytest.warns(db.DebridgeWarning, match="one residual degree of freedom"):
        db.tl.moderated_t(make_adata((1, 2)), "group")


def test_a_group_of_one_and_a_one_sample_test_of_intensities_get_warnings(alon):
    with pytest.warns(db.DebridgeWarning, match="do not look like log ratios"):
        db.tl.moderated_t(alon, one_sample=True)
    alon.obs["tissue"] = ["tumour", *alon.obs["tissue"][1:]]
    with pytest.warns(db.DebridgeWarning, match="Only one sample has the label 'tumour'"):
        db.tl.moderated_t(alon, "tissue", reference="normal")


@pytest.mark.parametrize(
    ("method", "options", "follows"),
    [
        ("bam", {}, True),
        ("bam", {"variance": "pooled"}, False),
        ("stat_mixture", {"statistic": "f"}, False),
        ("t_test", {}, False),
        pytest.param("sam", {"n_permutations": 5}, False, marks=pytest.mark.r),
    ],
)
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_only_a_method_with_a_variance_prior_records_a_trend(method, options, follows):
    adata = make_adata()
    adata.X = np.round(2**adata.X)
    db.pp.log_cpm(adata)
    registry.lookup(method).function(adata, "group", **options)
    assert db.get.fitted(adata, method)["trend"] == follows
