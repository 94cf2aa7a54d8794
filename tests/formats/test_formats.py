"""Files that earlier releases wrote. They are never rewritten: a new format adds new ones."""

import json
import shutil
import tarfile
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import debridge as db

HERE = Path(__file__).parent

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def opened_whole(number, form, folder):
    with tarfile.open(HERE / f"results_{number}.{form}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    adata = getattr(ad, f"read_{form}")(folder / f"results_{number}.{form}")
    tables = pd.read_csv(HERE / f"results_{number}.csv.gz", float_precision="round_trip")
    assert sorted(db.get.keys(adata)) == sorted(set(tables["key"]))
    for key, expected in tables.groupby("key"):
        found = db.get.results(adata, key)
        for name, values in expected.drop(columns="key").dropna(axis=1, how="all").items():
            np.testing.assert_equal(found[name].tolist(), values.tolist(), err_msg=f"{key} {name}")
    assert {adata.uns[key]["debridge_format"] for key in db.get.keys(adata)} == {number}
    return adata


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_results_of_format_2_open_whole(form, tmp_path):
    adata = opened_whole(2, form, tmp_path)
    assert db.get.summary(adata, "anova")["comparison"][0] == "Day4 vs Day0 at sex=Male"
    assert db.get.fitted(adata, "moderated_t", group="age")["sample_weights"].shape == (adata.n_obs,)
    db.report.write(adata, tmp_path / "report.html")


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_results_of_format_1_open_whole(form, tmp_path):
    adata = opened_whole(1, form, tmp_path)
    assert db.get.fitted(adata, "b_stat")["prior_de"] == 0.01
    db.report.write(adata, tmp_path / "report.html", keys=["b_stat", "bam", "calibrated_bf", "stat_mixture"])
    db.tl.moderated_t(adata, "group", reference="NEG", groups="day 7", key_added="adjusted")
    assert "adjusted_factors" not in adata.obsm
    assert "adjusted_share_group" not in adata.var


def test_a_checkpoint_of_format_1_is_resumed_without_running_anything(tmp_path):
    path = Path(shutil.copy(HERE / "checkpoint_1.jsonl", tmp_path))
    records = [json.loads(line) for line in path.read_text().split("\n") if line]
    scenario = ("lonnstedt", {"n_genes": 200})
    result = db.bm.benchmark(scenario, ["b_stat", "moderated_t"], replicates=2, n_jobs=1, checkpoint=path)
    assert result.times["seconds"].tolist() == [record["seconds"] for record in records]
    np.testing.assert_equal(
        result.runs["value"].tolist(), [x for record in records for x in record["metrics"].values()]
    )
