import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import debridge as db
from debridge import InputError
from tests.helpers import rscript

X = [[1.5, 3, 5], [2, np.nan, 6.25]]
GCT2 = "#1.2\n3\t2\nName\tDescription\ts1\ts2\n007\tna\t1.5\t2\ng2\t12\t3\t\ng3\ta b\t5\t6.25\n"
GCT3 = (
    "#1.3\n3\t2\t2\t2\nid\tsymbol\tis_lm\ts1\ts2\ndose\tna\tna\t0.1\t10\ndrug\tna\tna\tDMSO\tx\n"
    "007\tA\t1\t1.5\t2\ng2\tB\t0\t3\tNaN\ng3\tC\t1\t5\t6.25\n"
)
SERIES = (
    '!Series_title\t"A study"\n\n!Sample_title\t"liver 1"\t"liver 2"\n!Sample_geo_accession\t"GSM1"\t"GSM2"\n'
    '!Sample_status\t"Public"\t"Public"\n!Sample_characteristics_ch1\t"age: 40"\t"state: ill: very"\n'
    '!Sample_characteristics_ch1\t"state: well"\t""\n!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\n'
    '007\t1.5\t2\n"g2"\t3\tnull\n"g3"\t5\t6.25\n!series_matrix_table_end\n'
)
SOFT = (
    "^DATABASE = Geo\n^DATASET = GDS1\n^SUBSET = GDS1_1\n!subset_description = ill\n!subset_sample_id = GSM2\n"
    "!subset_type = disease state\n^SUBSET = GDS1_2\n!subset_description = well\n!subset_sample_id = GSM1\n"
    "!subset_type = disease state\n^DATASET = GDS1\n#GSM1 = Value for GSM1: liver 1; src: liver\n"
    "!dataset_table_begin\nID_REF\tIDENTIFIER\tGSM1\tGSM2\tGene ID\n007\tA\t1.5\t2\t780\ng2\tB\t3\tnull\n"
    "g3\tC\t5\t6.25\t5982\n!dataset_table_end\n"
)
FEATURE_COUNTS = (
    '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "genes.gtf"\n'
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\tgene_name\tbam/a.bam\tbam/b.bam\n"
    "g1\t1;1\t11;30\t20;45\t+;+\t26\tA\t25\t30\ng2\t2\t5\t9\t-\t5\tB\t0\t4\n"
)


@pytest.mark.parametrize("text", [GCT2, GCT3, SERIES, SOFT], ids=["gct2", "gct3", "series", "soft"])
@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\t\t\r\n").encode("utf-16"),
    ],
    ids=["plain", "gzip", "from a spreadsheet"],
)
def test_declared_formats(read, text, saved):
    adata = read(saved(text))
    assert list(adata.var_names) == ["007", "g2", "g3"]
    assert_array_equal(adata.X, X)


@pytest.mark.parametrize("text", [GCT2, GCT3, SERIES, SOFT], ids=["gct2", "gct3", "series", "soft"])
def test_a_declared_format_that_is_cut_short_is_refused(read, text):
    for end in (text.rindex("g3"), text.rindex("6.25") - 1):
        with pytest.raises(InputError, match="cut short"):
            read(text[:end])


def test_annotation_of_declared_formats(read):
    gct = read(GCT3)
    assert gct.obs.to_dict("list") == {"dose": [0.1, 10], "drug": ["DMSO", "x"]}
    assert gct.var.to_dict("list") == {"symbol": list("ABC"), "is_lm": [1, 0, 1]}
    assert read(SERIES).obs.fillna(-1).to_dict("list") == {
        "title": ["liver 1", "liver 2"],
        "age": [40, -1],
        "state": ["well", "ill: very"],
    }
    soft = read(SOFT)
    assert list(soft.obs["disease state"]) == ["well", "ill"]
    assert list(soft.var.columns) == ["IDENTIFIER", "Gene ID", "symbol"]


def test_a_sheet_may_name_geo_samples_by_title(read):
    adata = read(SERIES, "name,batch\nLiver 2,y\nLiver 1,x\n", warns="matched to the column 'title'")
    assert list(adata.obs["batch"]) == ["x", "y"]


def test_feature_counts(read):
    for adata in (read(FEATURE_COUNTS), read(FEATURE_COUNTS, "sample,group\nb,y\na,x\n")):
        assert_array_equal(adata.X, [[25, 0], [30, 4]])
        assert list(adata.var["Length"]) == [26, 5]
    assert list(adata.obs["group"]) == ["x", "y"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


ROWS = [
    ["Our data"],
    [],
    [None, "gene", 101, 102],
    [None, "007", 1.5, 2],
    [None, 7157, "3", "#N/A"],
    [None, 'a"b', 5, 6.25],
]
SAMPLES = [["sample", "group"], [102, "y"], [101, "x"]]


def test_workbook(read, tmp_path):
    adata = read(
        workbook(tmp_path / "a.xlsx", empty=[], data=ROWS), workbook(tmp_path / "b.xlsx", samples=SAMPLES)
    )
    assert list(adata.var_names) == ["007", "7157", 'a"b']
    assert adata.obs["group"].to_dict() == {"101": "x", "102": "y"}
    assert_array_equal(adata.X, X)


def test_choice_of_worksheets(read, tmp_path):
    path = workbook(tmp_path / "a.xlsx", samples=SAMPLES, data=ROWS)
    with pytest.raises(InputError, match="worksheet='data'"):
        read(path)
    with pytest.raises(InputError, match="which has 'samples' and 'data'"):
        read(path, worksheet="Data1")
    assert list(read(path, path, worksheet="data").obs["group"]) == ["x", "y"]


def test_a_workbook_names_its_own_rows_and_dates(read, tmp_path):
    dated = [*ROWS, [None, datetime.datetime(2024, 3, 1), 1, 2]]
    read(workbook(tmp_path / "a.xlsx", data=dated), warns="'2024-03-01'")
    with pytest.raises(InputError, match=r"'low'.* row 7 of 'a.xlsx'"):
        read(workbook(tmp_path / "a.xlsx", data=[*ROWS, [None, "g", 1, "low"]]))


def test_thousands_stored_as_text_in_a_workbook_are_not_taken_for_decimals(read, tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[["gene", "s1", "s2"], ["a", "1.234", 12], ["b", 7, 5]])
    with pytest.raises(InputError, match="decimal="):
        read(path)
    assert read(path, decimal=",").X[0, 0] == 1234


def test_a_label_merged_over_rows_belongs_to_each(read, tmp_path):
    book = openpyxl.load_workbook(
        workbook(tmp_path / "b.xlsx", samples=[["sample", "group"], [102, "y"], [101]])
    )
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "b.xlsx")
    assert list(read(workbook(tmp_path / "a.xlsx", data=ROWS), tmp_path / "b.xlsx").obs["group"]) == [
        "y",
        "y",
    ]


@pytest.mark.filterwarnings("ignore:.*zarr", "ignore:Variable names")
@pytest.mark.parametrize("name", ["x.h5ad", "x.zarr"])
@pytest.mark.parametrize("backed", [False, True])
def test_stored_anndata(read, tmp_path, name, backed):
    counts = sparse.csr_matrix(np.arange(60.0).reshape(20, 3))
    obs = pd.DataFrame({"donor": ["a", "b"] * 10}, index=[f"c{n}" for n in range(20)])
    original = AnnData(counts / 7, obs=obs, var=pd.DataFrame(index=list("ggh")), layers={"counts": counts})
    original.raw = original
    getattr(original, f"write_{name[2:]}")(tmp_path / name)
    adata = read(tmp_path / name, backed=backed, warns="'g' becomes 'g-1'")
    assert sparse.issparse(adata.layers["counts"]) != backed
    assert_array_equal(db.pp.pseudobulk(adata, "donor", layer="counts").X, [[270, 280, 290], [300, 310, 320]])


@pytest.mark.r
def test_a_file_of_r(read, tmp_path):
    rscript(
        "m <- matrix(c(1.5, 3, 5, 2, NA, 6.25), 3, dimnames = list(c('a', 'b', 'c'), c('s1', 's2')));"
        f"first <- Biobase::ExpressionSet(m); second <- first[1:2, ]; saveRDS(first, '{tmp_path}/x.rds');"
        f"save(first, second, file = '{tmp_path}/x.RData')"
    )
    adata = read(tmp_path / "x.rds", "id,group\ns2,y\ns1,x\n")
    assert_array_equal(adata.X, X)
    assert list(adata.obs["group"]) == ["x", "y"]
    assert read(tmp_path / "x.RData", name="second").n_vars == 2


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (GCT2, {"genes_in": "rows"}),
        (FEATURE_COUNTS, {"worksheet": "a"}),
        (FEATURE_COUNTS, {"sample_column": "a"}),
    ],
)
def test_an_option_without_a_use_is_refused(read, content, options):
    with pytest.raises(InputError, match=f"'{next(iter(options))}' has no meaning"):
        read(content, **options)


def test_geo_does_not_escape_quotes(read):
    series = SERIES.replace('"age: 40"\t"state: ill: very"', '"disc: 5""\t"disc: "3" or\tso"')
    assert list(read(series).obs["disc"]) == ['5"', '"3" or\tso']
    saved_again = SERIES.replace('"', "").replace("age: 40", '"disc: 5"""')
    assert read(saved_again).obs["disc"].iloc[0] == '5"'
    assert read(SOFT.replace("= ill", '= 5"')).obs["disease state"].iloc[1] == '5"'


def test_the_null_mark_of_gct_is_missing_in_annotation_only(read):
    adata = read(
        GCT3.replace("\t0.1", "\t-666").replace("B\t0\t3", "-666\t-666.0\t-666").replace("DMSO", "-666")
    )
    assert adata.obs.isna().to_numpy().tolist() == [[True, True], [False, False]]
    assert list(adata.var.isna().sum(axis=1)) == [0, 2, 0]
    assert adata.X[0, 1] == -666


@pytest.mark.r
def test_the_lists_of_edger_and_limma(read, tmp_path):
    expected = rscript(
        "set.seed(1); m <- matrix(rnbinom(240, mu = 50, size = 5), 60);"
        "dimnames(m) <- list(paste0('g', 1:60), letters[1:4]);"
        "d <- edgeR::DGEList(m, group = c(1, 1, 2, 2), genes = data.frame(Symbol = paste0('S', 1:60)));"
        "d <- edgeR::calcNormFactors(d); v <- limma::voom(d, cbind(1, c(0, 0, 1, 1)));"
        f"saveRDS(d, '{tmp_path}/d.rds'); saveRDS(v, '{tmp_path}/v.rds');"
        f"v$weights <- 1:4; v$targets <- v$genes <- NULL; saveRDS(v, '{tmp_path}/bare.rds');"
        f"v <- readRDS('{tmp_path}/v.rds');"
        "out <- data.frame(count = c(m), E = c(v$E), weight = c(v$weights),"
        "factor = rep(d$samples$norm.factors, each = 60))"
    )
    counts, logs, bare = (read(tmp_path / f"{name}.rds") for name in ("d", "v", "bare"))
    assert_array_equal(counts.X.ravel(), expected["count"])
    assert_allclose(counts.obs[counts.uns["input"]["norm_factor"]], expected["factor"][::60])
    assert_allclose(logs.X.ravel(), expected["E"])
    assert_allclose(logs.layers[logs.uns["input"]["weights"]].ravel(), expected["weight"])
    assert_array_equal(bare.layers["weights"][:, 7], [1, 2, 3, 4])
    for adata, scale in ((counts, "counts"), (logs, "logs")):
        assert (adata.uns["input"]["scale"], adata.var["symbol"]["g2"]) == (scale, "S2")
        assert list(adata.obs["group"]) == list("1122")
