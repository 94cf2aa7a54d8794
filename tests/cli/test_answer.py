"""One answer, the same in the terminal, in genes.csv and in the workbook."""

import anndata
import numpy as np
import openpyxl
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats

from debridge.cli.writers import workbook
from tests.helpers import make_adata

RUN = "run m.csv --samples s.csv --out out --groupby group --reference a"


def test_the_first_method_leads_everywhere(cli, study):
    study.X[0, ::3] = np.nan
    study.to_df().T.assign(symbol=[f"S{i}" for i in range(study.n_vars)]).to_csv("m.csv")
    run = cli(f"{RUN} --methods moderated_t,bam,shrink")
    genes, table = run.genes.set_index("gene"), run.table.loc[run.genes["gene"]]
    assert run.genes.shape[1] <= 20 and genes["pvalue"].is_monotonic_increasing
    for ours, stored in {
        "log2FC": "moderated_t_effect",
        "pvalue": "moderated_t_pvalue",
        "svalue": "shrink_svalue",
    }.items():
        assert_allclose(genes[ours], table[stored])
    reach = stats.t.ppf(0.975, table["moderated_t_df"]) * table["moderated_t_se"]
    assert_allclose(genes["log2FC_upper"] - genes["log2FC"], reach)
    assert_allclose(genes["mean_reference"], study.to_df()[:5].mean()[genes.index])
    assert (genes["methods_agreeing"] == table.filter(like="_selected").sum(axis=1)).all()

    chosen = genes.loc[genes["selected"], "log2FC"]
    first, *_ = lines = run.stdout.splitlines()
    assert (
        f"{(chosen > 0).sum()} higher in b and {(chosen < 0).sum()} lower in b" in first
        and "rate 5%" in first
    )
    top = next(line.split() for line in lines if line.startswith("g") and line[1].isdigit())
    assert top[:3] == [genes.index[0], genes["symbol"].iloc[0], f"{genes['log2FC'].iloc[0]:+.2f}"]
    bam = next(line.split() for line in lines if line.startswith("bam "))
    both = table["bam_selected"] & table["moderated_t_selected"]
    assert bam[1:4] == [str(table["bam_selected"].sum()), "200", str(both.sum())] and bam[4].endswith("%")

    book = openpyxl.load_workbook("out/results.xlsx")
    assert book.sheetnames == ["genes", "summary", "answer"] and book.active.title == "answer"
    sheet = pd.read_excel("out/results.xlsx", "answer")
    pd.testing.assert_frame_equal(sheet, run.genes, check_dtype=False)

    run = cli(f"{RUN} --methods bam,moderated_t --overwrite --no-xlsx")
    assert "selected by BAM" in run.stdout.splitlines()[0]
    assert list(run.genes["selected"]) == list(run.table.loc[run.genes["gene"], "bam_selected"])


def test_several_comparisons_are_told_apart_by_a_column(cli):
    make_adata((4, 4, 4)).write_h5ad("m.h5ad")
    run = cli("run m.h5ad --groupby group --reference a --methods moderated_t --out out --no-xlsx")
    assert run.genes["comparison"].value_counts().to_dict() == {"b minus a": 200, "c minus a": 200}
    assert [line.split(":")[0] for line in run.stdout.splitlines()[:2]] == ["b minus a", "c minus a"]
    best = run.table["moderated_t_pvalue__c_vs_a"].idxmin()
    assert run.stdout.split("Top genes: c minus a")[1].splitlines()[3].split()[0] == best


def test_an_answer_too_long_for_a_worksheet_keeps_its_selected_genes(cli, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 300)
    make_adata((4, 4, 4)).write_h5ad("m.h5ad")
    run = cli("run m.h5ad --groupby group --reference a --methods moderated_t --out out")
    sheet = pd.read_excel("out/results.xlsx", "answer")
    assert len(run.genes) == 400 and "only the selected genes" in run.text
    assert list(sheet["gene"]) == list(run.genes.loc[run.genes["selected"], "gene"]) != []


def test_dropping_samples_is_as_if_they_were_not_in_the_file(cli, study):
    run = cli(f"{RUN} --methods moderated_t --no-xlsx --drop-samples s0,s7")
    fewer = study[~study.obs_names.isin(["s0", "s7"])]
    anndata.AnnData(fewer.X.copy(), fewer.obs[["group"]], fewer.var).write_h5ad("fewer.h5ad")
    assert "Left out 's0' and 's7'" in run.stdout and anndata.read_h5ad("out/results.h5ad").n_obs == 8
    without = cli("run fewer.h5ad --groupby group --methods moderated_t --no-xlsx --out out --overwrite")
    pd.testing.assert_frame_equal(run.table, without.table)
    assert "names 's10', but no sample" in cli(f"{RUN} --overwrite --drop-samples s1,s10", fails=True).text


def test_lanes_are_summed_and_either_a_lane_or_a_sum_can_be_dropped(cli):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(4, 1, 300), (16, 300))
    obs = pd.DataFrame({"mouse": np.repeat(list("pqrstuvw"), 2), "group": np.repeat(["a", "b"], 8)})
    anndata.AnnData(counts, obs=obs.rename(index="lane{}".format)).write_h5ad("m.h5ad")
    line = "run m.h5ad --groupby group --reference a --pseudobulk mouse --methods moderated_t --no-xlsx --out out"
    assert "15 lanes by 'mouse' into 8 samples" in cli(f"{line} --drop-samples lane0,w").stdout
    result = anndata.read_h5ad("out/results.h5ad")
    expected = counts.reshape(8, 2, 300).sum(axis=1)[:7]
    expected[0] = counts[1]
    assert (result.layers["counts"] == expected[:, result.var_names.astype(int)]).all()
