import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad

from debridge import InputError

SHEET = "sample,group,age\ns3,b,50.5\ns1,a,30\ns4,b,60\ns2,a,40\n"


def matrix(names=("s1", "s2", "s3", "s4")):
    rows = [",".join([f"g{gene}", *(f"{gene}.{at + 1}" for at in range(len(names)))]) for gene in range(6)]
    return "\n".join([",".join(["gene", *names]), *rows, ""])


def sheet_of(names):
    return "id,position\n" + "".join(f"{name},{at}\n" for at, name in reversed(list(enumerate(names))))


@pytest.mark.parametrize(
    "sheet",
    [
        SHEET,
        SHEET.encode("utf-16"),
        SHEET.replace(",", ";").replace(".", ","),
        SHEET.replace(",", " "),
        SHEET.replace(",", ", "),
        SHEET.replace("sample,", ""),
        SHEET.replace("sample,", ","),
        "Samples of May,,\n,,\n" + SHEET + ",,\n",
        "Samples, May\n# a comment\n" + SHEET,
        "#" + SHEET,
        SHEET.replace("age\n", "age\n,,(years)\n"),
        SHEET + "s1,a,30\n",
        "group,age,sample\nb,50.5,s3\na,30,s1\nb,60,s4\na,40,s2\n",
        pd.DataFrame({"group": list("bbaa"), "age": [60, 50.5, 40, 30]}, index=["s4", "s3", "s2", "s1"]),
        pd.DataFrame({"group": list("bbaa"), "age": [60, 50.5, 40, 30], "name": ["s4", "s3", "s2", "s1"]}),
    ],
)
def test_forms_of_a_sheet(read, sheet):
    assert read(matrix(), sheet).obs.to_dict("list") == {"group": list("aabb"), "age": [30, 40, 50.5, 60]}


@pytest.mark.parametrize(
    ("in_matrix", "in_sheet"),
    [
        (["Wt 1", "wt2", "KO 1"], ["WT1", " wt 2 ", "ko 1"]),
        (["X1", "X2", "X10"], ["1", "2", "10"]),
        (["a.b", "X7.day", "wt..1."], ["a-b", "7 day", "wt (1)"]),
        (["007", "010", "100"], ["7", "10", "100"]),
        (["/data/a.sorted.bam", "b_Aligned.sortedByCoord.out.bam", "c.CEL.gz"], ["a", "b", "c"]),
        (["a", "A", "a.1", "a1", "X1", "1"], ["a", "A", "a-1", "a1", "X1", "1"]),
    ],
)
def test_names_are_forgiven(read, in_matrix, in_sheet):
    adata = read(matrix(in_matrix), sheet_of(in_sheet))
    assert list(adata.obs_names) == in_matrix
    assert list(adata.obs["position"]) == list(range(len(in_matrix)))


def test_samples_without_a_match_are_listed_on_both_sides(read):
    adata = read(
        matrix(), SHEET.replace("s2", "s9"), warns=["does not list: 's2'", "1 sample of 'sheet.csv': 's9'"]
    )
    assert list(adata.obs_names) == ["s1", "s3", "s4"]
    assert list(adata.X[:, 0]) == [0.1, 0.3, 0.4]


@pytest.mark.parametrize(
    ("names", "sheet", "message"),
    [
        (["s1", "s2"], sheet_of("ab"), r"never by order.*'s1' and 's2'.*'b' and 'a'"),
        (["a.b", "c"], sheet_of(["a-b", "a_b", "c"]), "cannot be paired"),
        (["a", "a", "c"], sheet_of("ac"), "cannot be paired"),
        (["s1", "s2"], SHEET + "s1,b,30\n", "several rows for the sample 's1'"),
        (["s1", "s2", "s3"], SHEET.split("\n", 1)[1], "no header"),
        (["1", "2"], "run_order,tube,group\n1,2,a\n2,1,b\n", "sample_column='tube'"),
        (["s1", "s2"], SHEET.replace("s1,a", "s1,a,x"), "4 cells on line 3"),
        (["s1", "s2"], "sample,group\n", "no samples"),
    ],
)
def test_what_cannot_be_matched_safely_is_refused(read, names, sheet, message):
    with pytest.raises(InputError, match=message):
        read(matrix(names), sheet)


def test_row_numbers_do_not_pass_for_numbered_samples(read):
    text = matrix(["1", "2"])
    assert list(read(text, ",sample,group\n1,2,a\n2,1,b\n").obs["group"]) == ["b", "a"]
    assert list(read(text, "no,tube,group\n1,2,a\n2,1,b\n", sample_column="tube").obs["group"]) == ["b", "a"]


def test_labels_that_look_alike_are_pointed_out_and_kept(read):
    sheet = "id,group\ns1,Day 7\ns2,day7\ns3,ctrl \ns4,ctrl\n"
    adata = read(matrix(), sheet, warns=["'Day 7' and 'day7'", "stray spaces, which were removed: 'ctrl '"])
    assert list(adata.obs["group"]) == ["Day 7", "day7", "ctrl", "ctrl"]


def test_types_of_columns_and_that_they_can_be_stored(read, tmp_path):
    sheet = "id,code,drug,sign,line,dose,gap\n"
    sheet += "s1,01,None,+,1.1,2,a\ns2,1,5,-,1.10,2.0,NA\ns3,2,5,+,2,NA,\ns4,2,9,-,2,1,b\n"
    read(matrix(), sheet, warns="keep '1.1' and '1.10' apart").write_h5ad(tmp_path / "x.h5ad")
    obs = read_h5ad(tmp_path / "x.h5ad").obs
    assert obs.iloc[0].tolist() == ["01", "None", "+", "1.1", 2, "a"]
    assert obs["sign"].iloc[1] == "-"
    assert obs.isna().sum().to_dict() == {"code": 0, "drug": 0, "sign": 0, "line": 0, "dose": 1, "gap": 2}


def test_a_measurement_with_a_word_in_it_is_pointed_out(read):
    names = [f"s{n}" for n in range(6)]
    read(
        matrix(names),
        sheet_of(names).replace(",5", ",>89"),
        warns="as labels, not as numbers, because it has '>89'",
    )


def test_a_sheet_of_donors_annotates_their_cells(read, tmp_path):
    obs = pd.DataFrame({"donor": ["d2", "d1", "d2", "d3"]}, index=list("wxyz"))
    AnnData(np.ones((4, 2)), obs=obs).write_h5ad(tmp_path / "cells.h5ad")
    adata = read(
        tmp_path / "cells.h5ad", "id,sex\nd1,f\nd2,m\n", warns=["matched to the column 'donor'", "'d3'"]
    )
    assert adata.obs["sex"].fillna("?").tolist() == ["m", "f", "m", "?"]


@pytest.mark.parametrize(
    ("in_matrix", "in_sheet"),
    [
        (
            [r"D:\runs\Plate2_wt_1.raw", r"D:\runs\Plate2_wt_10.raw", "WT_2ALIGNED.BAM"],
            ["WT_1", "WT_10", "wt_2"],
        ),
        (
            ["WT_1Aligned.out.bam", "WT_1b.bam", "WT_1_1.bam", "WT_11.bam"],
            ["WT_1", "WT_1b", "WT_1_1", "WT_11"],
        ),
        (["WTAligned.bam", "x/dWT.bam", "x/HBRRep1.d"], ["wt", "dWT", "hbrrep1"]),
        (["Plate2_1.raw", "Plate2_2.raw", "Plate2_3.raw"], ["1", "2", "3"]),
        (["/b1/2.bam", "/b2/1.bam", "/b1/3.bam"], ["2", "1", "3"]),
        (["/a_vs_b/a/hits.bam", "/a_vs_b/b/hits.bam"], ["a", "b"]),
        (["a", "b"], ["/x/a.sorted.bam", r"C:\x\b.cel"]),
        (["/new/a.bam", "/new/b.sorted.bam", "c.bam"], ["old/a.bam", "old/b.bam", "old/c.sorted.bam"]),
    ],
)
def test_a_name_matches_the_column_that_holds_its_words(read, in_matrix, in_sheet):
    assert list(read(matrix(in_matrix), sheet_of(in_sheet)).obs["position"]) == list(range(len(in_matrix)))


@pytest.mark.parametrize(
    ("in_matrix", "in_sheet", "message"),
    [
        (["p1_WT_1.raw", "p2_WT_1.raw", "KO.raw"], ["WT_1", "KO"], "'p1_WT_1.raw' and 'p2_WT_1.raw'.*'WT_1'"),
        (["WT_1.raw", "WT_1_rerun.raw"], ["WT_1", "KO"], "'WT_1.raw' and 'WT_1_rerun.raw'"),
        (["a_with_b.raw", "c.raw"], ["a", "b", "c"], "'a_with_b.raw'.*'a' and 'b'"),
        (["WT_10.raw", "WT_1b.raw", "NEWT_1.raw"], ["WT_1", "KO"], "No sample of the matrix"),
    ],
)
def test_words_that_do_not_single_out_a_column(read, in_matrix, in_sheet, message):
    with pytest.raises(InputError, match=message):
        read(matrix(in_matrix), sheet_of(in_sheet))


def test_groups_and_numbers_in_the_names_do_not_pass_for_the_samples(read):
    sheet = "order,group,tube\n2,wt,wt_1\n1,wt,wt_2\n4,ko,ko_3\n3,ko,typo\n"
    adata = read(matrix(["wt_1.d", "wt_2.d", "ko_3.d", "ko_4.d"]), sheet, warns=["'ko_4.d'", "'typo'"])
    assert list(adata.obs["order"]) == [2, 1, 4]


def test_the_column_of_names_in_any_case(read):
    assert read(matrix(), SHEET, sample_column="SAMPLE").n_obs == 4
    with pytest.raises(InputError, match="'Tube' or 'TUBE'"):
        read(matrix(), "Tube,TUBE\ns1,s2\n", sample_column="tube")


def test_rows_that_differ_only_in_their_files_are_one_sample(read):
    sheet = "sample,fastq_1,second,group\ns1,a_1.fq.gz,a_2.fq.gz,x\ns2,b_1.fq.gz,,y\ns1,c_1.fq.gz,,x\n"
    assert read(matrix(["s1", "s2"]), sheet).obs.fillna("").to_dict("list") == {
        "fastq_1": ["a_1.fq.gz;c_1.fq.gz", "b_1.fq.gz"],
        "second": ["a_2.fq.gz", ""],
        "group": ["x", "y"],
    }
    with pytest.raises(InputError, match="several rows for the sample 's1'"):
        read(matrix(["s1", "s2"]), sheet.replace(",,x", ",,y"))


def test_an_alignment_that_is_called_as_the_sample_wins_over_one_that_only_holds_its_name(read):
    adata = read(matrix(["x/WT.bam", "x/WT_2.bam", "x/KO.bam"]), sheet_of(["WT", "KO"]), warns=["WT_2.bam"])
    assert list(adata.obs["position"]) == [0, 1]
