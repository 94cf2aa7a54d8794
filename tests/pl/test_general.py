import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import debridge as db
from tests.helpers import make_adata


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png", dpi=40)


@pytest.fixture(scope="module")
def adata():
    adata = make_adata((4, 6), 300, shifted=0.3, labels=["_a", r"$\b$"])
    adata.var_names = [rf"$\g{number}$" for number in range(300)]
    db.tl.moderated_t(adata, "group")
    db.tl.b_stat(adata, "group")
    db.tl.comparator(adata, "group", method="abs_m", top_share=0.2)
    return adata


def test_volcano_and_ma_draw_the_selected_genes_where_they_belong(adata, ax):
    chosen = adata.var[adata.var["moderated_t_selected"]]
    assert db.pl.volcano(adata, "moderated_t", ax=ax) is ax
    expected = np.c_[chosen["moderated_t_effect"], -np.log10(chosen["moderated_t_pvalue"])]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), expected)
    line = db.pl.ma(adata, "moderated_t", ax=Figure().subplots()).lines[1]
    np.testing.assert_allclose(line.get_xydata(), chosen[["moderated_t_mean", "moderated_t_effect"]])


def test_histogram(adata, ax):
    db.pl.pvalue_histogram(adata, "moderated_t", bins=10, ax=ax)
    assert ax.patches[0].get_height() == (adata.var["moderated_t_pvalue"] < 0.1).sum()
    with pytest.raises(db.InputError, match="needs 'pvalue'"):
        db.pl.pvalue_histogram(adata, "b_stat", ax=ax)


def test_top_genes_shows_each_groups_values(adata, ax):
    db.pl.top_genes(adata, "b_stat", n_genes=3, ax=ax)
    best = adata[:, db.get.results(adata, "b_stat")["gene"][:3]].X
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), best[:4].ravel())
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), best[4:].ravel())
    assert len(ax.get_legend().get_texts()) == 2


@pytest.mark.parametrize("plot", [db.pl.venn, db.pl.upset])
def test_overlaps_count_every_listed_gene_once(adata, ax, plot):
    lists = adata.var.filter(like="_selected")
    shown = [int(text.get_text()) for text in plot(adata, ax=ax).texts if text.get_text().isdigit()]
    assert sorted(count for count in shown if count) == sorted(lists[lists.any(axis=1)].value_counts())


def test_total_miss_and_roc(adata, ax):
    (line,) = db.pl.total_miss(adata, ax=ax).lines
    alpha, misses = line.get_xydata()[50]
    rerun = db.tl.moderated_t(adata, "group", alpha=alpha, copy=True).var
    assert misses == (rerun["moderated_t_selected"] != rerun["is_de"]).sum()
    compared = db.bm.compare(adata, "group", methods=["b_stat"])
    x, y = db.pl.roc(compared, ax=Figure().subplots()).lines[0].get_data()
    assert np.sum(np.diff(x) * np.asarray(y)[1:]) == pytest.approx(compared.summary["auc"][0])


@pytest.mark.parametrize("plot", [db.pl.b_against_m, db.pl.m_against_variance])
def test_the_b_plots_mark_the_genes_that_only_m_picks(adata, ax, plot):
    var = adata.var
    only_m = (
        (var["b_stat_effect"].abs() > 0.5)
        & (var["b_stat_ordinary_t"].abs() <= 4.5)
        & (var["b_stat_score"] <= -0.5)
    )
    lines = plot(adata, ax=ax).lines
    assert f"M only ({only_m.sum()})" in [line.get_label() for line in lines]
    assert sum(len(line.get_xdata()) for line in lines) == adata.n_vars
