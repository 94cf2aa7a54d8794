import anndata as ad
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import debridge as db
from tests.helpers import make_adata, rscript

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be tested")


def make_counts(sizes=(4, 4), genes=300, seed=0, depth=30.0):
    adata, rng = make_adata(sizes, genes, seed), np.random.default_rng(seed)
    adata.X = rng.poisson(2 ** (adata.X - 8) * depth * rng.uniform(0.3, 3, (adata.n_obs, 1)))
    return adata


@pytest.mark.r
def test_airway_equals_edger_and_limma_trend(airway):
    expected = rscript(
        """suppressMessages(library(edgeR))
        y <- calcNormFactors(DGEList(counts)); logs <- cpm(y, log = TRUE); seen <- rowSums(counts) > 0
        fit <- eBayes(lmFit(logs[seen, ], model.matrix(~ dex + celltype, samples)), trend = TRUE)
        out <- data.frame(logs, kept = filterByExpr(counts, group = samples$dex), t = NA)
        out$t[seen] <- fit$t[, 2]""",
        counts=airway.X.T,
        samples=airway.obs,
    )
    filtered = db.pp.filter_genes(airway, "dex", copy=True)
    assert list(filtered.var_names) == list(airway.var_names[expected["kept"]])

    db.pp.log_cpm(airway)
    db.tl.moderated_t(airway, "dex", reference="control", covariates=["celltype"])
    assert_allclose(airway.X.T, expected.iloc[:, :8], atol=1e-10)
    assert_allclose(airway.var["moderated_t_t"], expected["t"], atol=1e-7)
    known = airway.var.loc[["ENSG00000103196", "ENSG00000120129", "ENSG00000179094"]]
    assert known["moderated_t_selected"].all() and (known["moderated_t_effect"] > 1).all()


@pytest.mark.r
def test_awkward_counts_equal_edger():
    """Many ties, upper quartiles of zero, estimated counts, and groups beyond ten samples."""
    cases = {
        "ties": make_counts(depth=2),
        "thin": make_counts(depth=0.08),
        "large": make_counts((14, 25), depth=10),
    }
    cases["estimated"] = make_counts()
    cases["estimated"].X = cases["estimated"].X * np.random.default_rng(1).uniform(0.9, 1.1, (8, 300))
    assert np.median(np.quantile(cases["thin"].X, 0.75, axis=1)) == 0
    expected = rscript(
        """suppressMessages(library(edgeR)); options(warn = -1)
        logs <- function(x) cpm(calcNormFactors(DGEList(x)), log = TRUE, prior.count = 0.5)
        out <- data.frame(logs(ties), logs(thin), logs(large), logs(estimated), cpm(ties, log = TRUE),
            grouped = filterByExpr(large, group = rep(1:2, c(14, 25))),
            pooled = suppressMessages(filterByExpr(large)))""",
        **{name: case.X.T for name, case in cases.items()},
    )
    ours = [db.pp.log_cpm(case, prior_count=0.5, copy=True).X for case in cases.values()]
    ours.append(db.pp.log_cpm(cases["ties"], normalization="none", copy=True).X)
    assert_allclose(np.vstack(ours).T, expected.iloc[:, :-2], atol=1e-10)
    for groupby, column in (("group", "grouped"), (None, "pooled")):
        kept = db.pp.filter_genes(cases["large"], groupby, copy=True).var_names
        assert 0 < len(kept) < 300 and list(kept) == list(cases["large"].var_names[expected[column]])


def test_counts_stay_in_a_layer_and_sparse_equals_dense():
    dense, other = make_counts(), make_counts()
    counts = dense.X.copy()
    other.layers["umis"], other.X = sparse.csr_array(counts), None
    db.pp.log_cpm(dense)
    db.pp.log_cpm(other, layer="umis")
    assert_array_equal(dense.layers["counts"], counts)
    assert_array_equal(dense.X, other.X)
    assert "counts" not in other.layers and other.uns["log_cpm"]["layer"] == "umis"


@pytest.mark.parametrize("step", [db.pp.log_cpm, db.pp.filter_genes, db.pp.log2, db.pp.normalize])
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_a_view_or_a_copy_leaves_the_original_alone(step):
    adata = make_counts()
    adata.X = adata.X.astype(float)
    before, view = adata.X.copy(), adata[:6]
    step(view)
    step(adata, copy=True)
    assert_array_equal(adata.X, before)
    assert_array_equal(view.X, step(adata[:6].copy(), copy=True).X)
    assert not adata.uns and "counts" not in adata.layers


def uses_trend(adata, **arguments):
    return db.get.fitted(db.tl.moderated_t(adata, "group", copy=True, **arguments), "moderated_t")["trend"]


@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_the_trend_follows_the_values_not_the_mark(tmp_path):
    adata = db.pp.log_cpm(make_counts((6, 6)), copy=True)
    adata.write_h5ad(tmp_path / "logs.h5ad")
    assert (
        uses_trend(adata) and uses_trend(adata[3:, ::-2]) and uses_trend(ad.read_h5ad(tmp_path / "logs.h5ad"))
    )
    assert not uses_trend(adata, trend=False) and not uses_trend(adata, layer="counts")

    adata.obs["pair"] = np.arange(12) // 2
    assert not uses_trend(db.pp.pseudobulk(adata, "pair", layer="counts", min_cells=1))
    assert not uses_trend(db.pp.log2(adata, layer="counts", offset=1, copy=True))
    adata.X = np.log1p(adata.layers["counts"])
    assert not uses_trend(adata)
    adata.X = adata.layers["counts"].astype(float)
    assert uses_trend(db.pp.log_cpm(adata, copy=True))


def test_a_second_application_is_refused_and_the_filter_finds_the_counts():
    adata = db.pp.log_cpm(make_counts(), copy=True)
    with pytest.raises(db.InputError, match=r"already holds.*layer='counts'"):
        db.pp.log_cpm(adata)
    assert_array_equal(db.pp.log_cpm(adata, layer="counts", copy=True).X, adata.X)
    db.pp.filter_genes(adata, "group")
    assert list(adata.var_names) == list(db.pp.filter_genes(make_counts(), "group", copy=True).var_names)


SPOILT = {
    "negative": lambda x: x - 3.0,
    "look like logs": np.log1p,
    "normalised": lambda x: x / x.sum(axis=1, keepdims=True) * 1e4,
    "missing or infinite": lambda x: np.where(x == 5, np.nan, x),
}
STEPS = [db.pp.log_cpm, db.pp.filter_genes, lambda adata: db.pp.pseudobulk(adata, "group", min_cells=1)]


@pytest.mark.parametrize("fault", SPOILT)
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_what_is_not_counts_is_refused_with_the_place_of_the_counts(fault, step, form):
    adata = make_counts()
    counts, adata.X = adata.X, form(SPOILT[fault](adata.X))
    with pytest.raises(db.InputError, match=f"{fault}.*No layer holds counts"):
        step(adata)
    adata.raw = ad.AnnData(counts)
    with pytest.raises(db.InputError, match=r"adata\.raw holds counts"):
        step(adata)
    adata.layers["scaled"], adata.layers["umis"] = counts / 7, form(counts)
    with pytest.raises(db.InputError, match="give layer='umis'"):
        step(adata)
    assert not adata.uns and list(adata.obs) == ["group"]


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.filterwarnings("error")
def test_estimated_counts_pass_and_whole_ones_elsewhere_are_pointed_out(step):
    adata = make_counts()
    counts, adata.X = adata.X, adata.X * 1.013
    step(adata.copy())
    adata.layers["umis"] = counts
    with pytest.warns(db.DebridgeWarning, match="estimated counts.*layer='umis'"):
        step(adata)


def test_other_refusals(tmp_path):
    adata = make_counts()
    adata.write_h5ad(tmp_path / "counts.h5ad")
    with pytest.raises(db.InputError, match="to_memory"):
        db.pp.log_cpm(ad.read_h5ad(tmp_path / "counts.h5ad", backed="r"))
    with pytest.raises(db.InputError, match=r"3\.2 GB.*pseudobulk"):
        db.pp.log_cpm(ad.AnnData(sparse.csr_array((20_000, 20_000))))
    with pytest.raises(db.InputError, match="No gene has"):
        db.pp.filter_genes(adata, min_count=1e6)
    adata.layers["counts"] = adata.X + 1
    with pytest.raises(db.InputError, match="holds other values"):
        db.pp.log_cpm(adata)
    adata.X[2] = 0
    with pytest.raises(db.InputError, match=r"without any count.*'s2'"):
        db.pp.log_cpm(adata)
