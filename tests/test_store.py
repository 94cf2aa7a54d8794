import subprocess
import sys

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import debridge as db
from debridge.tl.support import registry
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


@pytest.mark.parametrize("labels", [["BCR/ABL", "BCR ABL", "bcr_abl", "é"], [3, 1, 2, 10]])
@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_results_survive_a_file(tmp_path, labels, form):
    adata = make_adata((4, 4, 4, 4), labels=labels)
    adata.X[:, 0] = np.nan
    db.tl.moderated_t(adata, "group", reference="pairs")
    # Zarr is slow with many small entries, so it takes every method only once.
    for name in registry.names("paper", "front_end") if form == "h5ad" or labels[0] == 3 else ():
        getattr(db.tl, name)(
            adata, "group", reference=labels[0], groups=labels[1:3] if form == "h5ad" else labels[1]
        )
    getattr(adata, f"write_{form}")(tmp_path / f"a.{form}")
    back = getattr(ad, f"read_{form}")(tmp_path / f"a.{form}")
    for key in db.get.keys(adata):
        pd.testing.assert_frame_equal(db.get.results(back, key), db.get.results(adata, key))
    assert len(db.get.results(back, "moderated_t")) == 6 * adata.n_vars
    db.tl.moderated_t(back, "group", reference=labels[0], groups=labels[1])
    assert not back.var.columns.str.match("moderated_t.*_vs_").any()


def test_results_are_best_first_with_the_standard_columns(alon):
    db.tl.moderated_t(alon, "tissue")
    table = db.get.results(alon, "moderated_t")
    assert list(table)[:7] == ["gene", "group", "reference", "effect", "mean", "score", "selected"]
    assert table["score"].is_monotonic_decreasing
    assert table["selected"].dtype == bool
    assert db.get.summary(alon).iloc[0].tolist()[2:6] == [
        "tumor minus normal",
        2000,
        338,
        "false discovery rate 5%",
    ]


def test_a_rerun_replaces_only_what_the_key_owns():
    adata = make_adata((3, 3, 3))
    adata.var["x_note"] = "mine"
    db.tl.b_stat(adata, "group", reference="rest", key_added="x_2")
    others = list(adata.var)
    db.tl.moderated_t(adata, "group", reference="pairs", key_added="x")
    db.tl.comparator(adata, "group", method="abs_m", reference="a", groups=["b"], key_added="x")
    assert list(adata.var) == [*others, "x_effect", "x_mean", "x_score", "x_selected"]


def test_what_the_user_made_is_never_overwritten():
    adata = make_adata()
    adata.var["moderated_t_score"], adata.uns["b_stat"] = 1.0, "mine"
    with pytest.raises(db.InputError, match="already has 'moderated_t_score'"):
        db.tl.moderated_t(adata, "group")
    with pytest.raises(db.InputError, match="not a debridge result"):
        db.tl.b_stat(adata, "group")
    assert list(adata.var) == ["is_de", "moderated_t_score"]
    assert dict(adata.uns) == {"b_stat": "mine"}


def test_copy_leaves_the_original_alone():
    adata = make_adata()
    assert db.get.keys(db.tl.moderated_t(adata, "group", copy=True)) == ["moderated_t"]
    assert db.get.keys(adata) == []


def test_reading_says_what_is_there():
    adata = make_adata((3, 3, 3))
    db.tl.moderated_t(adata, "group", reference="a")
    with pytest.raises(db.InputError, match="stored results are 'moderated_t'"):
        db.get.results(adata, "bam")
    with pytest.raises(db.InputError, match="several comparisons: 'b minus a' and 'c minus a'"):
        db.get.fitted(adata, "moderated_t")
    adata.uns["moderated_t"]["debridge_format"] = 99
    with pytest.raises(db.InputError, match="Upgrade"):
        db.get.results(adata, "moderated_t")


def test_a_first_analysis_starts_nothing_heavy():
    code = """
import sys, anndata
before = set(sys.modules)
import debridge as db
db.tl.moderated_t(db.datasets.alon(), "tissue")
print(sorted({"rpy2", "matplotlib", "dask", "numba", "statsmodels"} & (set(sys.modules) - before)))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_a_result_in_a_lazily_read_file_can_be_read_and_replaced(tmp_path):
    adata = make_adata()
    db.tl.moderated_t(adata, "group")
    adata.write_h5ad(tmp_path / "stored.h5ad")
    lazy = ad.experimental.read_lazy(tmp_path / "stored.h5ad")
    db.tl.moderated_t(lazy, "group", alpha=0.2)
    assert db.get.summary(lazy)["selected"][0] > db.get.summary(adata)["selected"][0]
