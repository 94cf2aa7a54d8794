import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from patsy import dmatrix
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import debridge as db
from debridge.errors import DebridgeWarning, DesignError, InputError
from debridge.tl.support import registry
from tests.helpers import make_adata


def tissues(count=3, people=4, genes=24, seed=0, drop=(), gaps=0):
    """Every patient gives every tissue, with main effects of both."""
    adata, rng = make_adata((people,) * count, genes, seed), np.random.default_rng(seed + 1)
    adata.obs["tissue"], adata.obs["patient"] = adata.obs.pop("group"), np.tile(np.arange(people), count)
    adata.X += 0.7 * adata.obs["tissue"].cat.codes.to_numpy()[:, None]
    adata.X += rng.normal(0.3, 1, (people, genes))[adata.obs["patient"]]
    adata = adata[np.setdiff1d(np.arange(adata.n_obs), drop)].copy()
    adata.X[rng.integers(adata.n_obs, size=gaps), rng.choice(genes, gaps, replace=False)] = np.nan
    return adata


def long_format(adata):
    frame = adata.obs.loc[np.repeat(adata.obs_names, adata.n_vars)].reset_index(drop=True)
    frame["patient"] = frame["patient"].astype(str)
    return frame.assign(gene=np.tile(adata.var_names, adata.n_obs), y=adata.X.ravel()).dropna()


@pytest.mark.parametrize("individual", ["patient", None])
@pytest.mark.parametrize(
    "shape",
    [{}, {"count": 2}, {"drop": (1, 6)}, {"gaps": 10}, {"people": 5, "drop": (0,), "gaps": 12}],
    ids=str,
)
def test_equals_statsmodels_on_the_long_format(shape, individual):
    adata = tissues(**shape)
    db.tl.anova(adata, "tissue", individual=individual, variance="pooled")
    frame = long_format(adata)
    terms = ["gene", "patient", "tissue", "gene:patient", "gene:tissue"]
    terms = [term for term in terms if individual or "patient" not in term]
    nested = [ols(f"y ~ {' + '.join(['1', *terms[:last]])}", frame).fit() for last in range(len(terms) + 1)]
    model, expected = nested[-1], anova_lm(*nested).iloc[1:]

    table = pd.DataFrame(db.get.fitted(adata, "anova", group="b")["anova_table"])
    assert list(table["term"]) == [*terms, "Residual"]
    np.testing.assert_array_equal(table["df"], [*expected["df_diff"], model.df_resid])
    np.testing.assert_allclose(table["sum_sq"], [*expected["ss_diff"], model.ssr], rtol=1e-8)
    np.testing.assert_allclose(table["f"][:-1], expected["F"], rtol=1e-8)

    def interaction(group, reference):
        """Genes x coefficients: each gene's difference between the tissues, less the mean of those."""

        def cells(tissue):
            grid = pd.DataFrame({"gene": adata.var_names, "tissue": tissue, "patient": "2"})
            both = pd.concat([frame, grid], ignore_index=True).astype({"tissue": object})
            return dmatrix(" + ".join(terms), both, return_type="dataframe")[len(frame) :]

        difference = (cells(group) - cells(reference))[model.params.index].to_numpy()
        return difference - difference.mean(axis=0)

    results = db.get.results(adata, "anova")
    for (group, reference), found in results.groupby(["group", "reference"]):
        found = found.set_index("gene").loc[adata.var_names]
        if group == "all":
            rows = np.stack([interaction("b", "a"), interaction("c", "a")], axis=1)
            tests = [model.f_test(own) for own in rows]
            np.testing.assert_allclose(found["f"], [test.fvalue for test in tests], rtol=1e-7)
            np.testing.assert_allclose(found["pvalue"], [test.pvalue for test in tests], rtol=1e-6)
        else:
            test = model.t_test(interaction(group, reference))
            np.testing.assert_allclose(found["effect"], test.effect, atol=1e-9)
            np.testing.assert_allclose(found["t"], test.tvalue, atol=1e-8)
            np.testing.assert_allclose(found["pvalue"], test.pvalue, rtol=1e-7)
    assert len(results) == adata.n_vars * (1 if shape.get("count") == 2 else 4)


def test_table_is_anova_lms_and_t_is_the_papers():
    adata, (count, people, genes) = tissues(), (3, 4, 24)
    db.tl.anova(adata, "tissue", individual="patient", variance="pooled", reference="a", groups=["c"])
    table = pd.DataFrame(db.get.fitted(adata, "anova", group="c")["anova_table"]).set_index("term")
    expected = anova_lm(ols("y ~ gene * (patient + tissue)", long_format(adata)).fit()).loc[table.index]
    np.testing.assert_allclose(table, expected, rtol=1e-6, atol=1e-300)

    x = adata.X.reshape(count, people, genes)
    residual = x - x.mean(axis=0) - x.mean(axis=1, keepdims=True) + x.mean(axis=(0, 1))
    df = genes * (people - 1) * (count - 1)
    difference = x[2].mean(axis=0) - x[2].mean() - x[0].mean(axis=0) + x[0].mean()
    t = np.sqrt(genes * people / (2 * (genes - 1))) * difference / np.sqrt(np.square(residual).sum() / df)
    np.testing.assert_allclose(adata.var["anova_t__c_vs_a"], t)
    assert (adata.var["anova_df__c_vs_a"] == df).all()


def test_table_when_a_gene_lacks_a_tissue_or_a_patient():
    adata = tissues(genes=10)
    adata.X[adata.obs["tissue"] == "c", 0] = np.nan
    adata.X[adata.obs["patient"] == 1, 1] = np.nan
    with pytest.warns(DebridgeWarning, match="1 gene of 10 cannot be tested in at least one"):
        db.tl.anova(adata, "tissue", individual="patient", variance="pooled")
    terms, frame = ["1", "gene", "patient", "tissue", "gene:patient", "gene:tissue"], long_format(adata)
    # These designs are singular, which statsmodels' pseudoinverse does not always notice.
    models = [np.asarray(dmatrix(" + ".join(terms[: last + 1]), frame)) for last in range(6)]
    rss = [np.square(frame["y"] - x @ np.linalg.lstsq(x, frame["y"], rcond=1e-9)[0]).sum() for x in models]
    table = db.get.fitted(adata, "anova", group="all")["anova_table"]
    np.testing.assert_array_equal(table["df"][:-1], np.diff([np.linalg.matrix_rank(x, 1e-9) for x in models]))
    np.testing.assert_allclose(table["sum_sq"][:-1], -np.diff(rss), rtol=1e-8)
    first = adata.var.iloc[0]
    assert np.isnan(first["anova_t__c_vs_a"]) and np.isfinite(first["anova_t__b_vs_a"])
    assert first["anova_df_num__all_vs_all"] == 1


@pytest.mark.parametrize(("variance", "method"), [("moderated", "moderated_t"), ("gene", "t_test")])
def test_error_is_that_of_a_gene_less_the_mean_of_all(variance, method):
    adata = tissues(count=2, genes=50)
    adata.obs["patient"] = adata.obs["patient"].astype("category")
    db.tl.anova(adata, "tissue", individual="patient", variance=variance, centre="mean")
    registry.lookup(method).function(adata, "tissue", covariates="patient")
    centring, plain = (
        np.eye(50) - 1 / 50,
        adata.var.filter(like=method).rename(columns=lambda name: name[len(method) + 1 :]),
    )
    np.testing.assert_allclose(adata.var["anova_effect"], centring @ plain["effect"], atol=1e-12)
    np.testing.assert_allclose(adata.var["anova_se"] ** 2, centring**2 @ plain["se"] ** 2)
    np.testing.assert_allclose(adata.var["anova_df"], plain["df"])
    assert adata.uns["anova"]["main_effect"] == pytest.approx(plain["effect"].mean())


def test_one_sample_has_no_main_effect_to_lose():
    adata = db.bm.simulate("datta_1", n_genes=100)
    db.tl.anova(adata, one_sample=True)
    db.tl.moderated_t(adata, one_sample=True)
    np.testing.assert_allclose(adata.var["anova_t"], adata.var["moderated_t_t"])
    assert list(db.get.fitted(adata, "anova")["anova_table"]["term"]) == ["gene", "Residual"]


def test_a_main_effect_made_by_the_changed_genes_is_pointed_out():
    adata = make_adata((20, 20), 1000, shifted=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DebridgeWarning)
        adata.X[20:] += 1
        db.tl.anova(adata, "group")
    adata.X[20:] -= 1
    adata.X[20:, :100] += 2
    with pytest.warns(DebridgeWarning, match="genes that do not change may be selected"):
        db.tl.anova(adata, "group", centre="mean")


@pytest.mark.parametrize(("size", "low", "high"), [(4, 1, 3), (8, 1, 3), (8, 3, 5)])
def test_the_centre_stays_with_the_unchanged_genes(size, low, high):
    adata, rng = make_adata((size, size), 6000, shifted=0), np.random.default_rng(1)
    changed = np.arange(6000) < 2400
    adata.X[size:] += 0.7 + changed * rng.uniform(low, high, 6000) * adata.X.std(axis=0, ddof=1)
    db.tl.anova(adata, "group")
    selected = adata.var["anova_selected"].to_numpy()
    assert np.mean(~changed[selected]) < 0.07 and selected.sum() > 300
    centre = adata.uns["anova"]["main_effect"]
    assert abs(centre - 0.7) < 0.6 * abs(centre + adata.var["anova_effect"].median() - 0.7)


@pytest.mark.parametrize("weights", [{}, {"weights": "precision"}, {"block": "patient"}])
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_statsmodels_fits_all_genes_that_share_a_design_at_once(monkeypatch, weights):
    from statsmodels.regression.linear_model import RegressionModel

    adata, fit, widths = tissues(genes=50), RegressionModel.fit, []
    adata.obs["precision"] = np.linspace(1, 3, adata.n_obs)
    adata.X[0, :3] = np.nan
    db.tl.moderated_t(adata, "tissue", reference="pairs", **weights)
    monkeypatch.setattr(RegressionModel, "fit", lambda self: widths.append(self.endog.shape[1:]) or fit(self))
    db.tl.anova(adata, "tissue", centre="mean", **weights)
    assert sorted(width for width in widths if width) == [(3,), (47,)]
    plain, centred = (adata.var.filter(like=f"{key}_effect").iloc[:, 0] for key in ("moderated_t", "anova"))
    np.testing.assert_allclose(centred, plain - plain.mean(), atol=1e-10)


def test_ebs_screens_all_that_the_anova_gives():
    adata = tissues(genes=200)
    db.tl.anova(adata, "tissue")
    db.tl.ebs(adata, "tissue")
    tests, screens = (
        db.get.results(adata, key).sort_values(["group", "reference", "gene"]) for key in ("anova", "ebs")
    )
    assert len(screens) == 4 * 200
    np.testing.assert_allclose(screens["pvalue"], tests["pvalue"], rtol=1e-8)


@pytest.mark.filterwarnings("ignore:.*look like")
@pytest.mark.parametrize("rare", [20, 150])
def test_a_main_effect_makes_no_hit_of_a_gene_that_is_mostly_zero(rare):
    adata = make_adata((30, 30), 200, shifted=0)
    adata.X[30:] += 1
    adata.X[:, :rare] = 0
    adata.X[np.arange(rare) % 60, np.arange(rare)] = 0.7
    db.tl.anova(adata, "group")
    assert not adata.var["anova_selected"][:rare].any()
    np.testing.assert_allclose(np.abs(adata.var["anova_effect"][:rare]), 0.7 / 30)
    assert adata.var["anova_effect"][rare:].mean() == pytest.approx(float(rare > 100), abs=0.05)


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_survives_a_file_with_any_names(tmp_path, form):
    adata = tissues()
    adata.obs["a + b ~ c"] = adata.obs["tissue"].cat.rename_categories(["BCR/ABL", "day 7", "C(x)"])
    db.tl.anova(adata, "a + b ~ c", individual="patient")
    getattr(adata, f"write_{form}")(tmp_path / "x")
    back = getattr(anndata, f"read_{form}")(tmp_path / "x")
    pd.testing.assert_frame_equal(db.get.results(back, "anova"), db.get.results(adata, "anova"))
    tables = [pd.DataFrame(db.get.fitted(own, "anova", group="all")["anova_table"]) for own in (back, adata)]
    pd.testing.assert_frame_equal(*tables, check_dtype=False, check_like=True)
    db.tl.ebs(back, pvalues="anova", null="residual", n_resamples=20)
    assert len(db.get.summary(back, "ebs")) == 4


def test_bad_input_changes_nothing():
    adata = tissues()
    adata.obs["site"] = adata.obs["tissue"]
    for options, error, message in [
        ({"variance": "common"}, InputError, "variance must be"),
        ({"individual": "donor"}, InputError, "'donor' is not in obs"),
        ({"individual": "site"}, DesignError, "confounded with 'site'"),
        ({"variance": "gene", "trend": True}, DesignError, "trend"),
    ]:
        with pytest.raises(error, match=message):
            db.tl.anova(adata, "tissue", **options)
    assert not adata.uns and list(adata.var) == ["is_de"]
    with pytest.raises(DesignError, match="at least two testable genes"):
        db.tl.anova(adata[:, :1].copy(), "tissue")
