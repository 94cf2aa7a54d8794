"""What can be asked of a formula, by every method and of every form of matrix."""

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import debridge as db
from tests.experiments import crossed, table

FIVE = ("b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs")
DESIGN = "~ sex * time"
INTERACTION = "sex[T.Male]:time[T.Day8]"

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def found(adata, field="t", method="moderated_t", **arguments):
    return table(getattr(db.tl, method)(adata, **arguments, copy=True), method)[field].to_numpy()


def test_get_design_names_the_coefficients():
    adata = crossed()
    design = db.get.design(adata, DESIGN)
    assert list(design)[:3] == ["Intercept", "sex[T.Male]", "time[T.Day4]"] and design.index.equals(
        adata.obs_names
    )
    assert (
        design[INTERACTION].tolist()
        == ((adata.obs["sex"] == "Male") & (adata.obs["time"] == "Day8")).tolist()
    )
    coefficients = np.linalg.lstsq(design, adata.X, rcond=None)[0]
    for name, expected in zip(design, coefficients, strict=True):
        np.testing.assert_allclose(found(adata, "effect", design=DESIGN, contrast=name), expected, atol=1e-10)


@pytest.mark.parametrize("method", [*FIVE, "moderated_t", "anova", "shrink"])
def test_an_additive_formula_equals_covariates(method):
    adata, groups = crossed(), {"groupby": "time", "reference": "Day0", "groups": ["Day8"], "method": method}
    if method == "anova":
        adata, groups = adata[adata.obs["time"] != "Day4"].copy(), groups | {"groups": None}
    for design, covariates in (("~ 0 + time", ()), ("~ age + time + sex", ["age", "sex"])):
        expected = found(adata, "score", covariates=covariates, **groups)
        np.testing.assert_allclose(
            found(adata, "score", design=design, **groups), expected, rtol=1e-6, atol=1e-8
        )


def test_one_question_asked_in_five_ways():
    adata = crossed()
    expected = found(
        adata, design=DESIGN, groupby="time", reference="Day0", groups=["Day8"], at={"sex": "Male"}
    )
    for design, contrast in [
        (DESIGN, {"time[T.Day8]": 1, INTERACTION: 1}),
        (DESIGN, pd.Series({"time[T.Day8]": 2.5, INTERACTION: 2.5})),
        ("~ sex / time", "sex[Male]:time[T.Day8]"),
        ("~ 0 + sex:time", {"sex[Male]:time[Day8]": 1, "sex[Male]:time[Day0]": -1}),
    ]:
        np.testing.assert_allclose(found(adata, design=design, contrast=contrast), expected, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"hidden_factors": 1}, {"method": "anova"}])
@pytest.mark.parametrize("term", ["sex", "time", "sex:time", "age", "time:age"])
def test_no_test_of_a_term_depends_on_the_coding(term, options):
    adata, design = crossed(400), "~ sex * time + age * time"
    expected = found(adata, "pvalue", design=design, contrast=term, **options)
    adata.obs["time"] = adata.obs["time"].cat.reorder_categories(["Day8", "Day0", "Day4"])
    adata.obs["sex"] = adata.obs["sex"].cat.reorder_categories(["Male", "Female"])
    adata.obs["age"] = 1e6 * (adata.obs["age"] + 100)
    for other in (design, "~ 0 + time * age + C(sex, contr.sum) * time"):
        np.testing.assert_allclose(
            found(adata, "pvalue", design=other, contrast=term, **options), expected, rtol=1e-5
        )


@pytest.mark.parametrize(
    "design",
    [
        DESIGN,
        "~ 0 + sex + time + sex:time",
        "~ C(sex, contr.sum) * time",
        "~ C(sex, contr.treatment('Male')) * time",
    ],
)
def test_a_term_of_two_levels_is_the_second_less_the_first(design):
    adata = crossed()
    cells = adata.to_df().groupby([adata.obs["sex"], adata.obs["time"]], observed=True).mean()
    db.tl.moderated_t(adata, design=design, contrast="sex")
    np.testing.assert_allclose(
        table(adata)["effect"], (cells.loc["Male"] - cells.loc["Female"]).mean(), atol=1e-10
    )
    assert db.get.summary(adata)["comparison"][0].endswith("(Male vs Female)")


@pytest.mark.parametrize("method", [*FIVE, "shrink"])
def test_the_unit_of_a_slope_changes_no_list(method):
    adata = crossed(400)
    adata.X[:, :40] += np.outer(adata.obs["age"], np.linspace(-0.03, 0.03, 40))
    years = found(adata, "score", method, design="~ time + age", contrast="age")
    adata.obs["age"] *= 365
    np.testing.assert_allclose(
        found(adata, "score", method, design="~ time + age", contrast="age"), years, rtol=1e-3, atol=1e-3
    )


def test_the_five_methods_rank_an_interaction_as_the_moderated_t_does():
    adata, rng = crossed(2000, per_cell=5, drop=()), np.random.default_rng(1)
    spiked = rng.permutation(2000) < 200
    cell = db.get.design(adata, DESIGN)[INTERACTION]
    adata.X += np.outer(
        cell, spiked * rng.choice([-1, 1], 2000) * rng.uniform(1.5, 4, 2000) * adata.X[:20].std(axis=0)
    )
    adata.var["is_de"] = spiked
    compared = db.bm.compare(adata, design=DESIGN, contrast=INTERACTION)
    shares = compared.summary.set_index("method")["top_share"]
    assert shares["moderated_t"] > 0.5 and (shares[list(FIVE)] >= 0.85 * shares["moderated_t"]).all()


@pytest.mark.parametrize("method", ["anova", "ebs", "stat_mixture"])
def test_methods_with_an_f_test_take_a_term(method):
    adata = crossed(1000)
    expected = found(adata, "f", design=DESIGN, contrast="time")
    assert (
        pd.Series(found(adata, "score", method, design=DESIGN, contrast="time")).corr(
            pd.Series(expected), "spearman"
        )
        > 0.97
    )


@pytest.mark.parametrize(
    "convert", [sparse.csr_matrix, sparse.csc_array, lambda x: da.from_array(x, (8, 70))]
)
@pytest.mark.parametrize("method", ["moderated_t", "anova"])
def test_sparse_and_dask_input(convert, method):
    adata = crossed()
    adata.X[2, :5] = np.nan
    other = ad.AnnData(convert(adata.X), obs=adata.obs, var=adata.var)
    for asked in ({"contrast": "sex:time"}, {"groupby": "sex", "design": "~ sex:age + sex:time"}):
        asked = {"design": DESIGN, "method": method} | asked
        np.testing.assert_allclose(
            found(other, "pvalue", **asked), found(adata, "pvalue", **asked), rtol=1e-7
        )


def test_each_stratum_has_its_own_formula():
    adata = crossed(per_cell=6)
    db.tl.moderated_t(adata, design="~ time * age", contrast="age", within="sex")
    expected = found(adata[adata.obs["sex"] == "Male"], design="~ time * age", contrast="age")
    np.testing.assert_allclose(table(adata, within="Male")["t"], expected)


def test_hidden_factors_take_a_batch_out_of_an_interaction():
    adata, rng = crossed(2000, per_cell=5, drop=()), np.random.default_rng(2)
    hidden = rng.normal(size=adata.n_obs) + 6 * db.get.design(adata, DESIGN)[INTERACTION]
    adata.X += np.outer(hidden, rng.normal(0, 0.5, adata.n_vars))
    for contrast in (INTERACTION, "sex:time"):
        plain, adjusted = (
            found(adata, "pvalue", design=DESIGN, contrast=contrast, hidden_factors=k) for k in (0, 1)
        )
        assert np.mean(plain < 0.05) > 0.3 and abs(np.mean(adjusted < 0.05) - 0.05) < 0.03


@pytest.mark.parametrize(
    ("asked", "label"),
    [
        (
            {"groupby": "time", "reference": "Day0", "groups": "Day8", "at": {"sex": "Male"}},
            "Day8 vs Day0 at sex=Male",
        ),
        ({"groupby": "sex"}, "Male vs Female"),
        ({"contrast": "time[T.Day8]"}, "Day8 vs Day0 at sex=Female"),
        ({"contrast": INTERACTION}, "(Male vs Female) × (Day8 vs Day0)"),
        ({"contrast": "time:sex"}, "sex:time"),
        ({"contrast": "time", "at": "sex=Male"}, "time at sex=Male"),
        ({"design": "~ 0 + time", "contrast": {"time[Day8]": 1, "time[Day0]": -1}}, "Day8 vs Day0"),
        ({"design": "~ sex / age", "contrast": "sex[Male]:age"}, "age at sex=Male"),
    ],
)
def test_labels_are_in_the_users_words_and_survive_a_file(asked, label, tmp_path):
    adata = crossed(30)
    db.tl.moderated_t(adata, **{"design": DESIGN} | asked)
    adata.write_h5ad(tmp_path / "result.h5ad")
    back = ad.read_h5ad(tmp_path / "result.h5ad")
    assert db.get.summary(back)["comparison"].tolist() == [label]
    pd.testing.assert_frame_equal(db.get.results(back, "moderated_t"), db.get.results(adata, "moderated_t"))
    assert set(db.get.results(back, "moderated_t")["comparison"]) == {label}


def test_names_and_labels_stay_data(tmp_path):
    adata, trap = crossed(), f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    expected = found(adata, design="~ sex * time + poly(age, 2)", contrast=INTERACTION)
    adata.obs["time"] = adata.obs["time"].cat.rename_categories(["a:b", "[T.x]", f"({trap})"])
    adata.obs.columns = ["time point", trap, "age in years", "C"]
    design = f"~ `{trap}` * `time point` + poly(`age in years`, 2)"
    np.testing.assert_allclose(
        found(adata, design=design, contrast=db.get.design(adata, design).columns[-1]), expected
    )
    db.tl.moderated_t(adata, design=design, contrast=["time point", f"`time point`:`{trap}`"])
    with pytest.raises(db.InputError, match="no term or coefficient"):
        db.tl.moderated_t(adata, design=design, contrast=f"{trap} + 1")
    assert not (tmp_path / "ran").exists()


def test_a_column_may_be_called_as_a_keyword_of_python():
    adata = crossed()
    expected = found(adata, design="~ sex * time", groupby="sex")
    adata.obs = adata.obs.rename(columns={"sex": "class"})
    for design in ("~ class * time", "~ C(`class`) * time"):
        np.testing.assert_allclose(found(adata, design=design, groupby="class"), expected)


def test_a_stored_formula_is_never_evaluated(tmp_path):
    adata = crossed()
    db.tl.anova(adata, "sex", design=DESIGN)
    adata.uns["anova"]["params"]["design"] = (
        f"~ sex + I(__import__('pathlib').Path('{tmp_path}/ran').touch())"
    )
    db.report.write(adata, tmp_path / "report.html")
    db.tl.ebs(adata, pvalues="anova")
    with pytest.raises(db.DesignError, match="stored formula"):
        db.tl.ebs(adata, pvalues="anova", null="residual")
    assert not (tmp_path / "ran").exists()
