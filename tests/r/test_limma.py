"""Against the same analysis written directly in R, in another process."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse

import debridge as db
from tests.helpers import make_adata, rscript

pytestmark = pytest.mark.r

COLUMNS = {"effect": "logFC", "mean": "AveExpr", "t": "t", "pvalue": "P.Value", "adj_pvalue": "adj.P.Val"}


def direct(adata, fit, options=""):
    """`fit` is R code whose last coefficient is the comparison."""
    code = f"""library(limma); x <- as.matrix(x); fit <- eBayes({{ {fit} }} {options})
        out <- topTable(fit, ncol(fit), Inf, sort.by = 'none')"""
    return rscript(code, x=adata.X.T, obs=adata.obs)


def assert_equal(adata, expected, suffix="", genes=slice(None)):
    for field, name in COLUMNS.items():
        np.testing.assert_allclose(adata.var[f"limma_{field}{suffix}"][genes], expected[name], 1e-8, 1e-11)
    assert adata.var[f"limma_selected{suffix}"][genes].tolist() == (expected["adj.P.Val"] <= 0.05).tolist()


@pytest.mark.parametrize(
    ("arguments", "formula", "options"),
    [
        ({}, "tissue", ""),
        ({"covariates": ["patient"]}, "factor(patient) + tissue", ""),
        ({"trend": True, "robust": True}, "tissue", ", trend = TRUE, robust = TRUE"),
    ],
)
def test_alon(alon, arguments, formula, options):
    db.r.limma(alon, "tissue", **arguments)
    assert_equal(alon, direct(alon, f"lmFit(x, model.matrix(~ {formula}, obs))", options))
    fitted = db.get.fitted(alon, "limma")
    assert fitted["r_version"].startswith("4.") and fitted["limma_version"].startswith("3.")


def test_one_sample_of_sparse_values():
    adata = make_adata((6,))
    adata.X -= 8
    expected = direct(adata, "lmFit(x)")
    adata.X = sparse.csr_matrix(adata.X)
    assert_equal(db.r.limma(adata, one_sample=True, copy=True), expected)


def test_rest_weighs_groups_by_their_size():
    adata = make_adata((3, 4, 8))
    db.r.limma(adata, "group", reference="rest")
    expected = direct(adata, "contrasts.fit(lmFit(x, model.matrix(~ 0 + group, obs)), c(1, -4/12, -8/12))")
    assert_equal(adata, expected, "__a_vs_rest")


def gappy():
    adata = make_adata((5, 4, 6))
    rng = np.random.default_rng(1)
    adata.obs["age"] = rng.normal(size=15) + adata.obs["group"].cat.codes
    adata.X[rng.random(adata.shape) < 0.1] = np.nan
    adata.X[5:9, :3] = np.nan
    return adata


def test_gaps_with_a_covariate_are_exact():
    adata = gappy()
    with pytest.warns(db.DebridgeWarning, match="R: Partial NA coefficients for 3 probe"):
        db.r.limma(adata, "group", reference="a", groups=["c"], covariates="age")
    assert_equal(adata, direct(adata, "lmFit(x, model.matrix(~ age + group, obs))"))


@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
@pytest.mark.parametrize("reference", ["rest", "pairs"])
@pytest.mark.parametrize("covariates", [(), "age"])
def test_gaps_leave_the_same_genes_and_numbers_as_the_moderated_t(reference, covariates):
    adata = gappy()
    adata.X[:, 4], adata.X[:, 5] = 3, np.nan
    for method in (db.r.limma, db.tl.moderated_t):
        method(adata, "group", reference=reference, covariates=covariates)
    for field in ("effect", "mean", "se"):
        ours, theirs = (adata.var.filter(regex=f"^{key}_{field}__") for key in ("limma", "moderated_t"))
        if field == "se":
            # Newer limma fits another prior to unequal degrees of freedom; a gene's own variance cancels here.
            ours, theirs = (table.div(table.max(axis=1), axis=0) for table in (ours, theirs))
        assert ours.shape[1] == 3
        np.testing.assert_allclose(ours, theirs, 1e-8, 1e-11)


def test_strata_are_fitted_apart_and_names_stay_data():
    adata = make_adata((6, 6), labels=["BCR/ABL", "stop('x') + `"])
    adata.obs["q()"] = ["day 1", "day 7"] * 6
    adata.var_names = ["same"] * adata.n_vars
    db.r.limma(adata, "group", within="q()")
    expected = direct(adata[1::2], "lmFit(x, model.matrix(~ group, obs))")
    assert_equal(adata, expected, "__stop__x___+___vs_BCR_ABL__day_7")


def test_voom_on_airway(shared):
    counts = pd.read_csv(shared / "data/airway_counts.csv.gz", index_col=0).iloc[:3000]
    obs = pd.DataFrame(
        {"line": np.repeat(list("abcd"), 2), "dex": pd.Categorical(["control", "treated"] * 4)}
    )
    adata = AnnData(counts.T.to_numpy(), obs=obs.set_axis(counts.columns))
    with pytest.warns(db.DebridgeWarning, match="cannot be tested") as caught:
        db.r.limma(adata, "dex", covariates="line", voom=True)
    assert len(caught) == 1
    seen = adata.X.any(axis=0)
    expected = direct(
        adata[:, seen],
        "design <- model.matrix(~ line + dex, obs)\n"
        "lmFit(voom(edgeR::calcNormFactors(edgeR::DGEList(x)), design), design)",
    )
    assert_equal(adata, expected, genes=seen)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"voom": True}, "on a log scale"),
        ({"hidden_factors": 1}, "hidden_factors"),
        ({"robust": "yes"}, "robust"),
    ],
)
def test_refusals_change_nothing(alon, arguments, message):
    columns = list(alon.var)
    with pytest.raises(db.InputError, match=message):
        db.r.limma(alon, "tissue", **arguments)
    assert list(alon.var) == columns and "limma" not in alon.uns
