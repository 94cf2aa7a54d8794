import numpy as np
import pytest
from scipy import stats

import debridge as db
from tests.helpers import make_adata, rscript

pytestmark = pytest.mark.r

SAM = """
run <- function(x, y, type) {
  data <- list(x = x, y = y, logged2 = TRUE, geneid = 1:nrow(x), genenames = 1:nrow(x))
  fit <- samr::samr(data, type, nperms = 40, random.seed = 5)
  found <- samr::samr.compute.siggenes.table(fit, 0, data, samr::samr.compute.delta.table(fit), all.genes = TRUE)
  table <- rbind(found$genes.up, found$genes.lo)
  table <- table[order(as.numeric(table[, "Gene ID"])), ]
  data.frame(case = type, d = as.numeric(table[, "Score(d)"]), q = as.numeric(table[, "q-value(%)"]) / 100)
}
x <- as.matrix(x)
out <- rbind(
  run(x[, -(7:12)], rep(1:2, each = 6), "Two class unpaired"),
  run(x[, c(rbind(1:6, 18:13))], c(rbind(-(1:6), 1:6)), "Two class paired"),
  run(x, rep(1:3, each = 6), "Multiclass"),
  run(x[, 13:18] - x[, 1:6], rep(1, 6), "One class")
)
"""


def three_groups():
    adata = make_adata((6, 6, 6), 600)
    adata.obs["patient"] = [*range(6), *range(6), *range(5, -1, -1)]
    return adata


@pytest.fixture(scope="module")
def direct():
    return rscript(SAM, x=three_groups().X.T)


@pytest.mark.parametrize(
    ("case", "arguments"),
    [
        ("Two class unpaired", {"groupby": "group", "reference": "a", "groups": ["c"]}),
        (
            "Two class paired",
            {"groupby": "group", "reference": "a", "groups": ["c"], "covariates": "patient"},
        ),
        ("Multiclass", {"groupby": "group", "overall": True}),
        ("One class", {"one_sample": True}),
    ],
)
def test_sam_equals_samr(direct, silent, capfd, case, arguments):
    adata = three_groups()
    if case == "One class":
        adata, values = adata[:6].copy(), adata.X
        adata.X = values[12:] - values[:6]
    db.r.sam(adata, n_permutations=40, rng=5, alpha=0.1, **arguments)
    expected = direct[direct["case"] == case]
    np.testing.assert_allclose(adata.var["sam_d"], expected["d"], 1e-10)
    np.testing.assert_allclose(adata.var["sam_adj_pvalue"], expected["q"].clip(upper=1), 1e-10)
    assert adata.var["sam_selected"].tolist() == (expected["q"] <= 0.1).tolist()
    assert adata.var["is_de"][adata.var["sam_selected"]].mean() > 0.7
    assert db.get.fitted(adata, "sam")["response"] == case
    assert capfd.readouterr() == ("", "")


def test_sam_with_gaps_warns_and_still_follows_rng():
    adata = make_adata((6, 6), 100)
    adata.X[0, :5] = adata.X[2:9, 7] = np.nan
    with pytest.warns(db.DebridgeWarning, match="missing values of 5 genes|1 gene of 100 cannot be tested"):
        runs = [db.r.sam(adata, "group", n_permutations=20, rng=rng, copy=True).var for rng in (0, 0, 1)]
    assert runs[0].equals(runs[1]) and not runs[0].equals(runs[2])
    assert np.flatnonzero(runs[0]["sam_d"].isna()).tolist() == [7]


def test_sam_with_all_genes_on_one_side():
    adata = make_adata((8,), 50)
    db.r.sam(adata, one_sample=True, n_permutations=20)
    assert (adata.var["sam_d"] > 0).all() and adata.var["sam_selected"].all()


def test_sam_on_genes_without_spread():
    adata = make_adata((4, 4, 4), 100)
    adata.X[:8, 0] = 1
    arguments = {"reference": "a", "groups": ["b"], "n_permutations": 20}
    with pytest.warns(db.DebridgeWarning, match="1 gene of 100 cannot be tested"):
        db.r.sam(adata, "group", **arguments)
    assert np.isnan(adata.var["sam_d"]).tolist() == [True] + [False] * 99
    adata.X[:8, 1:20] = np.repeat([0, 1], 4)[:, None]
    with pytest.raises(db.DesignError, match="do not vary within the classes"):
        db.r.sam(adata, "group", **arguments)


def test_paired_sam_names_the_samples_without_a_partner(alon):
    with pytest.warns(db.DebridgeWarning, match="leaves out 18 samples"):
        result = db.r.sam(alon[:, :100], "tissue", covariates="patient", n_permutations=10, copy=True)
    db.tl.moderated_t(result, "tissue", covariates="patient")
    np.testing.assert_allclose(result.var["sam_effect"], result.var["moderated_t_effect"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": "a", "covariates": "batch"}, "several samples on one side"),
        ({"reference": "a", "covariates": ["patient", "batch"]}, "beyond one column"),
        ({"overall": True, "covariates": "patient"}, "covariates in its test of all classes"),
        ({"overall": True, "groups": ["a", "b"]}, "groups with overall=True"),
        ({"reference": "a", "trend": True}, "trend"),
        ({"reference": "a", "hidden_factors": "auto"}, "hidden_factors"),
    ],
)
def test_sam_refuses_what_it_cannot_honour(arguments, message):
    adata = three_groups()
    adata.obs["batch"] = ["x", "y"] * 9
    with pytest.raises(db.DesignError, match=message):
        db.r.sam(adata, "group", **arguments)


def test_sam_needs_replicates_in_each_class():
    with pytest.raises(db.DesignError, match="only one of 'b'"):
        db.r.sam(make_adata((4, 1)), "group")


def test_qvalue_of_the_t_test(alon):
    db.r.qvalue(alon, "tissue")
    expected = rscript(
        """p <- apply(x, 1, function(gene) t.test(gene ~ obs$tissue, var.equal = TRUE)$p.value)
        fit <- qvalue::qvalue(p, fdr.level = 0.05); out <- with(unclass(fit), data.frame(qvalues, significant, pi0))""",
        x=alon.X.T,
        obs=alon.obs,
    )
    np.testing.assert_allclose(alon.var["qvalue_adj_pvalue"], expected["qvalues"], 1e-9)
    assert alon.var["qvalue_selected"].tolist() == expected["significant"].tolist()
    assert alon.uns["qvalue"]["pi0"] == pytest.approx(expected["pi0"][0])


def test_qvalue_of_a_column_with_gaps():
    expected = rscript(
        "data(hedenfalk, package = 'qvalue'); p <- hedenfalk$p; p[2] <- NA;"
        "out <- data.frame(p, q = qvalue::qvalue(p)$qvalues)"
    )
    adata = make_adata(genes=len(expected))
    adata.var["p"] = expected["p"].to_numpy()
    with pytest.warns(db.DebridgeWarning, match="1 gene"):
        db.r.qvalue(adata, pvalues="p")
    np.testing.assert_allclose(adata.var["qvalue_adj_pvalue"], expected["q"], 1e-9)
    assert db.get.results(adata, "qvalue")["pvalue"].dropna().is_monotonic_increasing


def test_qvalue_of_a_stored_result_treats_each_comparison_alone():
    adata = three_groups()
    db.tl.moderated_t(adata, "group", reference="a")
    db.r.qvalue(adata, pvalues="moderated_t")
    for group in "bc":
        share = db.get.fitted(adata, "qvalue", group=group)["pi0"]
        ours, theirs = (adata.var[f"{key}_adj_pvalue__{group}_vs_a"] for key in ("qvalue", "moderated_t"))
        np.testing.assert_allclose(ours, share * theirs)
    with pytest.raises(db.DesignError, match="groupby together with pvalues"):
        db.r.qvalue(adata, "group", pvalues="moderated_t")


@pytest.mark.parametrize("pvalues", [[0.01], [0.0, 0.02, 0.3], np.linspace(0, 0.9, 500)])
def test_a_null_share_that_cannot_be_estimated_is_one(pvalues):
    adata = make_adata(genes=len(pvalues))
    adata.var["p"] = pvalues
    with pytest.warns(db.DebridgeWarning, match="taken as 1"):
        db.r.qvalue(adata, pvalues="p")
    np.testing.assert_allclose(adata.var["qvalue_adj_pvalue"], stats.false_discovery_control(pvalues))
    assert np.isfinite(adata.var["qvalue_score"]).all()
