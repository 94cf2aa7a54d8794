import numpy as np
import pytest

import debridge as db
from tests.helpers import make_adata, rscript

pytestmark = pytest.mark.r

LIMMA = """
library(limma)
fit <- lmFit(t(as.matrix(x)), model.matrix({formula}, obs))
fit <- eBayes(fit, trend = {trend}, robust = {robust})
out <- data.frame(effect = fit$coefficients[, {coef}], t = fit$t[, {coef}], pvalue = fit$p.value[, {coef}],
                  adj_pvalue = p.adjust(fit$p.value[, {coef}], "BH"), mean = fit$Amean,
                  prior_var = fit$s2.prior, prior_df = fit$df.prior)
"""


def assert_equals_limma(adata, formula, coef=2, rtol=1e-8, group=None, **options):
    db.tl.moderated_t(adata, **options)
    flags = {name: str(options.get(name, False)).upper() for name in ("trend", "robust")}
    expected = rscript(LIMMA.format(formula=formula, coef=coef, **flags), x=adata.X, obs=adata.obs)
    ours = db.get.results(adata, "moderated_t", group=group).set_index("gene").loc[adata.var_names]
    fitted = db.get.fitted(adata, "moderated_t", group=group)
    for name in expected:
        np.testing.assert_allclose(
            ours[name] if name in ours else fitted[name], expected[name], rtol=rtol, err_msg=name
        )


@pytest.mark.parametrize("covariates", [(), ("patient",)])
@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("missing", [0, 0.05])
def test_alon(alon, covariates, trend, missing, legacy):
    alon.X[np.random.default_rng(0).random(alon.shape) < missing] = np.nan
    formula = " + ".join(["~ tissue", *covariates])
    assert_equals_limma(alon, formula, groupby="tissue", covariates=covariates, trend=trend, legacy=legacy)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("missing", [0, 0.05])
def test_robust(alon, trend, missing, legacy):
    alon.X[:, :10] *= 6
    alon.X[np.random.default_rng(0).random(alon.shape) < missing] = np.nan
    assert_equals_limma(
        alon, "~ tissue", rtol=1e-4, groupby="tissue", trend=trend, robust=True, legacy=legacy
    )


@pytest.mark.parametrize("robust", [False, True])
def test_equal_variances_give_an_infinite_prior_df(robust):
    adata = make_adata((4, 4), 300)
    noise = np.random.default_rng(1).normal(size=adata.shape)
    adata.X = noise / noise.std(axis=0)
    assert_equals_limma(adata, "~ group", rtol=1e-6, groupby="group", robust=robust)
    assert db.get.fitted(adata, "moderated_t")["prior_df"] == np.inf


def test_other_groups_inform_the_variance():
    adata = make_adata((3, 6, 4))
    adata.obs["age"] = np.random.default_rng(0).uniform(20, 80, adata.n_obs)
    options = {"groupby": "group", "reference": "a", "groups": ["c"], "covariates": "age"}
    assert_equals_limma(adata, "~ group + age", coef=3, **options)


def test_one_sample():
    assert_equals_limma(make_adata((6,)), "~ 1", coef=1, one_sample=True)


def test_a_gene_that_varies_only_between_groups():
    adata = make_adata()
    adata.X[:, 0] = np.repeat([1.0, 3.0], 5)
    assert_equals_limma(adata, "~ group", groupby="group")
