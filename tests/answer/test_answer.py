import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import debridge as db
from debridge import answer
from tests.helpers import make_adata, rscript

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def table(adata, keys=None):
    return answer.gene_table(adata, answer.read(adata, keys))


def test_the_first_key_leads_and_otherwise_the_moderated_t(alon):
    for name in ("b_stat", "stat_mixture", "moderated_t"):
        getattr(db.tl, name)(alon, "tissue")
    (one,) = answer.read(alon)
    chosen = alon.var.query("moderated_t_selected")["moderated_t_effect"]
    assert one.headline == (
        "tumor minus normal: 338 of 2,000 genes are selected by Moderated t (false discovery rate 5%): "
        f"{(chosen > 0).sum()} higher in tumor and {(chosen < 0).sum()} lower in tumor."
    )
    genes = table(alon, ["b_stat", "moderated_t"])
    assert genes["gene"].tolist() == db.get.results(alon, "b_stat")["gene"].tolist()
    assert genes["selected"].sum() == alon.var["b_stat_selected"].sum()
    assert genes["pvalue"].isna().all()
    votes = alon.var[["b_stat_selected", "moderated_t_selected"]].sum(axis=1)
    assert genes["methods_agreeing"].tolist() == votes[genes["gene"]].tolist()


@pytest.mark.r
def test_the_table_is_limmas_top_table():
    adata = make_adata((4, 5))
    db.tl.moderated_t(adata, "group")
    top = rscript(
        """library(limma); x <- t(as.matrix(x)); g <- rep(0:1, 4:5)
        out <- topTable(eBayes(lmFit(x, cbind(1, g))), 2, Inf, sort.by = "p", confint = TRUE)
        out$gene <- rownames(out); out$first <- rowMeans(x[out$gene, 1:4]); out$second <- rowMeans(x[out$gene, 5:9])""",
        x=adata.to_df(),
    )
    ours = ["log2FC", "log2FC_lower", "log2FC_upper", "mean_reference", "mean_group", "pvalue", "adj_pvalue"]
    theirs = ["logFC", "CI.L", "CI.R", "first", "second", "P.Value", "adj.P.Val"]
    assert table(adata)["gene"].tolist() == top["gene"].tolist()
    np.testing.assert_allclose(table(adata)[ours], top[theirs], 1e-7)


def test_with_missing_values_the_order_is_that_of_the_pvalues():
    adata = make_adata((4, 5))
    adata.X[[0, 1, 4, 5, 6], ::3] = np.nan
    db.tl.moderated_t(adata, "group")
    genes = table(adata)
    assert genes["pvalue"].is_monotonic_increasing and not genes["score"].is_monotonic_decreasing
    np.testing.assert_allclose(genes["mean_group"] - genes["mean_reference"], genes["log2FC"])


def test_several_comparisons_follow_each_other_with_their_own_means():
    adata = make_adata((3, 4, 5))
    values, adata.X = adata.to_df(), sparse.csr_matrix(adata.X)
    db.tl.moderated_t(adata, "group", reference="rest")
    genes = table(adata)
    assert genes.shape[1] <= 20
    assert genes["comparison"].tolist() == [f"{level} minus rest" for level in "abc" for _ in range(200)]
    last = genes[400:].set_index("gene").loc[adata.var_names]
    np.testing.assert_allclose(last["mean_group"], values[7:].mean())
    np.testing.assert_allclose(last["mean_reference"], values[:7].mean())


def test_natural_logs_give_log2_fold_changes():
    adata = make_adata()
    db.tl.moderated_t(adata, "group")
    expected = table(adata)
    adata.X, adata.uns["log1p"] = adata.X * np.log(2), {"base": None}
    db.tl.moderated_t(adata, "group")
    pd.testing.assert_frame_equal(table(adata).filter(like="log2FC"), expected.filter(like="log2FC"))


def test_symbols_come_from_a_column_that_says_so():
    adata = make_adata(genes=4)
    adata.var["gene_ids"], adata.var["gene_name"] = list("wxyz"), adata.var_names
    assert answer.symbols(adata) is None
    adata.var["Gene Symbol"] = pd.Categorical(["A", None, "C", "C"])
    assert answer.symbols(adata).tolist() == ["A", "", "C", "C"]


def test_a_difference_of_unlogged_values_is_not_called_a_log2_fold_change():
    adata = make_adata()
    adata.X = 2**adata.X
    db.tl.moderated_t(adata, "group")
    with pytest.warns(db.DebridgeWarning, match="not known to be log2 fold changes"):
        genes = table(adata)
    assert genes["log2FC"].isna().all()
    np.testing.assert_allclose(genes["effect"], genes["mean_group"] - genes["mean_reference"])
