"""The docs' examples run, their links lead somewhere, and the API page is complete."""

import os
import re
from pathlib import Path

import matplotlib
import pytest

import debridge as db
from debridge.bm.simulations import NAMES
from debridge.tl.support import registry

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    try:
        for example in examples(page):
            exec(compile(example, str(page), "exec"), namespace)
    except db.MissingDependencyError as error:
        (pytest.fail if os.environ.get("DEBRIDGE_REQUIRE_R") else pytest.skip)(str(error))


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
