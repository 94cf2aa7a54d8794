import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import debridge as db
from debridge.matrix.scale import SCALES, judge, to_log2
from tests import made_up

SEEDS, BASES = st.integers(0, 10**6), st.sampled_from([2, np.e, 10])
DEPTHS = st.sampled_from([0.01, 0.1, 1, 8])


def verdict(values):
    return judge(ad.AnnData(values), None)


def counts(seed, depth=1):
    rng = np.random.default_rng(seed)
    return made_up.counts(rng, made_up.changes(rng), depth * np.repeat([1, 2], 4))


def proteins(seed, level=25):
    rng = np.random.default_rng(seed)
    return made_up.protein_logs(rng, made_up.changes(rng), level=level)


@given(SEEDS, DEPTHS, st.integers(0, 4))
def test_counts_whole_or_scaled_by_length(seed, depth, decimals):
    whole = counts(seed, depth)
    scaled = (whole * np.random.default_rng(seed).lognormal(0, 0.05, whole.shape)).round(decimals)
    for found in map(verdict, (whole, scaled, sparse.csc_matrix(whole))):
        assert found.holds_counts and not found.doubt


@given(SEEDS, DEPTHS, BASES | st.just(3), st.sampled_from([0.25, 0.5, 1]), st.integers(3, 8))
def test_logs_of_counts_go_back_to_the_counts(seed, depth, base, constant, decimals):
    whole = counts(seed, min(depth, 1))
    logs = (np.log(whole + constant) / np.log(base)).round(decimals)
    found = verdict(logs)
    assert (found.scale, found.logged.base, found.logged.constant) == ("counts", base, constant)
    assert_allclose(found.logged.undo(logs), whole, rtol=3 * 10.0**-decimals)


def test_a_large_constant_is_told_from_a_table_without_small_counts():
    whole = counts(0, 0.3)
    for values, constant in ((whole, 4), (whole[:, whole.min(axis=0) >= 14], 1)):
        logs = np.log2(values + constant)
        assert_array_equal(verdict(logs).logged.undo(logs), values)


@given(SEEDS, st.sampled_from([0.1, 1, 8]))
def test_abundances_and_their_logs(seed, depth):
    whole = counts(seed, 10 * depth)
    whole[:, :300] = np.random.default_rng(seed).poisson(0.5, (8, 300))
    rate = whole / np.random.default_rng(seed).lognormal(0.7, 0.7, whole.shape[1])
    tpm, fpkm, cpm = (
        1e6 * x / y.sum(axis=1, keepdims=True) for x, y in ((rate, rate), (rate, whole), (whole, whole))
    )
    for values in (tpm.round(2), fpkm.round(3), cpm):
        found = verdict(np.log2(values + 1).round(4))
        assert verdict(values).scale == "tpm" and found.scale == "logs" and not found.zero_is_missing


@given(SEEDS, st.sampled_from([14, 18, 25]), BASES)
def test_intensities_and_their_logs(seed, level, base):
    logs = proteins(seed, level)
    for values in (2**logs, np.nan_to_num(2**logs).round(1), np.nan_to_num(2**logs).astype(np.int64)):
        assert verdict(values).scale == "intensities"
    logs = (logs / np.log2(base)).round(4)
    assert verdict(np.nan_to_num(logs)).zero_is_missing
    assert verdict(logs).scale == "logs" and not verdict(logs).zero_is_missing


@given(SEEDS, st.integers(1, 6), st.sampled_from([0, 3, 8, 20]))
def test_normalised_logs_are_just_logs(seed, decimals, level):
    rng = np.random.default_rng(seed)
    found = verdict(made_up.logs(rng, made_up.changes(rng), level=level).round(decimals))
    assert found.scale == "logs" and not found.zero_is_missing


@given(SEEDS, st.integers(1, 5), st.integers(1, 60), st.sampled_from([0.01, 1, 1e4]), st.booleans())
def test_any_small_matrix_gets_a_verdict(seed, samples, genes, size, whole):
    rng = np.random.default_rng(seed)
    values = (
        rng.choice([0, 1, 1, 1, -1, np.nan, np.inf], (samples, genes)) * rng.lognormal(0, 1, genes) * size
    )
    values = np.abs(values) if seed % 2 else values
    values[0, 0] = 2
    adata = ad.AnnData(values.round() if whole else values)
    assert judge(adata, None).scale in SCALES and not to_log2(adata, None).factor <= 0


def test_the_format_settles_split_evidence_but_not_plain_evidence():
    rng = np.random.default_rng(0)
    noisy = 2 ** (made_up.logs(rng, np.zeros(2000), level=11) + rng.normal(0, 0.8, (8, 2000)))
    adata = ad.AnnData(noisy.round())
    assert "scale='intensities' or scale='counts'" in judge(adata, None).doubt
    adata.uns["input"] = {"format": "HTSeq", "scale": "counts"}
    assert judge(adata, None).holds_counts and not judge(adata, None).doubt
    adata.X = np.log2(noisy)
    assert judge(adata, None).scale == "logs"


@pytest.mark.parametrize("base", [None, 2, 10])
def test_cells_at_each_of_scanpys_steps(base):
    adata = ad.AnnData(made_up.cells(np.random.default_rng(0)))
    assert judge(adata, None).scale == judge(sc.pp.log1p(adata, base=base, copy=True), None).scale == "cells"
    sc.pp.normalize_total(adata)
    assert judge(adata, None).scale == "cells" and np.isnan(to_log2(adata, None).factor)
    sc.pp.log1p(adata, base=base)
    bare = ad.AnnData(adata.X[:, ::2])
    assert judge(bare, None).scale == "logs" and not judge(bare, None).zero_is_missing
    assert to_log2(bare, None).factor == pytest.approx(np.log2(base or np.e))


def test_logs_as_narrow_as_those_to_base_10_give_no_log2():
    logs = proteins(0)
    assert to_log2(ad.AnnData(logs), None) == (1, "")
    assert "may not be 2" in to_log2(ad.AnnData(logs * np.log10(2)), None).doubt


REAL = {
    "counts": "airway_counts.csv.gz yeast_snf2.h5ad pickrell_sex.h5ad influenza_gse96870.h5ad fission.h5ad "
    "mammary_gse60450.h5ad pipelines/featurecounts/counts.txt pipelines/htseq pipelines/star pipelines/salmon "
    "pipelines/kallisto pipelines/rsem pipelines/nfcore_rnaseq/salmon.merged.gene_counts.tsv "
    "pipelines/nfcore_rnaseq/salmon.merged.gene_counts_length_scaled.tsv",
    "cells": "kang_subset.h5ad pipelines/tenx",
    "intensities": "alon_intensities.csv GDS507.soft.gz ups1_ramus.h5ad all_aml_train.gct.gz small_v13.gct "
    "pipelines/maxquant_lfq/proteinGroups.txt.gz pipelines/maxquant_tmt/proteinGroups.txt.gz "
    "pipelines/diann/report.pg_matrix.tsv.gz pipelines/fragpipe/combined_protein.tsv.gz",
    "logs": "swirl_log_ratios.csv endotoxin_500.h5ad",
}


@pytest.mark.parametrize(("name", "scale"), [(name, scale) for scale in REAL for name in REAL[scale].split()])
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_real_files_with_and_without_the_word_of_their_format(shared, name, scale):
    adata = db.io.read(shared / "data" / name)
    for found in (judge(adata, None), verdict(adata.X)):
        assert found.scale == scale and not (found.doubt or found.logged or found.zero_is_missing)


def test_real_logs_of_five_array_studies(shared):
    studies = np.load(shared / "data/five_arrays.npz")
    for name in ("singh", "golub", "gravier", "khan", "shipp"):
        adata = ad.AnnData(studies[f"{name}_x"])
        assert (
            str(judge(adata, None)).startswith("The values look like logs:")
            and to_log2(adata, None).factor == 1
        )
