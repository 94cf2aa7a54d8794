"""Objects made in R go to AnnData and return, judged by R itself."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import debridge as db
from debridge.r.scripts import dataset, evaluate

pytestmark = pytest.mark.r

DIFFERENCES = """
differences <- function(a, b) {
  reads <- if (is(a, "ExpressionSet")) {
    with(asNamespace("Biobase"), c(
      assays = function(x) as.list(assayData(x), sorted = TRUE), obs = pData, var = fData, annotation = annotation,
      labels = function(x) as.list(varMetadata(x)), feature_labels = function(x) as.character(fvarMetadata(x)[[1]]),
      protocol = function(x) unname(as.list(pData(protocolData(x)))),
      experiment = function(x) attributes(experimentData(x))[head(slotNames("MIAME"), -1)]
    ))
  } else {
    with(asNamespace("SummarizedExperiment"), c(
      assays = function(x) as.list(assays(x)), obs = function(x) as.list(colData(x)), names = dimnames,
      var = function(x) as.list(rowData(x)), labels = function(x) as.list(mcols(colData(x))), metadata = metadata
    ))
  }
  names(reads)[!vapply(reads, function(read) identical(read(a), read(b)), TRUE)]
}
"""

AWKWARD = """
genes <- c("β-actin", "g 2", "`rm`"); samples <- c("Zoë", "s2", "s3", "s4")
m <- matrix(c(1.5, NA, NaN, Inf, 5:12), 3, dimnames = list(genes, samples))
counts <- matrix(c(NA, 2:12), 3, dimnames = dimnames(m))
obs <- data.frame(
  flag = c(TRUE, NA, FALSE, TRUE), count = c(1L, NA, 3L, 4L), real = c(0.1, NA, NaN, -Inf),
  text = c("NA", NA, "", iconv("é", "UTF-8", "latin1")), nothing = NA_character_, unknown = NA,
  dose = factor(c("low", "high", NA, "low"), c("none", "low", "high"), ordered = TRUE),
  `BCR ABL` = factor(c("b", "a", "b", "a"), c("b", "a")), row.names = samples, check.names = FALSE
)
var <- data.frame(symbol = c("ACTB", "X", "Y"), length = 1:3, row.names = genes)
extra <- list(
  one = 1L, none = character(), gaps = c("a", NA), named = c(z = 1, a = 2), unnamed = list(1, "a", list()),
  matrix = matrix(1:4, 2, dimnames = list(NULL, c("u", "v"))), frame = data.frame(a = c("x", NA)), missing = NA
)
"""

ESET = """
eset <- Biobase::ExpressionSet(
  Biobase::assayDataNew(exprs = m, counts = counts, present = m > 6, calls = ifelse(!is.na(m), "P", "A")),
  Biobase::AnnotatedDataFrame(obs, data.frame(labelDescription = c("größe", NA, letters[1:6]), unit = 1:8)),
  Biobase::AnnotatedDataFrame(var, data.frame(labelDescription = c("HGNC symbol", "in bases"))),
  Biobase::MIAME(name = "A lab", pubMedIds = c("1", "2"), preprocessing = list("rma"), other = extra), "hgu95av2",
  Biobase::AnnotatedDataFrame(data.frame(scan = c("a", NA, "c", "d"), row.names = samples))
)
"""


def differences(r, original, back):
    r(DIFFERENCES)
    return list(r("differences(original, back)", original=original, back=back))


@pytest.mark.parametrize(
    ("package", "file", "name", "shape"),
    [("ALL", "ALL", "ALL", (128, 12625)), ("bladderbatch", "bladderdata", "bladderEset", (57, 22283))],
)
def test_real_expression_sets_return_identical(r, silent, package, file, name, shape):
    original = r(f"loadNamespace('Biobase'); data({file}, package = '{package}'); {name}")
    adata = db.r.from_eset(original)
    assert adata.shape == shape
    assert adata.X[2, 6] == r(f"Biobase::exprs({name})[7, 3]")[0]
    assert differences(r, original, db.r.to_eset(adata)) == []
    assert dataset(package).obs.equals(adata.obs)


def test_the_judge_sees_a_changed_level_order(r):
    original = r(AWKWARD + ESET + "eset")
    adata = db.r.from_eset(original)
    adata.obs["BCR ABL"] = adata.obs["BCR ABL"].cat.reorder_categories(["a", "b"])
    assert differences(r, original, db.r.to_eset(adata)) == ["obs"]


def test_an_awkward_expression_set_reads_naturally(r, silent):
    adata = db.r.from_eset(r(AWKWARD + ESET + "eset"))
    obs, info = adata.obs, adata.uns["bioconductor"]
    assert list(adata.var_names) == ["β-actin", "g 2", "`rm`"]
    assert obs["flag"].tolist() == [True, pd.NA, False, True]
    assert obs["count"].tolist() == [1, pd.NA, 3, 4]
    assert obs["text"].fillna("gap").tolist() == ["NA", "gap", "", "é"]
    assert obs["dose"].dtype == pd.CategoricalDtype(["none", "low", "high"], ordered=True)
    assert info["annotation"] == "hgu95av2"
    assert info["var_metadata"].loc["length", "labelDescription"] == "in bases"
    with np.errstate(all="raise"):
        np.testing.assert_array_equal(adata.X[0] * 2, [3, np.nan, np.nan])
    np.testing.assert_array_equal(adata.layers["counts"][0], [np.nan, 2, 3])


@pytest.mark.parametrize("subset", ["", "[1, ]", "[, 2]", "[2, 1]"])
def test_an_awkward_expression_set_returns_identical(r, silent, subset):
    original = r(f"{AWKWARD}{ESET}eset{subset}")
    assert differences(r, original, db.r.to_eset(db.r.from_eset(original))) == []


def test_what_comes_from_r_can_be_written_to_h5ad(r, tmp_path):
    original = r(AWKWARD + ESET + "eset")
    db.r.from_eset(original).write_h5ad(tmp_path / "a.h5ad")
    back = db.r.to_eset(anndata.read_h5ad(tmp_path / "a.h5ad"))
    # anndata makes text categorical and sorts the keys of uns.
    assert differences(r, original, back) == ["obs", "experiment"]
    assert r("identical(Biobase::pData(back)[-4], obs[-4])")[0]
    assert r("identical(Biobase::notes(back)[names(extra)], extra)")[0]


def test_dates_and_times_return_identical(r, silent):
    original = r("""
        obs <- data.frame(
          day = as.Date(c("1492-10-12", NA)), zoned = as.POSIXct(c("2020-06-01 12:00:00.5", NA), "Europe/Oslo"),
          local = .POSIXct(c(0, 1e9), ""), span = as.difftime(c(1.5, NA), units = "weeks"), row.names = c("a", "b")
        )
        Biobase::ExpressionSet(matrix(0, 1, 2, dimnames = list("g", c("a", "b"))), Biobase::AnnotatedDataFrame(obs))
    """)
    adata = db.r.from_eset(original)
    assert adata.obs["zoned"].iloc[0] == pd.Timestamp("2020-06-01 10:00:00.5", tz="UTC")
    assert adata.obs["span"].iloc[0] == pd.Timedelta(days=10.5)
    assert r("all.equal(Biobase::pData(back), obs, tolerance = 0)", back=db.r.to_eset(adata))[0] is True


@pytest.mark.parametrize("kind", ["SummarizedExperiment", "SingleCellExperiment"])
def test_experiments_return_identical(r, silent, kind):
    original = r(f"""{AWKWARD}
        thin <- Matrix::sparseMatrix(c(1, 3), c(2, 4), x = c(7, 8), dims = c(3, 4), dimnames = dimnames(m))
        x <- {kind}::{kind}(list(counts = counts, logcounts = m, thin = thin),
          colData = obs, rowData = var, metadata = extra)
        S4Vectors::mcols(x@colData) <- S4Vectors::DataFrame(description = letters[1:8])
        rownames(x) <- c("same", "same", "other")
        x
    """)
    adata = db.r.from_se(original)
    assert adata.uns["bioconductor"]["assay"] == "counts"
    assert sparse.issparse(adata.layers["thin"]) and adata.layers["thin"][3, 2] == 8
    back = db.r.to_se(adata) if kind == "SummarizedExperiment" else db.r.to_sce(adata)
    assert differences(r, original, back) == []
    assert list(back.rclass) == [kind]


def test_an_experiment_without_any_names_returns_without(r, silent):
    original = r("SummarizedExperiment::SummarizedExperiment(list(matrix(1:6, 3)))")
    adata = db.r.from_se(original)
    assert list(adata.var_names) == ["1", "2", "3"]
    assert differences(r, original, db.r.to_se(adata)) == []


def test_reduced_dimensions_go_to_obsm_and_the_rest_is_named(r):
    original = r("""
        x <- SingleCellExperiment::SingleCellExperiment(
          list(counts = DelayedArray::DelayedArray(matrix(1:6, 2))),
          rowRanges = GenomicRanges::GRanges(c("1:1-5", "2:3-9")),
          reducedDims = list(PCA = cbind(PC1 = c(0.5, 1, 2), PC2 = 3)), metadata = list(f = sum, kept = 1),
          altExps = list(spike = SummarizedExperiment::SummarizedExperiment(list(matrix(0, 1, 3))))
        )
        x$nested <- list(1, 2:3, "a"); x$runs <- S4Vectors::Rle(c("u", "u", "v")); x
    """)
    with pytest.warns(
        db.DebridgeWarning, match=r"rowRanges; altExps\['spike'\]; obs\['nested'\]; uns\['f'\]\."
    ):
        adata = db.r.from_sce(original)
    assert adata.X.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert adata.obs["runs"].tolist() == ["u", "u", "v"] and adata.uns["kept"] == 1
    same = "with(asNamespace('SingleCellExperiment'), identical(reducedDim(x), reducedDim(back)))"
    assert r(same, back=db.r.to_sce(adata))[0]


def test_the_wrong_object_is_refused(r):
    with pytest.raises(db.InputError, match="class ExpressionSet, not call"):
        db.r.from_eset(r("quote(stop('evaluated'))"))
    for wrong in (np.ones(3), None):
        with pytest.raises(db.InputError, match="from rpy2"):
            db.r.from_eset(wrong)
    with pytest.raises(db.InputError, match="not a DataFrame"):
        db.r.to_eset(pd.DataFrame())


def test_scripts_exchange_tables_and_containers(alon):
    found = evaluate(
        "list(mean = mean(Biobase::exprs(eset)), table = transform(table, twice = 2 * x), shape = dim(m))",
        eset=alon,
        table=pd.DataFrame({"x": [1.0, 2.0]}),
        m=np.zeros((2, 5)),
    )
    assert found["mean"] == pytest.approx(alon.X.mean())
    assert found["table"]["twice"].tolist() == [2, 4] and found["shape"].tolist() == [2, 5]
