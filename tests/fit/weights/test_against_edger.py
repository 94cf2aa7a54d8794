"""Weights and blocks against edgeR and limma, on models whose last coefficient is the comparison."""

import anndata as ad
import numpy as np
import pytest

import debridge as db
from tests.experiments import counts, crossed, real, repeated, table
from tests.helpers import rscript

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")]

VOOM = """
options <- list(edgeR::calcNormFactors(edgeR::DGEList(t(as.matrix(x)))), design, block = block, sample.weights = weigh)
if ("adaptive.span" %in% names(formals(edgeR::voomLmFit))) options$adaptive.span <- FALSE
fit <- suppressMessages(do.call(edgeR::voomLmFit, options))
"""
LOGS = """
x <- t(as.matrix(x))
weights <- if (exists("w")) t(as.matrix(w))
if (weigh) {
  weights <- asMatrixWeights(arrayWeights(x, design, weights), dim(x)) * (if (is.null(weights)) 1 else weights)
}
correlation <- if (!is.null(block)) duplicateCorrelation(x, design, block = block, weights = weights)$consensus
fit <- suppressWarnings(lmFit(x, design, weights = weights, block = block, correlation = correlation))
"""


def assert_agrees(adata, formula, legacy, methods=(db.tl.moderated_t,), **options):
    block, weigh, weights = options.get("block"), options.get("sample_weights", False), options.get("weights")
    code = f"""library(limma); design <- model.matrix({formula}, obs); weigh <- {str(weigh).upper()}
        block <- {f"obs${block}" if block else "NULL"}
        {VOOM if weights == "voom" else LOGS}
        out <- data.frame(t = eBayes(fit)$t[, ncol(design)], correlation = c(fit$correlation, 0)[1])"""
    tables = {"x": adata.layers["counts"] if weights == "voom" else adata.X, "obs": adata.obs}
    expected = rscript(
        code, **tables, **({"w": adata.layers[weights]} if weights in adata.layers and weights else {})
    )
    as_in_r = adata.copy()
    for name in as_in_r.obs.select_dtypes("category"):
        as_in_r.obs[name] = as_in_r.obs[name].astype(str)
    asked = {"design": formula, "contrast": db.get.design(as_in_r, formula).columns[-1], "key_added": "found"}
    for method in methods:
        method(as_in_r, **asked, **options, legacy=legacy)
        errors = np.abs(table(as_in_r, "found")["t"].to_numpy() - expected["t"].to_numpy())
        if method is db.tl.moderated_t and (block or weigh):
            assert np.quantile(errors, 0.99) < 0.05
        else:
            assert errors.max() < 1e-6
        correlation = db.get.fitted(as_in_r, "found").get("block_correlation", 0)
        assert correlation == pytest.approx(expected["correlation"][0], abs=0.005)


BOTH = (db.tl.moderated_t, db.r.limma)
OPTIONS = [{}, {"sample_weights": True}, {"block": "who"}, {"block": "who", "sample_weights": True}]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_voom_with_unequal_blocks_and_genes_that_are_zero_in_a_group(options, legacy):
    adata = counts([1, 0.2, 1, 3, 1, 1, 1, 0.1, 1, 2, 1, 1], 300)
    adata.obs["who"] = list("aaabbcddeeef")
    adata.X[:6, :8] = 0
    adata.X[:, 20:] *= np.random.default_rng(0).lognormal(0, 0.3, (6, 280))[
        [0, 0, 0, 1, 1, 2, 3, 3, 4, 4, 4, 5]
    ]
    db.pp.log_cpm(adata)
    assert_agrees(adata, "~ group", legacy, BOTH, weights="voom", **options)


@pytest.mark.parametrize("options", OPTIONS[1:], ids=str)
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_logs(options, gaps, legacy):
    adata = repeated((4, 3, 2, 1, 3, 3, 2, 4), 200, correlation=0.4)
    adata.X[3] += np.random.default_rng(1).normal(0, 0.6, adata.n_vars)
    adata.X[np.random.default_rng(0).random(adata.shape) < gaps] = np.nan
    assert_agrees(adata, "~ group", legacy, BOTH, **options)


def test_a_layer_of_weights_with_zeros(legacy):
    adata, rng = crossed(), np.random.default_rng(0)
    adata.layers["w"] = rng.gamma(2, size=adata.shape) * (rng.random(adata.shape) > 0.02)
    assert_agrees(adata, "~ age + sex * time", legacy, BOTH, weights="w")


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "formula", "options"),
    [
        ("airway", "~ line + dex", {}),
        ("airway", "~ line + dex", {"sample_weights": True}),
        ("airway", "~ dex", {"block": "line"}),
        ("influenza_gse96870", "~ sex * time", {}),
        ("influenza_gse96870", "~ sex * time", {"sample_weights": True}),
        ("influenza_gse96870", "~ sex + time", {"block": "cage", "sample_weights": True}),
        ("yeast_snf2", "~ group", {}),
        ("yeast_snf2", "~ group", {"sample_weights": True}),
    ],
)
def test_real_counts(shared, name, formula, options, legacy):
    adata = real(shared, name, every=10 if "block" in options else 3)
    adata.obs["cage"] = [f"c{int(np.sqrt(3 * number))}" for number in range(adata.n_obs)]
    if name == "yeast_snf2":
        adata.obs["group"] = adata.obs["group"].astype(str).str.lower()
    assert_agrees(adata, formula, legacy, weights="voom", **options)


def test_endotoxin(shared):
    adata = ad.read_h5ad(shared / "data/endotoxin_500.h5ad")
    # The counts are limma's, with the individuals as fixed effects and with duplicateCorrelation.
    for asked, count in (
        ({"design": "~ individual + class * C(time)"}, 38),
        ({"design": "~ individual + C(time) + class:C(time)"}, 38),
        ({"design": "~ class * C(time)", "block": "individual"}, 41),
    ):
        db.tl.moderated_t(adata, contrast="class:time", **asked)
        assert db.get.summary(adata)["selected"][0] == count


@pytest.mark.parametrize("prepared", [False, True])
def test_limmas_voom_takes_the_tmm_factors(prepared):
    adata = counts(share=0.03, up=1, size=(4, 6))
    code = """x <- edgeR::calcNormFactors(edgeR::DGEList(t(as.matrix(x)))); design <- model.matrix(~ group, obs)
        out <- data.frame(t = limma::eBayes(limma::lmFit(limma::voom(x, design), design))$t[, 2])"""
    expected = rscript(code, x=adata.X, obs=adata.obs)
    if prepared:
        db.pp.log_cpm(adata)
    db.r.limma(adata, "group", voom=True, layer="counts" if prepared else None)
    np.testing.assert_allclose(table(adata, "limma")["t"], expected["t"], atol=1e-7)
    assert (adata.var["limma_selected"] & ~adata.var["is_de"]).sum() < 8
