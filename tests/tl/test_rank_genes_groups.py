import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from numpy.testing import assert_allclose

import debridge as db
from tests import made_up
from tests.helpers import make_adata


def table(adata, group=None):
    return sc.get.rank_genes_groups_df(adata, group).set_index("names")


@pytest.mark.parametrize("method", ["moderated_t", "b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs"])
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_genes_run_from_up_to_down_in_the_methods_own_order(method):
    adata = make_adata()
    adata.X[:, 50] = 0
    getattr(db.tl, method)(adata, "group")
    db.tl.as_rank_genes_groups(adata, method)
    found, ours = table(adata, "b"), db.get.results(adata, method).set_index("gene")
    up, down = ours.index[ours["effect"] > 0], ours.index[ours["effect"] < 0]
    assert list(found.index[:40]) == list(up[:40]) and list(found.index[::-1][:40]) == list(down[:40])
    assert found["scores"].is_monotonic_decreasing and found.loc["g50", "scores"] == 0
    for theirs, field in {"logfoldchanges": "effect", "pvals": "pvalue", "pvals_adj": "adj_pvalue"}.items():
        assert_allclose(found.loc[ours.index, theirs], ours.get(field, np.nan))


@pytest.mark.parametrize("base", [None, 2, 10])
def test_fold_changes_are_log2_whatever_the_base(base):
    adata = make_adata()
    expected = adata.X[5:].mean(axis=0) - adata.X[:5].mean(axis=0)
    adata.layers["log10"] = adata.X * np.log10(2)
    adata.X = 2**adata.X - 1
    sc.pp.log1p(adata, base=base)
    db.tl.anova(adata, "group")
    db.tl.moderated_t(adata, "group")
    db.tl.as_rank_genes_groups(adata, "moderated_t")
    assert_allclose(table(adata).loc[adata.var_names, "logfoldchanges"], expected, atol=1e-9)
    db.tl.moderated_t(adata, "group", layer="log10")
    db.tl.ebs(adata, pvalues="moderated_t")
    db.tl.as_rank_genes_groups(adata, "ebs", log_base=10)
    assert_allclose(table(adata).loc[adata.var_names, "logfoldchanges"], expected, atol=1e-9)
    assert adata.uns["rank_genes_groups"]["params"]["layer"] == "log10"


@pytest.mark.filterwarnings("ignore:The values in X")
def test_effects_that_are_no_log_ratios_give_no_fold_change():
    unlogged, scaled = make_adata(), make_adata()
    unlogged.X = 2**unlogged.X
    sc.pp.log1p(scaled)
    sc.pp.scale(scaled)
    for adata, why in ((unlogged, "not logs"), (scaled, "scaled")):
        db.tl.moderated_t(adata, "group")
        with pytest.warns(db.DebridgeWarning, match=why):
            db.tl.as_rank_genes_groups(adata, "moderated_t")
        assert table(adata)["logfoldchanges"].isna().all()


def test_one_list_per_group_must_be_picked():
    adata = make_adata((6, 6, 6))
    adata.obs["site"] = np.tile(["x", "y"], 9)
    db.tl.anova(adata, "group", within="site")
    with pytest.raises(db.InputError, match="Give within: 'x' or 'y'"):
        db.tl.as_rank_genes_groups(adata, "anova")
    with pytest.raises(db.InputError, match="Give reference: 'a' or 'b'"):
        db.tl.as_rank_genes_groups(adata, "anova", within="y")
    with pytest.raises(db.InputError, match="holds something else"):
        db.tl.as_rank_genes_groups(adata, "anova", key_added="anova")
    db.tl.as_rank_genes_groups(adata, "anova", within="y", reference="a")
    ours = db.get.results(adata, "anova", group="c", reference="a", within="y").set_index("gene")
    assert_allclose(table(adata, "c").loc[ours.index, "scores"], ours["t"])

    adata.var["p"] = np.linspace(0.001, 1, 200)
    db.tl.ebs(adata, pvalues="p")
    with pytest.raises(db.InputError, match="no effects"):
        db.tl.as_rank_genes_groups(adata, "ebs")


@pytest.mark.parametrize("labels", [("T", "B", "NK"), ("BCR/ABL", "day 7", "é"), (1, 2, 3)])
@pytest.mark.filterwarnings("ignore:Writing zarr")
def test_the_entry_survives_a_file(labels, tmp_path):
    adata = make_adata((5, 5, 5), labels=labels)
    db.tl.b_stat(adata, "group", reference="rest")
    db.tl.as_rank_genes_groups(adata, "b_stat")
    adata.write_h5ad(tmp_path / "data.h5ad")
    adata.write_zarr(tmp_path / "data.zarr")
    for back in (ad.read_h5ad(tmp_path / "data.h5ad"), ad.read_zarr(tmp_path / "data.zarr")):
        pd.testing.assert_frame_equal(table(back), table(adata), check_index_type=False)


@pytest.mark.filterwarnings("ignore")
def test_scanpys_plots_and_marker_shares_on_real_cells(shared):
    plt.switch_backend("agg")
    adata = ad.read_h5ad(shared / "data/kang_subset.h5ad")
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.tl.rank_genes_groups(adata, "cell_type", method="t-test", pts=True)
    theirs = table(adata, "B cells")
    db.tl.moderated_t(adata, "cell_type", reference="rest")
    db.tl.as_rank_genes_groups(adata, "moderated_t")
    ours, shares = table(adata, "B cells"), ["pct_nz_group", "pct_nz_reference"]
    assert_allclose(ours.loc[theirs.index, shares], theirs[shares])
    assert len(set(ours.index[:20]) & set(theirs.index[:20])) >= 15

    panels = sc.pl.rank_genes_groups(adata, n_genes=3, show=False)
    assert [text.get_text() for text in panels[0].texts] == list(ours.index[:3])
    dots = sc.pl.rank_genes_groups_dotplot(
        adata, n_genes=2, values_to_plot="logfoldchanges", dendrogram=False, return_fig=True
    )
    assert dots.dot_color_df.loc["B cells", ours.index[0]] == pytest.approx(ours["logfoldchanges"].iloc[0])
    for kind in ("matrixplot", "heatmap", "tracksplot", "stacked_violin", "violin"):
        options = {} if kind == "violin" else {"dendrogram": False}
        assert getattr(sc.pl, f"rank_genes_groups_{kind}")(
            adata, groups=["B cells"], n_genes=2, show=False, **options
        )
    plt.close("all")


@pytest.mark.filterwarnings("ignore:.*(look like|cannot be tested|most values are zero)")
def test_fold_changes_of_cells_are_log2_or_missing():
    def fold_changes(adata):
        db.tl.moderated_t(adata, "group", reference="rest")
        db.tl.as_rank_genes_groups(adata, "moderated_t")
        return table(adata, "b").loc[adata.var_names, "logfoldchanges"]

    unlogged = made_up.study(made_up.cells(np.random.default_rng(0)))
    sc.pp.normalize_total(unlogged)
    logged = sc.pp.log1p(unlogged, copy=True)
    log2 = np.log2(1 + unlogged.X.toarray().astype(float))
    joined = ad.concat([logged[:100], logged[100:]])
    assert_allclose(
        fold_changes(joined).fillna(0), log2[200:].mean(axis=0) - log2[:200].mean(axis=0), atol=1e-5
    )
    scaled = [sc.pp.scale(logged, zero_center=centre, max_value=10, copy=True) for centre in (False, True)]
    for adata in (unlogged, *scaled, *(ad.AnnData(one.X, obs=one.obs) for one in scaled)):
        with pytest.warns(db.DebridgeWarning, match="give log_base"):
            assert fold_changes(adata).isna().all()
    assert scaled[0].uns["rank_genes_groups"]["pts"].median(axis=None) < 0.5
    assert scaled[1].uns["rank_genes_groups"]["pts"].isna().all(axis=None)
