"""Formulas, contrasts and thresholds, from the flags to the table."""

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import debridge as db
from tests.helpers import make_adata, rscript

RUN = "run m.csv --samples s.csv --out out --no-xlsx"


@pytest.fixture
def crossed(tmp_path):
    adata = make_adata((6, 6, 6))
    adata.obs["Sex"] = list("ffm" * 6)
    adata.obs["litter"] = [4, 9] * 9
    adata.to_df().T.to_csv(tmp_path / "m.csv")
    adata.obs.to_csv(tmp_path / "s.csv")
    return adata


@pytest.mark.r
@pytest.mark.long
def test_influenza_answers_a_comparison_and_an_interaction_as_limma_does(cli, shared):
    mice = anndata.read_h5ad(shared / "data/influenza_gse96870.h5ad")
    mice.to_df().T.astype(int).assign(symbol=mice.var["symbol"]).to_csv("m.csv")
    mice.obs.to_csv("s.csv")
    line = f"{RUN} --design '~ sex * time' --methods moderated_t --min-count 0 --overwrite"
    comparison = cli(f"{line} --groupby time --reference Day0 --groups Day8")
    assert comparison.stdout.startswith("Day8 ") and {"Asl", "Apod"} <= set(comparison.genes["symbol"][:10])
    interaction = cli(f"{line} --contrast sex:time")
    assert interaction.genes["log2FC"].isna().all()
    prepared = anndata.read_h5ad("out/results.h5ad")
    expected = rscript(
        "fit <- limma::lmFit(t(x), model.matrix(~ sex * time, s));"
        "p <- function(w) limma::eBayes(limma::contrasts.fit(fit, w), trend = TRUE)$F.p.value;"
        "out <- data.frame(day8 = p(c(0, 0, 0, 1, 0, 0.5)), interaction = p(diag(6)[, 5:6]))",
        x=prepared.X,
        s=mice.obs,
    )
    assert_allclose(interaction.table["moderated_t_pvalue"], expected["interaction"], rtol=1e-6)
    assert_allclose(comparison.table["moderated_t_pvalue"], expected["day8"], rtol=1e-6)


def test_a_formula_takes_categorical_and_at_in_any_letter_case(cli, crossed):
    run = cli(
        f"{RUN} --design '~ group * Sex + litter' --groupby GROUP --reference a --groups c --at sex=m "
        "--categorical Litter --methods moderated_t,bam --min-effect 0.2"
    )
    crossed.obs["litter"] = crossed.obs["litter"].astype("category")
    question = {"design": "~ group * Sex + litter", "reference": "a", "groups": "c", "at": {"Sex": "m"}}
    db.tl.moderated_t(crossed, "group", min_effect=0.2, **question)
    db.tl.bam(crossed, "group", **question)
    expected = crossed.var.drop(columns="is_de")
    assert_allclose(run.table[expected.columns].astype(float), expected.astype(float), rtol=1e-9)
    assert "at Sex=m" in run.stdout.splitlines()[0] and "--min-effect does not apply to bam" in run.stdout


@pytest.mark.r
@pytest.mark.long
def test_the_default_methods_that_cannot_test_a_term_are_skipped(cli, crossed):
    run = cli(f"{RUN} --design '~ group * Sex' --contrast group")
    db.tl.moderated_t(crossed, design="~ group * Sex", contrast="group")
    assert_allclose(run.genes["pvalue"], crossed.var["moderated_t_pvalue"].sort_values(), rtol=1e-9)
    skipped = " ".join(line.split(".")[0] for line in run.stdout.splitlines() if line.startswith("Skipped"))
    assert "b_stat" in skipped and "sam" in skipped and "limma" not in skipped


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--design '~ group * sx' --contrast group", "'sx'"),
        ("--design '~ group'", "give --groupby"),
        ("--contrast group", "--design"),
        ("--design '~ group' --contrast group --individual litter", "--individual has no meaning"),
        ("--design '~ group' --contrast group --methods b_stat", "b_stat cannot"),
        ("--groupby Sex --reference f --methods bam --min-effect 1", "--min-effect has no meaning for 'bam'"),
        ("--groupby Sex --reference f --min-effect -1", "--min-effect must be"),
        ("--groupby Sex --reference f --weights voom", "voom"),
        ("--groupby Sex --reference f --weights heavy", "'heavy'"),
    ],
)
def test_a_mistake_is_one_error(cli, crossed, flags, message):
    run = cli(f"{RUN} {flags}", fails=True)
    assert run.text.count("Error: ") == 1 and message in run.text


def test_columns_that_differ_only_in_case_are_not_guessed_at(cli, crossed):
    crossed.obs.assign(SEX="x").to_csv("s.csv")
    assert "'Sex' or 'SEX'" in cli(f"{RUN} --groupby sex --reference f", fails=True).text


def test_cells_are_summed_apart_for_the_term_that_is_tested(cli):
    rng = np.random.default_rng(0)
    obs = pd.DataFrame(
        {"donor": np.repeat(list("pqrs"), 80), "state": ["off", "on"] * 160, "depth": rng.random(320)}
    )
    anndata.AnnData(rng.poisson(rng.lognormal(0, 1, 200), (320, 200)), obs=obs.rename(index=str)).write_h5ad(
        "c.h5ad"
    )
    line = "run c.h5ad --pseudobulk donor --contrast state --methods moderated_t --no-xlsx --out out --design"
    assert "'depth' differs among" in cli(f"{line} '~ depth + state'", fails=True).text
    assert "320 cells by 'donor' and 'state' into 8 samples" in cli(f"{line} '~ donor + state'").stdout
