"""Each real file, as it was downloaded, gives its known answer."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.helpers import rscript

QUICK = "--out out --no-xlsx --methods"


def top(table, key, count, suffix=""):
    return table.nlargest(count, f"{key}_score{suffix}")


def test_alon(cli, shared):
    data = shared / "data"
    run = cli(
        f"run {data}/alon_intensities.csv --samples {data}/alon_samples.csv --groupby tissue --reference normal "
        f"{QUICK} moderated_t"
    )
    assert "raw intensities" in run.text and "89 genes have the id of an earlier one" in run.text
    assert len(run.table) == 2000
    # Myosin heavy chain and desmin: the normal samples hold more muscle.
    assert (top(run.table, "moderated_t", 5).loc[["Hsa.37937", "Hsa.8147"], "moderated_t_effect"] < -1).all()


def test_swirl(cli, shared):
    run = cli(f"run {shared}/data/swirl_log_ratios.csv --one-sample {QUICK} b_stat --option b_stat.c=1.5")
    names = pd.read_csv(shared / "data/swirl_log_ratios.csv", index_col=0)["name"]
    assert sorted(names[top(run.table, "b_stat", 4).index]) == ["BMP2", "BMP2", "Dlx3", "Dlx3"]
    reference = pd.read_csv(shared / "reference/swirl_b_statistic.csv")
    assert_allclose(run.table["b_stat_score"], reference.iloc[:, -1], atol=1e-5)
    assert "'A'" in run.text and "--annotation" in run.text and run.text.count("BMP2") == 2


def test_airway(cli, shared):
    data = shared / "data"
    run = cli(
        f"run {data}/airway_counts.csv.gz --samples {data}/airway_samples.csv --groupby dex --reference control "
        f"--covariates celltype {QUICK} moderated_t"
    )
    known = run.table.loc[["ENSG00000103196", "ENSG00000120129", "ENSG00000179094"]]
    assert known["moderated_t_selected"].all() and (known["moderated_t_effect"] > 2).all()
    assert "look like counts" in run.text and "treated minus control" in run.text


@pytest.mark.parametrize("flags", ["--pseudobulk sample", "--pseudobulk donor --within cell_type", ""])
def test_kang(cli, shared, flags):
    run = cli(
        f"run {shared}/data/kang_subset.h5ad --groupby condition --reference ctrl {flags} {QUICK} moderated_t"
    )
    suffix = "__stim_vs_ctrl__CD14+_Monocytes" if "within" in flags else ""
    known = run.table.loc[["ISG15", "ISG20", "IFI6"]]
    assert known[f"moderated_t_selected{suffix}"].all() and (known[f"moderated_t_effect{suffix}"] > 1).all()
    assert anndata.read_h5ad("out/results.h5ad").n_obs == (20 if suffix else 4 if flags else 1556)
    assert flags or "--pseudobulk 'sample'." in run.text


@pytest.mark.r
def test_gds507_equals_limma_from_the_raw_file(cli, shared):
    path = shared / "data/GDS507.soft.gz"
    run = cli(f"run {path} --groupby 'disease state' --reference normal {QUICK} moderated_t")
    obs = anndata.read_h5ad("out/results.h5ad").obs
    assert obs["disease state"].value_counts().to_dict() == {"RCC": 9, "normal": 8}
    expected = rscript(
        f"lines <- readLines('{path}'); x <- read.delim(text = lines[!grepl('^[!#^]', lines)], quote = '');"
        "y <- limma::normalizeQuantiles(log2(as.matrix(x[, -(1:2)])));"
        "fit <- limma::eBayes(limma::lmFit(y, cbind(1, rep(1:0, c(9, 8))))); out <- data.frame(t = fit$t[, 2])"
    )
    assert np.abs(run.table["moderated_t_t"].to_numpy() - expected["t"]).max() < 1e-6


def test_a_series_without_values_points_to_its_supplementary_files(cli, shared):
    run = cli(f"run {shared}/data/GSE99709_series_matrix.txt.gz --groupby x --out out", fails=True)
    assert "supplementary files: 'GSE99709_Stat3RNA-Seq-counts.csv.gz'" in run.text
