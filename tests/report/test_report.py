"""The report in a real browser."""

import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import sparse

import debridge as db
from debridge import answer
from debridge.charts.marks import BLUE, GREY, VERMILION
from debridge.report import genes as tables
from debridge.report import values
from tests.helpers import make_adata
from tests.report.pages import cells, click, colour, downloaded, genes, hover, marks, picked, ringed, words

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


@pytest.fixture(scope="module")
def paired():
    """Three groups in four patients, with symbols."""
    adata = make_adata((4, 4, 4), 300, shifted=0.3)
    adata.obs["patient"], adata.obs["age"] = pd.Categorical(list("pqrs" + "srqp" + "qpsr")), np.arange(30, 42)
    adata.var["symbol"] = [f"SYM{number}" for number in range(300, 0, -1)]
    for method in (db.tl.moderated_t, db.tl.shrink):
        method(adata, "group", reference="c", covariates="patient")
    return adata


def ranked(adata, group="a"):
    table = db.get.results(adata, "moderated_t", group=group)
    return table.assign(evidence=-np.log10(table["pvalue"]), symbol=list(adata.var["symbol"][table["gene"]]))


def test_it_opens_with_the_leads_answer_and_the_others_follow(show, alon):
    for name in ("b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs", "moderated_t"):
        getattr(db.tl, name)(alon, "tissue")
    page = show(alon, notes=["Took logs."], warnings=["Odd labels."])
    best = db.get.results(alon, "moderated_t")
    up = len(best.query("selected and effect > 0"))
    assert words(page, "#answer").startswith(
        "tumor minus normal: 338 of 2,000 genes are selected by Moderated t (false discovery rate 5%): "
        f"{up} higher in tumor and {338 - up} lower in tumor. 40 against 22 samples."
    )
    assert "Took logs." in page.inner_text("#answer") and "Odd labels." in page.inner_text("#diagnostics")
    assert f"{page.locator('#diagnostics .warning').count()} warnings" in page.inner_text("#answer")
    assert page.locator("section:visible").evaluate_all("all => all.map(e => e.id)")[:3] == [
        "answer",
        "samples",
        "genes",
    ]

    summary = db.get.summary(alon).set_index("key").iloc[[5, 0, 1, 2, 3, 4]]
    lists, chosen = cells(page, ".lists"), alon.var[[f"{key}_selected" for key in summary.index]]
    assert lists["Selected"].tolist() == [f"{count:,}" for count in summary["selected"]]
    np.testing.assert_allclose(
        lists["False share"].str[:-1].astype(float) / 100, summary["false_share"], atol=0.005
    )
    assert (
        lists["Also on the first list"][1:].astype(int).tolist()
        == chosen[chosen.iloc[:, 0]].sum()[1:].tolist()
    )
    for row in cells(page, ".overlap").to_numpy():
        assert (chosen == (row[:6] == "●")).all(axis=1).sum() == int(row[6])

    page.select_option("#show", "any")
    assert page.inner_text("#position").endswith(f"of {chosen.any(axis=1).sum():,}")
    page.check("#scores")
    assert cells(page, "#gene-table")["b_stat"][0] == f"{alon.var['b_stat_score'][best['gene'][0]]:.2f}"
    inked = page.locator("#diagnostics .plot canvas").evaluate_all(
        "all => all.map(c => c.getContext('2d').getImageData(80, 20, c.width - 100, 200).data.some(Boolean))"
    )
    assert inked == [True] * 7
    for expected in ("Smyth (2004)", f"debridge {db.__version__}"):
        assert expected in page.inner_text("#methods")

    page = show(alon, keys=["b_stat", "moderated_t"])
    assert "selected by B statistic (no error rate controlled)" in words(page, "#answer")
    assert genes(page) == db.get.results(alon, "b_stat")["gene"][:15].tolist()
    assert page.is_hidden("#rate")
    assert page.inner_text("#counts").startswith(f"{alon.var['b_stat_selected'].sum()} genes pass")


def test_the_table_pages_sorts_and_follows_the_menu(show, paired):
    page, best, shrunk = (
        show(paired),
        ranked(paired),
        db.get.results(paired, "shrink", group="a").set_index("gene"),
    )
    first, top = cells(page, "#gene-table").iloc[0], best.iloc[0]
    assert first[["gene", "symbol", "log2FC", "lists"]].tolist() == [
        top.gene,
        top.symbol,
        f"{top.effect:.2f}",
        "2 of 2",
    ]
    assert first["mean a"] == f"{paired[:4, top.gene].X.mean():.2f}"
    assert first["shrunken"] == f"{shrunk['shrunken_effect'][top.gene]:.2f}"
    assert float(first["adjusted p"]) == pytest.approx(top.adj_pvalue, 0.05)
    assert float(first["s-value"]) == pytest.approx(shrunk["svalue"][top.gene], 0.05)
    page.click("#next")
    assert genes(page) == best["gene"][15:30].tolist()
    page.select_option("#show", "all")
    for ascending in (False, True):
        page.click("#gene-table th >> text=log2FC")
        assert genes(page) == best.sort_values("effect", ascending=ascending)["gene"][:15].tolist()
    page.fill("#search", "sym77")
    page.fill("#search", "")
    page.select_option("#comparison", "b minus c")
    other = ranked(paired, "b")
    assert genes(page) == other["gene"][:15].tolist()
    assert page.inner_text("#counts").startswith(f"{other['selected'].sum()} genes pass")
    assert page.inner_text("#gene .title") == "SYM77 (g223)"
    assert page.locator("#agreement h3:visible").all_inner_texts() == ["b minus c"]
    page.click("#answer .headline:first-child a")
    assert page.locator("#agreement h3:visible").all_inner_texts() == ["a minus c"]


def test_cut_offs_update_the_counts_the_plots_and_the_download(show, paired):
    page, best = show(paired), ranked(paired)
    assert "keeps no error rate" in page.inner_text("#fold-note") and "--min-effect" in page.inner_text(
        "#fold-note"
    )
    for rate, fold in ((0.05, 0), (0.2, 0), (0.01, 1)):
        page.fill("#rate", str(rate))
        page.fill("#fold", str(fold))
        kept = best[(best["adj_pvalue"] <= rate) & (best["effect"].abs() >= fold)]
        up, down = (kept["effect"] > 0).sum(), (kept["effect"] < 0).sum()
        assert page.inner_text("#counts") == f"{len(kept)} genes pass: {up} higher in a, {down} lower in a"
        assert [dots.shape[1] for dots in marks(page, "#ma", "Dots")] == [300 - len(kept), up, down]
    expected = answer.gene_table(paired, answer.read(paired))[:300]
    expected = expected[expected["gene"].isin(kept["gene"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(downloaded(page), expected, check_dtype=False, rtol=1e-6, atol=0)
    top = kept[kept["effect"] > 0].iloc[0]
    assert colour(page, "#volcano", top.effect, top.evidence) == VERMILION
    page.fill("#rate", "0")
    assert colour(page, "#volcano", top.effect, top.evidence) == GREY
    assert page.inner_text("#counts") == "0 genes pass" and genes(page) == []


def test_hover_names_a_gene_and_a_click_or_a_search_picks_it(show, paired):
    page, best = show(paired), ranked(paired)
    gene = best.iloc[3]
    tip = hover(page, "#volcano", gene.effect, gene.evidence)
    assert tip.startswith(f"{gene.symbol} ({gene.gene})\nlog2 fold change {gene.effect:.2f} (")
    assert ringed(page, "#ma", "hover", gene["mean"], gene.effect)
    click(page, "#volcano", gene.effect, gene.evidence)
    assert picked(page) == [gene.gene] and ringed(page, "#ma", "picked", gene["mean"], gene.effect)

    gene = best[~best["selected"]].sort_values("mean").iloc[-1]
    click(page, "#ma", gene["mean"], gene.effect)
    assert picked(page) == [gene.gene] and ringed(page, "#volcano", "picked", gene.effect, gene.evidence)
    page.click("#gene-table tbody tr:nth-child(2)")
    assert genes(page)[1] in page.inner_text("#gene .title")

    page.fill("#search", "sym2")
    assert picked(page) == ["g298"] == genes(page)[:1] and page.inner_text("#position") == "1 to 15 of 111"
    own = paired[:, "g298"].X.ravel()
    reference, group = marks(page, "#gene", "Dots")
    np.testing.assert_allclose([reference[1], group[1]], [own[8:], own[:4]], atol=1e-4)
    assert hover(page, "#gene", *group[:, 2]) == f"s2: {own[2]:.2f}"
    pairs = marks(page, "#gene", "Line")[0]
    np.testing.assert_allclose(
        pairs[1].reshape(4, 3)[:, :2], own[[[9, 0], [8, 1], [11, 2], [10, 3]]], atol=1e-4
    )
    drawn = db.pl.gene(paired, "moderated_t", "SYM2", group="a", ax=Figure().subplots())
    np.testing.assert_allclose(pairs, drawn.lines[2].get_data(), atol=1e-4)


def test_the_heatmap_is_that_of_pl(show, paired):
    page, ax = show(paired), db.pl.heatmap(paired, group="a", ax=Figure().subplots())
    image, labels = ax.images[0], [label.get_text() for label in ax.get_yticklabels()]
    for row, column, sample in ((0, 0, "s8"), (7, 5, "s1"), (29, 7, "s3")):
        z, tip = image.get_array()[row, column], hover(page, "#heatmap", column, row)
        assert tip.startswith(f"{labels[row]} (") and f"\n{sample}: " in tip and tip.endswith(f"({z:.2f} SD)")
        np.testing.assert_allclose(
            to_rgb(colour(page, "#heatmap", column, row)), image.to_rgba(z)[:3], atol=0.02
        )
    click(page, "#heatmap", 2, 20)
    assert page.inner_text("#gene .title").startswith(f"{labels[20]} (")


def test_the_samples_are_coloured_by_any_column(show, paired):
    page, centred = show(paired), paired.X - paired.X.mean(axis=0)
    left, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.hstack(marks(page, "#pca", "Dots"))
    np.testing.assert_allclose(np.abs(points.T), np.abs(left * lengths)[:, :2], atol=1e-4)
    assert f"PC1 ({lengths[0] ** 2 / np.sum(lengths**2):.0%})" in page.inner_text("#across")
    assert hover(page, "#pca", *points[:, 11]) == "s11\ngroup: c"
    page.select_option("#colour", "patient")
    assert page.locator("#pca .legend span").all_inner_texts() == list("pqrs")
    assert [colour(page, "#pca", *points[:, sample]) for sample in (0, 1)] == [BLUE, VERMILION]
    page.select_option("#colour", "age")
    assert colour(page, "#pca", *points[:, 0]) == "#440154"
    page.select_option("#up", index=2)
    np.testing.assert_allclose(
        np.abs(marks(page, "#pca", "Dots")[0][1]), np.abs(left * lengths)[:, 2], atol=1e-4
    )


def test_a_narrow_window_needs_no_scrolling_sideways(show, paired):
    page, gene = show(paired), ranked(paired).iloc[0]
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => byId('volcano').figure.width < 360")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert hover(page, "#volcano", gene.effect, gene.evidence).startswith(gene.symbol)


def test_names_stay_text(show):
    labels = ["<b>a</b>", r"$\frac{$", "_{{ 7 * 7 }}"]
    adata = make_adata((4, 4, 4), labels=labels)
    odd = ["</script><img src=x onerror=console.log(1)>", '=SUM("a,b")', "a &amp; b", "<!--", "基因"]
    adata.var_names = [*odd, *adata.var_names[5:]]
    adata.obs_names = [f"<i>{name}" for name in adata.obs_names]
    adata.obs["<u>note"] = "</select><u>"
    adata.X[4:, :5] += 50 - np.arange(5)
    adata.X[:, 9] = 1
    db.tl.moderated_t(adata, "group", reference=labels[0])
    page = show(adata, title="<i>title</i>", notes=["<b>note"])
    assert page.inner_text("h1") == "<i>title</i>"
    assert page.locator("#comparison option").all_text_contents() == [
        f"{x} minus <b>a</b>" for x in labels[1:]
    ]
    assert set(genes(page)[:5]) == set(odd)
    assert set(downloaded(page)["gene"][:5]) == {odd[0], f"'{odd[1]}", *odd[2:]}
    page.select_option("#colour", "<u>note")
    page.select_option("#comparison", index=1)
    assert genes(page)[:5] == db.get.results(adata, "moderated_t", group=labels[2])["gene"][:5].tolist()
    page.fill("#search", "</script>")
    assert page.inner_text("#gene .title") == odd[0]
    assert page.locator("b, i, u, img").count() == 0
    assert "1 gene of 200 cannot be tested" in page.inner_text("#diagnostics")


def test_sixty_thousand_genes_are_all_there_with_one_page_in_the_document(show, tmp_path):
    adata = make_adata((3, 3), 60_000)
    db.tl.moderated_t(adata, "group")
    db.tl.b_stat(adata, "group")
    adata.var["symbol"] = [f"SYM{number}" for number in range(60_000, 0, -1)]
    page = show(adata)
    assert (tmp_path / "report.html").stat().st_size < 10e6 and page.inner_text("#left-out") == ""
    page.select_option("#show", "all")
    assert page.inner_text("#position") == "1 to 15 of 60,000"
    assert page.locator("#gene-table tr").count() == 16
    page.fill("#search", "g59999")
    np.testing.assert_allclose(np.hstack(marks(page, "#gene", "Dots"))[1], adata.X[:, -1], atol=1e-4)
    page.fill("#search", "sym60000")
    assert genes(page) == ["g0"]


def test_a_page_without_room_for_everything_says_what_it_leaves_out(show, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_GENES", 200)
    monkeypatch.setattr(values, "_MOST_VALUES", 30_000)
    adata = make_adata((700, 800), 500)
    means = adata.X[700:].mean(axis=0)
    adata.X = sparse.csr_matrix(adata.X)
    db.tl.moderated_t(adata, "group")
    page, best = show(adata), db.get.results(adata, "moderated_t")
    assert (
        "best 200 of the 500 genes, and values in the samples for only the best 50 genes"
        in page.inner_text("#left-out")
    )
    assert "600 of the 1,500 samples are drawn" in page.inner_text("#gene figcaption")
    assert marks(page, "#gene", "Line")[1][1] == pytest.approx(means[int(best["gene"][0][1:])])
    assert page.inner_text("#counts").startswith(f"{best['selected'].sum()} genes pass")
    page.fill("#rate", "1")
    assert page.inner_text("#counts").startswith("At least 200 genes pass")
    page.fill("#search", best["gene"][50])
    assert "no room for its values" in page.inner_text("#gene")
    page.fill("#search", max(best["gene"][200:], key=len))
    assert page.inner_text("#position") == "No gene in this page matches"


def test_bare_pvalues_and_validation(show):
    adata = make_adata((8, 8))
    validation = db.bm.validate(adata, "group", methods=["moderated_t"], n_splits=4)
    bare = anndata.AnnData(var=adata.var.assign(p=np.random.default_rng(0).random(adata.n_vars)))
    db.tl.ebs(bare, pvalues="p")
    page = show(bare, validation=validation)
    assert genes(page)[0] == bare.var["p"].idxmin()
    assert page.locator("#samples, #volcano:visible, #heatmap:visible").count() == 0
    assert " ".join(validation.verdict.split()) in page.inner_text("#validation")
    assert marks(page, "#validation figure", "Dots")[0][0] == pytest.approx(validation.summary["power"])


def test_writing_it_imports_no_matplotlib(tmp_path, paired):
    paired.write_h5ad(tmp_path / "a.h5ad")
    code = (
        "import sys, anndata, debridge; debridge.report.write(anndata.read_h5ad('a.h5ad'), 'a.html'); "
        "sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_flagged_samples_are_named_with_their_reasons(show):
    adata = make_adata((6, 6), 500)
    adata.X[2] += np.random.default_rng(1).normal(0, 1.5, 500)
    db.pp.check_samples(adata, "group")
    db.tl.moderated_t(adata, "group")
    page = show(adata)
    assert "flagged sample" in page.inner_text("#answer")
    assert cells(page, "#flagged").to_numpy().tolist() == [["s2", "outlier", adata.obs["qc_reason"]["s2"]]]
    assert hover(page, "#pca", *adata.obsm["qc_pca"][2, :2]) == "s2\ngroup: a\nflagged: outlier"
    assert hover(page, "#samples figure:nth-child(2)", 2, adata.obs["qc_variance"]["s2"]).startswith("s2: ")
