"""The shared cases and the pipelines' output, with no flags but those that name the question."""

import runpy
import shlex

import anndata
import numpy as np
import pytest


@pytest.fixture
def case(cli, shared, tmp_path):
    """Run a case. The run gains the numbers of `true` and `false` genes in its list."""
    cases = runpy.run_path(str(shared / "cases/cases.py"))["CASES"]

    def case(name, flags="", fails=False):
        made = cases[name](np.random.default_rng(0))
        run = cli(f"run {shlex.join(made.write(tmp_path))} --no-xlsx --overwrite {flags}", fails)
        if not fails:
            truth = made.adata().var["is_de"][run.genes.loc[run.genes["selected"], "gene"]]
            run.true, run.false = truth.sum(), (~truth).sum()
        return run

    return case


@pytest.mark.parametrize(
    ("name", "flags", "true", "false", "said"),
    [
        ("logged_counts", "", 0, 0, "--transform counts"),
        ("length_scaled_counts", "", 0, 0, "--transform counts"),
        ("whole_intensities", "", 269, 13, "--transform intensities"),
        ("logs_with_zero_for_missing", "", 269, 13, "--transform logs"),
        ("swapped_labels", "", 0, 0, "kept: 's4' (label), 's5' (label)."),
        ("numbered_animals", "", 0, 0, "--categorical 'animal'"),
        ("numbered_animals", "--categorical animal", 263, 8, ""),
        ("age_with_a_ceiling", "", 184, 2, "'90+'"),
        ("shallow_library", "", 265, 8, "kept: 's8' ("),
        ("shallow_library", "--weights none", 133, 1, "shallow)"),
        ("repeated_donors", "", 0, 224, "--block 'donor'"),
        ("repeated_donors", "--block donor", 0, 6, ""),
        ("unequal_cell_numbers", "", 0, 0, ""),
    ],
)
def test_a_case_gives_the_list_of_limma_and_edger(case, name, flags, true, false, said):
    run = case(name, flags)
    assert abs(run.true - true) <= 4 and abs(run.false - false) <= 4 and said in run.text


def test_a_repeated_donor_as_a_covariate_is_sent_to_block(case):
    assert "--block" in case("repeated_donors", "--covariates donor", fails=True).text


@pytest.mark.parametrize(
    ("files", "reference", "flags", "samples", "said"),
    [
        ("maxquant_lfq/proteinGroups.txt.gz", "CD34Neg", "", 15, "1,375 genes"),
        ("maxquant_tmt/proteinGroups.txt.gz", "SARS2", "", 9, "1,054 genes"),
        ("diann/report.pg_matrix.tsv.gz", "Intact", "", 40, "--block"),
        ("fragpipe", "IDHwt", "", 6, "1,494 genes"),
        ("featurecounts/counts.txt", "WT", "", 9, "1,500 genes"),
        ("nfcore_rnaseq/salmon.merged.gene_counts_length_scaled.tsv", "UHR", "", 6, "1,410 genes"),
        ("htseq/*_counts.txt", "dex", "", 8, "from 8 files"),
        ("star", "WT", "", 8, "forward"),
        ("salmon", "UHR", "--tx2gene {}/tx2gene.tsv", 6, "428 genes"),
        ("kallisto", "A", "--tx2gene {}/tx2gene.tsv --values counts", 6, "256 genes"),
        ("rsem", "A", "", 6, "1,500 genes"),
    ],
)
def test_a_pipelines_output_runs_as_it_lies(cli, shared, files, reference, flags, samples, said):
    pipelines = shared / "data/pipelines"
    paths, folder = " ".join(map(str, sorted(pipelines.glob(files)))), pipelines / files.split("/")[0]
    run = cli(
        f"run {paths} --samples {folder}/samples.csv --groupby group --reference {reference} {flags.format(folder)} "
        "--methods moderated_t --no-xlsx --out out"
    )
    result = anndata.read_h5ad("out/results.h5ad")
    assert result.n_obs == samples and said in run.text and run.genes["pvalue"].notna().sum() > 50
    assert run.genes["symbol"].notna().any() == ("symbol" in result.var)
    lines = [
        line.removeprefix("Warning: ") for line in run.text.splitlines() if len(line) > 40 and "─" not in line
    ]
    assert len(lines) == len(set(lines)) or run.genes["comparison"].nunique() > 1


def test_the_spiked_proteins_of_ups1_are_found(cli, shared):
    adata = anndata.read_h5ad(shared / "data/ups1_ramus.h5ad")
    adata[adata.obs["group"].isin(["25000amol", "5000amol"])].copy().write_h5ad("six.h5ad")
    run = cli("run six.h5ad --groupby group --reference 5000amol --methods moderated_t --no-xlsx --out out")
    spiked = adata.var["is_de"][run.genes.loc[run.genes["selected"], "gene"]]
    assert spiked.sum() >= 44 and (~spiked).sum() <= 15
