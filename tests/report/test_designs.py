"""Formulas, weights, blocks and missing values, in the report and in the plots."""

import anndata
import numpy as np
import pytest
from matplotlib.figure import Figure

import debridge as db
from debridge import answer
from tests.helpers import make_adata
from tests.report.pages import cells, downloaded, genes, marks, picked, words

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


@pytest.fixture
def crossed():
    adata = make_adata((6, 6, 6), labels=["Day0", "Day4", "Day8"], shifted=0.3)
    adata.obs["sex"], adata.obs["age"] = ["F", "M"] * 9, np.random.default_rng(0).uniform(20, 60, 18)
    return adata


def test_a_comparison_at_one_level_shows_that_levels_samples(show, crossed):
    db.tl.moderated_t(
        crossed, "group", reference="Day0", groups=["Day8"], design="~ sex * group", at={"sex": "M"}
    )
    page = show(crossed)
    assert words(page, "#answer").startswith("Day8 vs Day0 at sex=M: ")
    assert "in the linear model ~ sex * group, at sex=M" in page.inner_text("#methods")
    own = crossed[:, genes(page)[0]].X.ravel()
    np.testing.assert_allclose(
        [y for _, y in marks(page, "#gene", "Dots")], [own[1:6:2], own[13::2]], atol=1e-4
    )
    table = downloaded(page)
    np.testing.assert_allclose(table["mean_group"] - table["mean_reference"], table["log2FC"], atol=1e-5)


def test_a_slope_is_drawn_along_its_column_and_an_f_test_has_no_effect(show, crossed):
    db.tl.moderated_t(crossed, design="~ age + sex * group", contrast=["age", "sex:group", "group"])
    page, tested = show(crossed), db.get.results(crossed, "moderated_t", group="group")
    assert (
        page.locator("#comparison option").all_text_contents()
        == db.get.summary(crossed)["comparison"].tolist()
    )
    by_age = crossed[np.argsort(crossed.obs["age"]), genes(page)[0]]
    expected = [by_age.obs["age"], by_age.X.ravel()]
    np.testing.assert_allclose(marks(page, "#gene", "Dots")[0], expected, atol=1e-4)
    np.testing.assert_allclose(
        db.pl.gene(crossed, group="age", ax=Figure().subplots()).lines[0].get_data(), expected
    )
    page.select_option("#comparison", index=1)
    assert [dots.shape[1] for dots in marks(page, "#gene", "Dots")] == [3] * 6
    page.select_option("#comparison", index=2)
    assert page.inner_text("#counts") == f"{tested['selected'].sum()} genes pass"
    assert (
        page.is_hidden("#fold") and page.is_hidden("#volcano") and "log2FC" not in cells(page, "#gene-table")
    )
    np.testing.assert_allclose(
        marks(page, "#ma", "Dots")[1][1], -np.log10(tested.query("selected")["pvalue"])
    )
    with pytest.raises(db.InputError, match="no effects"):
        db.pl.volcano(crossed, "moderated_t", group="group")


def test_weights_blocks_and_a_threshold_are_told_and_drawn(show, crossed):
    crossed.obs["mouse"] = list("uvwxyz") * 3
    crossed.X = np.random.default_rng(0).poisson(2**crossed.X).astype(float)
    db.pp.log_cpm(crossed)
    options = {"weights": "voom", "sample_weights": True, "block": "mouse", "min_effect": 0.2}
    db.tl.moderated_t(crossed, design="~ group", contrast="group[T.Day8]", **options)
    page, fitted = show(crossed), db.get.fitted(crossed, "moderated_t")
    assert "for an effect beyond ±0.2" in page.inner_text("#answer")
    for told in (
        "for 'Day8 vs Day0'",
        "voom's",
        "a weight for each sample",
        "'mouse' as a random effect",
        f"correlation {fitted['block_correlation']:.2f}",
    ):
        assert told in page.inner_text("#methods")
    own = crossed[:, genes(page)[0]].X.reshape(3, 6)
    np.testing.assert_allclose(marks(page, "#gene", "Line")[0][1].reshape(6, 4)[:, :3], own.T, atol=1e-4)
    lines = {
        line.get_label(): line.get_data()
        for line in db.pl.mean_variance(crossed, ax=Figure().subplots()).lines
    }
    np.testing.assert_array_equal(lines["voom's trend"][1], fitted["voom_trend"]["sqrt_sd"])
    np.testing.assert_allclose(lines["with weights"][0], lines["without weights"][0])
    assert np.median(lines["without weights"][1]) < 0.7 and 0.9 < np.median(lines["with weights"][1]) < 1.1
    drawn = marks(page, "#diagnostics figure:nth-child(2)", "Dots")
    np.testing.assert_allclose(drawn, [lines["with weights"], lines["without weights"]], 1e-6)


def test_a_stored_formula_is_never_evaluated(crossed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    db.tl.moderated_t(crossed, design="~ sex + age", contrast="age")
    crossed.uns["moderated_t"]["params"]["design"] = "~ sex + age + I(open('ran', 'w').write(''))"
    crossed.write_h5ad("a.h5ad")
    back = anndata.read_h5ad("a.h5ad")
    db.report.write(back, "report.html")
    answer.gene_table(back, answer.read(back))
    for plot in (db.pl.gene, db.pl.heatmap, db.pl.top_genes, db.pl.volcano, db.pl.mean_variance):
        plot(back, "moderated_t", ax=Figure().subplots())
    assert not (tmp_path / "ran").exists()


def test_features_of_one_group_are_listed_apart(show):
    adata = make_adata((4, 4))
    adata.X[[0, 1, 2, 3, 4], 50] = adata.X[4:, 60] = np.nan
    db.tl.moderated_t(adata, "group")
    page = show(adata)
    assert cells(page, "#one-sided table").to_numpy().tolist() == [
        ["g60", "a", "4 of 4", f"{adata.X[:4, 60].mean():.2f}"],
        ["g50", "b", "3 of 4", f"{adata.X[5:, 50].mean():.2f}"],
    ]
    page.click("#one-sided >> text=g50")
    assert picked(page) == ["g50"] and "not tested: measured only in b" in page.inner_text("#gene")
    for table in (downloaded(page), answer.gene_table(adata, answer.read(adata))):
        assert table[["gene", "only_in"]][-2:].to_numpy().tolist() == [["g50", "b"], ["g60", "a"]]
