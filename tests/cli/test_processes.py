"""Methods in child processes: real crashes and real signals."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import anndata
import psutil
import pytest
from numpy.testing import assert_allclose

import debridge as db
from debridge.cli import running
from tests.helpers import make_adata

RUN = "run m.csv --samples s.csv --out out --groupby group --reference a --no-xlsx"


@pytest.mark.r
@pytest.mark.long
def test_a_baseline_gives_what_it_gives_in_python_and_keeps_its_place(cli, study):
    run = cli(f"{RUN} --methods qvalue,limma,bh --pvalues limma")
    db.r.limma(study, "group")
    db.r.qvalue(study, pvalues="limma")
    columns = list(study.var.columns[1:])
    assert list(run.table.columns[: len(columns)]) == columns
    assert_allclose(run.table[columns].astype(float), study.var[columns].astype(float), rtol=1e-9)
    assert "selected by q-value" in run.stdout.splitlines()[0]


@pytest.mark.r
def test_a_crash_of_r_costs_only_that_baseline_unless_it_was_named(cli, study, monkeypatch):
    crash = "function(...) tools::pskill(Sys.getpid(), 11)"
    Path("profile.R").write_text(f"setHook(packageEvent('limma', 'onLoad'), {crash})\n")
    monkeypatch.setenv("R_PROFILE_USER", os.path.abspath("profile.R"))
    monkeypatch.setitem(running._MOST_VALUES, "sam", 100)
    before = set(psutil.Process().children())
    assert "Error: R crashed" in cli(f"{RUN} --methods moderated_t,limma", fails=True).text
    assert not Path("out").exists()
    run = cli(RUN)
    assert "Skipped limma. R crashed" in run.stdout and "Skipped limma." in Path("out/report.html").read_text(
        "utf-8"
    )
    assert "moderated_t_t" in run.table and "qvalue_t" in run.table and "limma_t" not in run.table
    assert (
        "Skipped sam. At 200 genes x 10 samples" in run.stdout and "--methods moderated_t,sam" in run.stdout
    )
    assert set(psutil.Process().children()) <= before


@pytest.mark.r
def test_an_rpy2_that_crashes_at_its_start_is_told_from_a_crash_of_r(cli, study, tmp_path, monkeypatch):
    (tmp_path / "site/rpy2").mkdir(parents=True)
    (tmp_path / "site/rpy2/__init__.py").write_text("import os; os.abort()")
    monkeypatch.syspath_prepend(tmp_path / "site")
    text = cli(f"{RUN} --methods limma", fails=True).text
    assert "rpy2 cannot start R" in text and "pip install" in text


@pytest.mark.long
def test_ebs_on_another_core_stores_what_it_does_in_python(study, tmp_path):
    line = f"{RUN} --methods ebs,moderated_t --hidden-factors 1"
    subprocess.run(
        [sys.executable, "-m", "debridge", *line.split()], cwd=tmp_path, check=True, capture_output=True
    )
    for method in (db.tl.ebs, db.tl.moderated_t):
        method(study, "group", reference="a", hidden_factors=1)
    result, expected = anndata.read_h5ad(tmp_path / "out/results.h5ad"), study.var.drop(columns="is_de")
    assert list(result.var.columns) == list(expected.columns)
    assert_allclose(result.var.astype(float), expected.astype(float), rtol=1e-6)
    assert_allclose(result.obsm["ebs_factors"], study.obsm["ebs_factors"], rtol=1e-6)


def wait_for(condition, seconds):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.r
@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, pytest.param(signal.SIGKILL, marks=pytest.mark.long)]
)
def test_a_signal_during_sam_ends_both_processes_and_writes_nothing(tmp_path, number):
    make_adata((20, 20), genes=60_000).write_h5ad(tmp_path / "m.h5ad")
    (tmp_path / "temporary").mkdir()
    line = "run m.h5ad --groupby group --out out --methods sam --option sam.n_permutations=1000"
    with subprocess.Popen(
        [sys.executable, "-m", "debridge", *line.split()],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            assert any("SAM" in line for line in command.stderr)
            [r] = psutil.Process(command.pid).children()
            # Loading the packages takes under 300 MB. SAM's tables of permutations take 480 MB each.
            wait_for(lambda: r.memory_info().rss > 6e8, 120)
            command.send_signal(number)
            assert command.wait(5) == (-number if number == signal.SIGKILL else 128 + number)
            wait_for(lambda: has_ended(r), 3)
        finally:
            command.kill()
    assert not (tmp_path / "out").exists()
    assert number == signal.SIGKILL or not os.listdir(tmp_path / "temporary")
