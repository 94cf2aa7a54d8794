from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster

import debridge as db
from debridge.bm.checkpoint import fingerprint
from debridge.bm.simulations import NAMES

SCENARIO = ("lonnstedt", {"n_genes": 300, "share_de": 0.1})


def run(methods=("b_stat", "moderated_t"), **options):
    return db.bm.benchmark(SCENARIO, methods, **({"replicates": 4, "n_jobs": 1} | options))


def test_the_numbers_depend_on_the_seed_and_not_on_where_they_are_computed():
    methods = {
        "b": "b_stat",
        "noise": lambda adata, groupby, rng: np.random.default_rng(rng).random(adata.n_vars),
    }
    serial = run(methods)
    assert serial.problems.empty
    pd.testing.assert_frame_equal(run(methods, n_jobs=2).runs, serial.runs, check_exact=True)
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(run(methods, client=client).runs, serial.runs, check_exact=True)
    assert not run(methods, rng=1).runs.equals(serial.runs)


def test_the_summary_is_the_mean_and_standard_error_of_the_runs():
    result = run(measure=lambda table: {"best": table["score"].max()})
    values = result.runs.query("method == 'b_stat' and metric == 'best'")["value"]
    row = result.summary.query("method == 'b_stat' and metric == 'best'").iloc[0]
    assert (row["mean"], row["se"], row["n"]) == pytest.approx(
        (np.mean(values), np.std(values, ddof=1) / 2, 4)
    )
    assert values.nunique() == 4


def test_an_interrupted_run_resumes(tmp_path):
    log, stop, checkpoint = tmp_path / "calls", tmp_path / "stop", tmp_path / "runs.jsonl"

    def counting(adata, groupby):
        with log.open("a") as file:
            file.write(".")
        if stop.exists() and len(log.read_text()) == 3:
            raise KeyboardInterrupt
        return np.abs(adata.X.mean(axis=0))

    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        run([counting], checkpoint=checkpoint)
    checkpoint.write_bytes(checkpoint.read_bytes()[:-20])
    resumed = run([counting], checkpoint=checkpoint)
    assert len(log.read_text()) == 3 + 3
    run([counting, "b_stat"], checkpoint=checkpoint)
    assert len(log.read_text()) == 3 + 3
    pd.testing.assert_frame_equal(resumed.summary, run([counting]).summary, check_exact=True)


def test_a_checkpoint_is_not_reused_for_other_settings(tmp_path):
    def column(number):
        return {"same label": lambda adata, groupby: adata.X[number]}

    changes = [{"alpha": 0.3}, {"rng": 1}, {"top": 5}, {"methods": [("b_stat", {"c": 50})]}]
    for change in [{}, *changes, {"methods": column(0)}, {"methods": column(1)}]:
        pd.testing.assert_frame_equal(run(checkpoint=tmp_path / "runs", **change).runs, run(**change).runs)


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "thesis.txt").write_text("Chapter 1")
    with pytest.raises(db.InputError, match="not a debridge checkpoint"):
        run(checkpoint=tmp_path / "thesis.txt")
    assert (tmp_path / "thesis.txt").read_text() == "Chapter 1"


def test_a_failing_method_is_listed_and_the_rest_go_on():
    result = run({"broken": lambda adata, groupby: 1 / 0, "b": "b_stat"})
    assert set(result.summary["method"]) == {"b"}
    assert "broken: failed in 4 of its runs" in repr(result)


@pytest.mark.parametrize("name", NAMES)
def test_every_simulation_is_seeded_and_has_a_truth(name):
    first, again, other = (db.bm.simulate(name, seed) for seed in (1, 1, 2))
    assert first.var["is_de"].dtype == bool
    assert 0 < first.var["is_de"].sum() < first.n_vars
    assert np.array_equal(first.X, again.X, equal_nan=True)
    assert not np.array_equal(first.X, other.X, equal_nan=True)
    with pytest.raises(db.InputError, match="takes no option 'genes'"):
        db.bm.simulate(name, genes=5)


@pytest.mark.parametrize(
    "make", [Path, np.random.default_rng, pd.Timestamp, lambda x: pd.Categorical([x]), Fraction]
)
def test_options_of_any_type_tell_runs_apart(make):
    one, two = ("1", "2") if make is Path else (1, 2)
    assert fingerprint(make(one)) == fingerprint(make(one)) != fingerprint(make(two))
