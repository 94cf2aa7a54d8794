"""The report in a real browser."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import debridge as db
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("DEBRIDGE_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not installed"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Write a report and open it. Whatever the test does, the page must ask for nothing else and raise no error."""
    page, trouble = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: request.url.endswith("/report.html") or trouble.append(request.url))

    def opened(adata, **options):
        db.report.write(adata, tmp_path / "report.html", **options)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield opened
    page.context.close()
    assert trouble == []


def genes(page):
    return page.locator("#gene-table tbody td:first-child").all_text_contents()


def test_it_opens_with_the_answer_and_the_table_works(show, alon):
    for name in ("b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs", "moderated_t"):
        getattr(db.tl, name)(alon, "tissue")
    page = show(alon, notes=["Took logs."], warnings=["Odd labels."])
    assert "Odd labels." in page.inner_text("#diagnostics .warning")
    assert "2 warnings" in page.inner_text("#answer")
    assert "40 against 22 samples" in page.inner_text("#answer")
    answer = " ".join(page.inner_text("#answer summary").split())
    assert answer.startswith(
        "tumor minus normal: 338 of 2,000 genes are selected by Moderated t (false discovery rate 5%)"
    )
    counts = page.locator("#answer tbody td:nth-child(2)").all_inner_texts()
    assert counts == [f"{count:,}" for count in db.get.summary(alon)["selected"]]
    best = db.get.results(alon, "moderated_t")
    assert genes(page) == best["gene"][:25].tolist()
    assert page.inner_text("#gene-table tbody td:nth-child(4)") == f"{best['effect'][0]:.2f}"
    page.click("#next")
    assert genes(page) == best["gene"][25:50].tolist()
    for ascending in (False, True):
        page.click("#gene-table th >> text=effect")
        assert (
            genes(page)
            == best.sort_values("effect", ascending=ascending, kind="stable")["gene"][:25].tolist()
        )
    page.fill("#search", "hsa.692")
    assert set(genes(page)) == {name for name in alon.var_names if "Hsa.692" in name}
    page.fill("#search", "")
    page.check("#only-selected")
    assert page.inner_text("#position").endswith(
        f"of {alon.var.filter(like='_selected').any(axis=1).sum():,}"
    )
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 10
    for expected in ("Took logs.", "Smyth (2004)", f"debridge {db.__version__}"):
        assert expected in page.inner_text("#methods")


def test_names_stay_text(show):
    labels = ["<b>a</b>", r"$\frac{$", "_{{ 7 * 7 }}"]
    adata = make_adata((4, 4, 4), labels=labels)
    odd = ["</script><img src=x onerror=console.log(1)>", r"$\nonsense$", "a &amp; b", "<!--", "基因"]
    adata.var_names = [*odd, *adata.var_names[5:]]
    adata.X[4:, :5] += 50 - np.arange(5)
    adata.X[:, 9] = 1
    db.tl.moderated_t(adata, "group", reference=labels[0])
    page = show(adata, title="<i>title</i>")
    assert page.inner_text("h1") == "<i>title</i>"
    assert page.locator("#comparison option").all_text_contents() == [
        f"{x} minus <b>a</b>" for x in labels[1:]
    ]
    assert set(genes(page)[:5]) == set(odd)
    page.select_option("#comparison", index=1)
    assert genes(page) == db.get.results(adata, "moderated_t", group=labels[2])["gene"][:25].tolist()
    assert "1 gene of 200 cannot be tested" in page.inner_text("#diagnostics")


def test_sixty_thousand_genes_are_all_searchable_with_one_page_in_the_document(show):
    adata = make_adata((3, 3), 60_000)
    db.tl.moderated_t(adata, "group")
    db.tl.b_stat(adata, "group")
    adata.var["symbol"] = [f"SYM{number}" for number in range(60_000, 0, -1)]
    page = show(adata)
    assert page.inner_text("#position") == "1 to 25 of 60,000"
    assert page.locator("#gene-table tr").count() == 26
    page.fill("#search", "g59999")
    assert genes(page) == ["g59999"]
    page.fill("#search", "sym60000")
    assert genes(page) == ["g0"]


def test_bare_pvalues_and_validation(show):
    adata = make_adata((8, 8))
    validation = db.bm.validate(adata, "group", methods=["moderated_t"])
    adata.var["p"] = np.random.default_rng(0).random(adata.n_vars)
    db.tl.ebs(adata, pvalues="p")
    page = show(adata, validation=validation)
    assert genes(page)[0] == adata.var["p"].idxmin()
    assert " ".join(validation.verdict.split()) in page.inner_text("#validation")
