import os
import subprocess
import sys
from pathlib import Path

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import debridge as db
from debridge import store

RUN = "run m.csv --samples s.csv --out out --groupby group --reference a"


def test_flags_reach_the_methods(cli, study):
    run = cli(
        f"{RUN} --methods moderated_t,ebs,anova --individual pair --covariates 'age, years' --alpha 0.2 --rng 3 "
        "--trend --key-added my --option moderated_t.robust=true --pvalues anova"
    )
    study.obs["pair"] = study.obs["pair"].astype("category")
    shared = {"reference": "a", "trend": True, "alpha": 0.2}
    covariates = ["pair", "age, years"]
    db.tl.moderated_t(
        study, "group", covariates=covariates, robust=True, key_added="my_moderated_t", **shared
    )
    db.tl.anova(study, "group", individual="pair", covariates="age, years", key_added="my_anova", **shared)
    db.tl.ebs(study, pvalues="my_anova", alpha=0.2, rng=3, key_added="my_ebs")
    expected = study.var.drop(columns="is_de")
    assert list(run.table.columns) == list(expected.columns)
    assert_allclose(run.table.astype(float), expected.astype(float), rtol=1e-9)
    assert_allclose(
        anndata.read_h5ad("out/results.h5ad").var.astype(float), expected.astype(float), rtol=1e-9
    )
    line = next(line for line in run.text.splitlines() if line.startswith("my_moderated_t "))
    count = str(expected["my_moderated_t_selected"].sum())
    share = f"{db.get.summary(study, 'my_moderated_t')['false_share'][0]:.1%}"
    assert line.split()[1:] == [count, "200", share, "false", "discovery", "rate", "20%"]
    assert "'batch/run' became 'batch_run'" in run.text


@pytest.mark.r
def test_by_default_every_method_runs_or_is_skipped_with_a_note(cli, study):
    run = cli(f"{RUN} --covariates pair --covariates 'age, years' --no-xlsx")
    ran = [
        "b_stat",
        "bam",
        "calibrated_bf",
        "stat_mixture",
        "ebs",
        "moderated_t",
        "limma",
        "qvalue",
        "shrink",
    ]
    result = anndata.read_h5ad("out/results.h5ad")
    assert sorted(db.get.keys(result)) == sorted(ran)
    in_order = [name for key in ran for name in store.columns_of(result, key)]
    assert list(run.table.columns) == list(result.var.columns) == in_order
    assert "selected by Moderated t" in run.stdout.splitlines()[0]
    assert "Skipped sam." in run.text and "Skipped sam." in Path("out/report.html").read_text("utf-8")
    assert "astype" not in Path("out/report.html").read_text("utf-8")
    assert run.text.count("give --categorical 'pair'") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--groupby grp --reference a", "Column 'grp' is not in the samples' annotation, which has 'group'"),
        ("--groupby group --reference c", "Group 'c' is not in column 'group', which has 'a' and 'b'"),
        ("--groupby group", "Give --reference: one of 'a' or 'b'"),
        ("", "Give --groupby"),
        ("--groupby group --one-sample", "no meaning with --one-sample"),
        ("--groupby group --reference a --covariates sex", "Column 'sex'"),
        ("--groupby group --reference a --covariates batch/run", "confounded with 'batch/run'"),
        ("--groupby group --reference a --layer counts", "Layer 'counts'"),
        ("--groupby group --reference a --methods bam,lima", "no method called 'lima'"),
        ("--groupby group --reference a --methods b_stat --alpha 0.1", "--alpha has no meaning for 'b_stat'"),
        ("--groupby group --reference a --alpha 5", "--alpha must be"),
        ("--groupby group --reference a --hidden-factors many", "--hidden-factors must be"),
        ("--groupby group --reference a --min-count 5", "--min-count has no meaning"),
        ("--groupby group --reference a --option bam.colour=red", "no option 'colour'"),
        ("--groupby group --reference a --option bam.rule=best", "rule must be"),
        ("--groupby group --reference a --transform log-cpm", "needs counts"),
        ("--groupby group --reference a --pvalues p", "--pvalues names the method"),
        ("--groupby group --reference a --genes-in diagonal", "--genes-in must be"),
    ],
)
def test_a_mistake_is_one_error(cli, study, flags, message):
    run = cli(f"run m.csv --samples s.csv --out out {flags}", fails=True)
    assert run.text.count("Error: ") == 1 and message in run.text and "Skipped" not in run.text
    assert not Path("out").exists()


def test_names_are_data(cli, study):
    names = ["=1+1", "-2+3", "@SUM(A1)", "0001", "NA", "1e5", "[bold]x[/red]", "-1", "a,b"]
    study.var_names = [*names, *study.var_names[len(names) :]]
    study.X[5:, 6] += 20
    study.to_df().T.to_csv("m.csv")
    run = cli(f"{RUN} --methods moderated_t")
    assert list(run.table.index[: len(names)]) == [f"'{name}" for name in names[:3]] + names[3:]
    assert "[bold]x[/red]" in run.text
    rows = list(openpyxl.load_workbook("out/results.xlsx")["genes"].iter_rows())
    assert sorted(row[0].value for row in rows[1:]) == sorted(study.var_names)
    assert {row[0].data_type for row in rows} == {"s"}
    assert [cell.value for cell in rows[1][1:]] == pytest.approx(list(run.table.iloc[6]))


def test_bare_tables(cli):
    t = np.random.default_rng(0).standard_t(10, 1000) * np.where(np.arange(1000) < 100, 5, 1)
    pvalues = 2 * stats.t.sf(abs(t), 10)
    pd.DataFrame({"t": t, "P.Value": pvalues}).rename(index="g{}".format).to_csv("p.csv")
    run = cli("run p.csv --out out --no-xlsx --methods ebs")
    assert_allclose(run.table["ebs_adj_pvalue"], db.stats.ebs(pvalues).adj_pvalue)
    run = cli("run p.csv --out out --no-xlsx --overwrite --t-statistic t --df 10")
    assert_allclose(run.table["stat_mixture_prob"], db.stats.stat_mixture(t**2, (1, 10)).prob)
    assert "--t-statistic" in cli("run p.csv --out new --statistic t --df 1,10", fails=True).text
    assert "needs the samples' values" in cli("run p.csv --out new --methods bam", fails=True).text
    assert "--groupby has no meaning" in cli("run p.csv --out new --groupby x", fails=True).text


def test_validation_is_printed_and_saved_and_goes_with_its_run(cli, study):
    run = cli(f"{RUN} --methods moderated_t --validate --option validate.n_splits=3")
    expected = db.bm.validate(study, "group", reference="a", methods="moderated_t", n_splits=3)
    assert expected.verdict in run.text and expected.verdict in Path("out/validation.txt").read_text("utf-8")
    assert list(pd.read_csv("out/validation.csv")["method"]) == ["moderated_t"]
    Path("out/notes.txt").write_text("mine")
    assert "--overwrite" in cli(f"{RUN} --methods bh", fails=True).text
    assert "--overwrite" in cli("demo --out out", fails=True).text
    assert "bh_score" in cli(f"{RUN} --methods bh --overwrite --no-xlsx").table
    assert sorted(os.listdir("out")) == [
        "genes.csv",
        "notes.txt",
        "report.html",
        "results.csv",
        "results.h5ad",
    ]
    assert (
        "replace the input" in cli("run out/results.h5ad --one-sample --out out --overwrite", fails=True).text
    )


def test_the_demo_needs_no_r_and_replaces_its_own_results(tmp_path, alon):
    earlier = anndata.AnnData(np.ones((1, 1)), uns={"debridge_demo": True})
    (tmp_path / "demo_results").mkdir()
    earlier.write_h5ad(tmp_path / "demo_results/results.h5ad")
    done = subprocess.run(
        [sys.executable, "-m", "debridge", "demo"],
        cwd=tmp_path,
        env=os.environ
        | {"R_HOME": "", "PATH": "", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    [line] = [line for line in done.stdout.splitlines() if "limma" in line]
    assert line.startswith("Skipped limma, sam, qvalue.") and "make test" in line
    result = anndata.read_h5ad(tmp_path / "demo_results/results.h5ad")
    db.tl.bam(alon, "tissue")
    assert_allclose(result.var["bam_score"], alon.var["bam_score"])
    assert len(store.stored_keys(result)) == 7 and result.uns["debridge_demo"]


def test_version_and_doctor(cli, monkeypatch):
    assert cli("--version").text == f"debridge {db.__version__}\n"
    monkeypatch.setenv("R_HOME", "")
    monkeypatch.setenv("PATH", "")
    text = cli("doctor").text
    assert np.__version__ in text and "To install R: " in text and "To install limma: " in text
