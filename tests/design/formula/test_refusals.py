"""What cannot be asked is an error that names it, and changes nothing."""

import re
import warnings

import numpy as np
import pytest

import debridge as db
from tests.experiments import crossed, table

DESIGN = "~ sex * time"


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"design": "~ sex * tme", "contrast": "sex"}, "'tme'.*is not in obs, which has 'time'"),
        ({"design": "~ sex + poly(agee, 2)", "contrast": "sex"}, "'agee'"),
        ({"design": "~ sex + spline(age)", "contrast": "sex"}, "no function 'spline'"),
        ({"design": "~ sex + I(age^2)", "contrast": "sex"}, r"\*\* in place of \^"),
        ({"design": "~ sex + log(age - 40)", "contrast": "sex"}, "log.*undefined"),
        ({"design": "~ sex + hidden", "contrast": "sex"}, "label '__y'"),
        ({"design": "~ sex +", "contrast": "sex"}, "cannot be read"),
        ({"design": "age ~ sex", "contrast": "sex"}, "nothing before"),
        ({"design": "~ sex + (1 | batch)", "contrast": "sex"}, "block"),
        ({"design": np.ones((21, 2)), "contrast": "sex"}, "formula as text"),
        ({"contrast": "age"}, "no term or coefficient 'age'.*'sex:time'.*'Intercept'"),
        ({"contrast": {"time[T.Day9]": 1}}, r"no coefficient 'time\[T.Day9\]'"),
        ({"contrast": {"time[T.Day8]": 0}}, "not all 0"),
        ({"contrast": [0, 1, 0]}, "takes a term"),
        ({"contrast": "sex", "groupby": "sex"}, "groupby has no meaning"),
        ({"contrast": "time", "min_effect": 1}, "min_effect cannot take the contrast 'time'"),
        ({"contrast": "time[T.Day8]", "at": {"sex": "Male"}}, "at has no meaning"),
        ({}, "give groupby.*or contrast"),
        ({"groupby": "batch", "reference": "x"}, "lacks 'batch'"),
        ({"groupby": "sex", "covariates": "age"}, "covariates has no meaning"),
        ({"groupby": "sex", "at": {"time": "day8"}}, "'day8'.*'Day0', 'Day4' and 'Day8'"),
        ({"groupby": "sex", "at": {"age": 30}}, "'age', which is not in the formula"),
        ({"groupby": "sex", "at": {"sex": "Male"}}, "what is being compared"),
        ({"groupby": "sex", "at": {"time": ["Day0", "Day4"]}}, "one value"),
        ({"groupby": "sex", "design": None, "at": {"time": "Day0"}}, "at needs a formula"),
        ({"groupby": "sex", "design": "~ sex + lab"}, "'sex' is confounded with 'lab'"),
        ({"groupby": "sex", "design": "~ sex + cage"}, "confounded with 'cage'.*block='cage'"),
        ({"contrast": "age", "design": "~ age + sex + lab"}, "'lab' is confounded with 'sex'"),
        ({"contrast": "sex", "design": "~ sex * time * batch * age"}, "cannot be estimated"),
    ],
)
def test_bad_questions(asked, message):
    adata = crossed(20)
    adata.obs["lab"] = adata.obs["sex"].cat.rename_categories(["p", "q"])
    adata.obs["hidden"] = adata.obs["batch"].replace("y", "__y")
    adata.obs["cage"] = adata.obs["sex"].astype(str) + adata.obs["batch"]
    with pytest.raises(db.InputError, match=message):
        db.tl.moderated_t(adata, **{"design": DESIGN} | asked)
    assert not db.get.keys(adata)


def test_an_empty_cell_stops_only_what_needs_it():
    adata = crossed(50, drop=range(20, 24))
    groups = {"design": DESIGN, "groupby": "time", "reference": "Day0"}
    with pytest.raises(
        db.DesignError, match=r"Day8 vs Day0.*no sample has sex=Male, time=Day8.*at sex=Female"
    ):
        db.tl.moderated_t(adata, **groups)
    for contrast in ("sex:time", "sex", "sex[T.Male]:time[T.Day8]"):
        with pytest.raises(db.DesignError, match="no sample has sex=Male, time=Day8"):
            db.tl.moderated_t(adata, design=DESIGN, contrast=contrast)
    cells = adata.to_df().groupby([adata.obs["time"], adata.obs["sex"]], observed=True).mean()
    db.tl.moderated_t(adata, **groups, groups=["Day4"])
    np.testing.assert_allclose(
        table(adata)["effect"], (cells.loc["Day4"] - cells.loc["Day0"]).mean(), atol=1e-10
    )
    db.tl.moderated_t(adata, **groups, at={"sex": "Female"})
    expected = cells.loc["Day8", "Female"] - cells.loc["Day0", "Female"]
    np.testing.assert_allclose(table(adata, group="Day8")["effect"], expected, atol=1e-10)


@pytest.mark.parametrize("method", ["b_stat", "bam", "calibrated_bf", "shrink"])
def test_methods_of_one_effect_refuse_a_term_by_name(method):
    with pytest.raises(db.DesignError, match=f"{method} cannot take the contrast 'sex:time'"):
        getattr(db.tl, method)(crossed(50), design=DESIGN, contrast=["sex", "sex:time"])


@pytest.mark.parametrize(
    "call",
    [
        lambda adata, **shared: db.r.sam(adata, "sex", **shared),
        lambda adata, **shared: db.tl.stat_mixture(adata, "sex", statistic="chi2", **shared),
        lambda adata, **shared: db.tl.calibrated_bf(adata, "sex", model="gamma", **shared),
        lambda adata, **shared: db.tl.comparator(adata, "sex", method="shb", **shared),
    ],
)
@pytest.mark.parametrize(
    ("name", "value"), [("design", DESIGN), ("block", "batch"), ("weights", "age"), ("sample_weights", True)]
)
def test_methods_of_plain_groups_refuse_the_rest_by_name(call, name, value):
    with pytest.raises(db.DesignError, match=f"cannot take {name}"):
        call(crossed(20), **{name: value})


def messages(adata, **asked):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        db.tl.moderated_t(adata, "sex", **asked)
    return " ".join(str(warning.message) for warning in caught)


def test_an_at_without_effect_gets_a_warning():
    assert "at has no effect for 'time'" in messages(crossed(), design="~ sex + time", at={"time": "Day8"})


@pytest.mark.parametrize("asked", [{"covariates": "x"}, {"design": "~ sex + x"}])
@pytest.mark.parametrize(
    ("values", "said"),
    [
        (
            np.resize([1043, 1187, 2210, 2254, 3391, 4410, 517, 96, 733, 812, 4], 21),
            "'x' is fitted as a slope",
        ),
        (np.resize([1, 2, 3], 21), "'x' is fitted as a slope"),
        (["90+", *np.resize(["61", "64", "70", "75"], 19), "90+"], "'x' is fitted as 5 labels.*'90\\+'"),
        (["<1", *np.resize(["1.5", "2,5", "7"], 20)], "'<1'"),
        (np.resize([0, 4, 8], 21), "^$"),
        (np.resize([10, 25, 100], 21), "^$"),
        (np.random.default_rng(0).integers(30, 70, 21), "^$"),
        (np.resize(["1", "2", "3", "4"], 21), "^$"),
        (np.resize(["b1", "b2", "b3", "4"], 21), "^$"),
    ],
)
def test_columns_of_the_wrong_type_get_a_warning_and_others_none(asked, values, said):

    adata = crossed()
    adata.obs["x"] = values
    assert re.search(said, messages(adata, **asked))
