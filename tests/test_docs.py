"""The docs' examples run, their links lead somewhere, and the API page is complete."""

import contextlib
import os
import re
import shlex
import warnings
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot
from typer.testing import CliRunner

import debridge as db
from debridge.bm.simulations import NAMES
from debridge.cli.app import app
from debridge.tl.support import registry

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
GUIDE = ROOT / "docs/guide.md"


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_examples(page):
    matplotlib.use("Agg")
    namespace = {"__name__": "__main__"}
    try:
        for example in examples(page):
            exec(compile(example, str(page), "exec"), namespace)
    except db.MissingDependencyError as error:
        (pytest.fail if os.environ.get("DEBRIDGE_REQUIRE_R") else pytest.skip)(str(error))
    finally:
        pyplot.close("all")
    return namespace


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != GUIDE], ids=lambda page: page.name
)
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


@pytest.fixture(scope="module")
def guide(shared, tmp_path_factory):
    """The guide's variables after all its examples, and the folder in which its commands ran."""
    folder = tmp_path_factory.mktemp("guide")
    (folder / "data").symlink_to(shared / "data")
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", db.DebridgeWarning)
        for command in examples(GUIDE, "sh"):
            done = CliRunner().invoke(app, shlex.split(command.replace("\\\n", ""))[1:])
            assert done.exit_code == 0, done.output
        return run_examples(GUIDE) | {"folder": folder}


def ranked(adata, key="moderated_t", **labels):
    """The selected genes' effects, best first, by symbol where there are symbols."""
    table = db.get.results(adata, key, **labels).query("selected").set_index("gene")
    return table["effect"].rename(adata.var.get("symbol", {}))


def test_the_guides_pipeline_cases(guide):
    rna, idh = guide["rna"], guide["idh"]
    assert (rna.obs["qc_flag"] == "").all()
    assert rna.n_vars / 2 < len(ranked(rna)) and 0 < len(ranked(rna, "twofold")) < len(ranked(rna))
    written = pd.read_csv(guide["folder"] / "salmon/genes.csv", index_col="gene")
    assert written["pvalue"][rna.var_names].to_numpy() == pytest.approx(rna.var["moderated_t_pvalue"])
    assert pd.isna(idh.X).mean() == pytest.approx(0.5, abs=0.02)


def test_the_guides_flagged_samples_and_injections(guide):
    assert guide["yeast"].obs.loc[guide["flagged"], "bad_replicate"].sum() > 5
    assert ranked(guide["good"])["YOR290C"] < -5
    assert 0 < len(ranked(guide["artery"])) < len(ranked(guide["artery"], "runs_as_replicates")) / 2


def test_the_guides_paired_and_crossed_cases(guide):
    airway, flu = guide["airway"], guide["flu"]
    assert len(ranked(airway)) > 1.5 * len(ranked(airway, "unpaired"))
    assert (ranked(airway)[["ENSG00000103196", "ENSG00000120129", "ENSG00000179094"]] > 0).all()
    assert (ranked(flu, "day8")[["Asl", "Apod"]] > 0).all()
    assert ranked(flu, "sex")["Xist"] < 0 < ranked(flu, "sex")["Ddx3y"]
    assert guide["blood"].var["moderated_t_selected"].sum() == 41  # as limma, with duplicateCorrelation


def test_the_guides_cells_and_arrays(guide):
    bulk, kidney = guide["bulk"], guide["kidney"]
    assert (ranked(bulk, within="B cells")[:5][["ISG15", "ISG20"]] > 0).all()
    assert bulk.uns["prepare"]["weights"] == "voom"
    assert (ranked(kidney)[:20][["KCNJ10", "AQP2"]] < 0).all()
    assert len(ranked(kidney, "bam")) > len(ranked(kidney))


def test_a_new_method_joins_a_benchmark_in_ten_lines():
    (example,) = [text for text in examples(ROOT / "docs/benchmarks.md") if "def welch" in text]
    assert len([line for line in example.splitlines() if line]) <= 10
    namespace = {"__name__": "__main__"}
    exec(example, namespace)
    summary = namespace["result"].summary.set_index(["method", "metric"])["mean"]
    assert 0.5 < summary["welch", "auc"] <= 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^) ]+)\)", page.read_text("utf-8"))
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_public_name_is_documented():
    api = (ROOT / "docs/api.md").read_text("utf-8")
    modules = ("tl", "pp", "get", "pl", "bm", "io", "r", "stats", "report", "datasets")
    public = [f"{module}.{name}" for module in modules for name in getattr(db, module).__all__]
    assert [name for name in public if not re.search(rf"`{name}\b", api)] == []
    assert [
        name for name in NAMES if f"`{name}`" not in (ROOT / "docs/benchmarks.md").read_text("utf-8")
    ] == []
    comparators = (ROOT / "docs/methods/comparators.md").read_text("utf-8")
    assert [name for name in registry.names("comparator") if f"`{name}`" not in comparators] == []
