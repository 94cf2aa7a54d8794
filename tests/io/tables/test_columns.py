"""No column of annotation may become a sample in silence, nor a sample annotation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from debridge import InputError

RNG = np.random.default_rng(0)
GENES = pd.Index([f"g{n}" for n in range(300)], name="gene")
SAMPLES = ["wt1", "wt2", "ko1", "ko2"]
LEVEL = RNG.normal(7, 2, (300, 1))
RATIOS = pd.DataFrame(RNG.normal(0, 0.5, (300, 4)).round(4), GENES, SAMPLES)
LOGS = (RATIOS + LEVEL).round(4)
COUNTS = pd.DataFrame(RNG.poisson(2**LEVEL * [1, 3, 0.3, 1]), GENES, SAMPLES)


@pytest.mark.parametrize(
    ("table", "name", "values"),
    [
        (RATIOS, "A", RNG.uniform(8, 14, 300)),
        (LOGS, "n_probes", RNG.integers(1, 12, 300)),
        (LOGS, "quality", RNG.normal(7, 2, 300)),
        (LOGS, "AveExpr", LOGS.mean(axis=1)),
        (LOGS, "adj.P.Val", RNG.random(300)),
        (COUNTS, "Length", RNG.integers(200, 9000, 300)),
        (COUNTS, "size_bp", RNG.integers(20, 900, 300)),
        (COUNTS, "EntrezID", RNG.permutation(300) + 1),
        (COUNTS, "cg", RNG.random(300)),
    ],
)
def test_numeric_annotation_is_set_aside_and_named(read, table, name, values):
    text = table.assign(**{name: values})[[name, *SAMPLES]].to_csv()
    for adata in (read(text, warns=f"by name and values: '{name}'"), read(text, annotation=name)):
        assert list(adata.obs_names) == SAMPLES
        assert list(adata.var.columns) == [name]
        assert_array_equal(adata.X, table.T)


@pytest.mark.parametrize("table", [RATIOS, LOGS, COUNTS])
@pytest.mark.parametrize("names", [SAMPLES, list("ABFP"), ["liver", "brain", "t", "heart"]])
def test_plain_samples_raise_no_doubt(read, table, names):
    assert list(read(table.set_axis(names, axis=1).to_csv()).obs_names) == names


def test_an_odd_member_of_a_series_stays_and_is_pointed_out(read):
    assert read(LOGS.assign(ko2=LOGS["ko2"] + 20).to_csv(), warns="give annotation='ko2'").n_obs == 4


def test_a_lone_name_beside_a_series_is_pointed_out(read):
    table = LOGS.set_axis(["M", "chip1", "chip2", "chip3"], axis=1)
    assert read(table.to_csv(), warns="give annotation='M'").n_obs == 4


def test_the_option_overrules_the_guess(read):
    text = RATIOS.assign(A=10.5, Length=7.5).to_csv()
    assert read(text, annotation=[], warns="does not list them: 'Length'").n_obs == 6
    with pytest.raises(InputError, match="annotation='B' is not a column"):
        read(text, annotation="B")


def test_text_beside_the_ids(read):
    table = COUNTS.assign(symbol="ABC", chr=["X", *"123" * 99, "MT", "Y"], code="007").reset_index()
    text = table[["chr", "gene", "symbol", *SAMPLES, "code"]].to_csv(index=False)
    adata = read(text, annotation=["code", "chr"])
    assert list(adata.var_names) == list(GENES)
    assert adata.var.iloc[1].to_dict() == {"chr": "1", "symbol": "ABC", "code": "007"}


def test_a_table_without_ids_loses_no_sample(read):
    for table in (COUNTS, LOGS):
        assert_array_equal(read(table.to_csv(index=False), warns="no column of ids").X, table.T)


def test_id_column_keeps_its_text_whatever_its_case(read):
    text = "probe,tag,s1,s2\np1,10,1,2\np2,1.10,3,4\np3,1e5,5,6\n"
    assert list(read(text, id_column="TAG").var_names) == ["10", "1.10", "1e5"]


@pytest.mark.parametrize(
    "header",
    [
        "gene,pvalue",
        "gene,logFC,AveExpr,t,P.Value,adj.P.Val,B",
        ",baseMean,lfcSE,stat,pvalue,padj",
        "id,F,df",
    ],
)
def test_a_table_of_results_has_no_samples(read, header):
    names = header.split(",")[1:]
    values = RNG.random((20, len(names)))
    text = header + "\n" + pd.DataFrame(values, GENES[:20]).to_csv(header=False)
    adata = read(text, bare=True) if "df" in names else read(text)
    assert adata.shape == (0, 20)
    assert_array_equal(adata.var[names], values)


@pytest.mark.parametrize(
    ("text", "column"),
    [("0.5\n1e-300\n1\n", "value"), ("p\n0,5\n1e-300\n1\n", "p"), ("a\t0.5\nb\t1e-300\nc\t1\n", "value")],
)
def test_a_plain_list_of_pvalues(read, text, column):
    assert list(read(text).var[column]) == [0.5, 1e-300, 1]


def test_a_censored_pvalue_is_refused(read):
    with pytest.raises(InputError, match=r"'<0.001'.*line 3"):
        read("gene,t,pvalue\na,1,0.5\nb,9,<0.001\nc,2,0.1\n")
