"""One table, saved in the ways that people and their programs save it."""

import bz2
import gzip
import io
import lzma
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from debridge import InputError

GENES = ["TP53", "0001", "NA", "1e5", "Müller-1"]
VALUES = np.array([[1.5, 2.25, -3], [4, 5.5, 6.125], [7, np.nan, 9.5], [0.5, 1e-3, 12], [13, 14.75, 15]])
CLEAN = (
    "gene,s1,s2,s3\nTP53,1.5,2.25,-3\n0001,4,5.5,6.125\nNA,7,NA,9.5\n1e5,0.5,0.001,12\nMüller-1,13,14.75,15\n"
)
HEADER, BODY = CLEAN.split("\n", 1)


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf16 without mark": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "old mac": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": each_line(lambda line: "".join(cell.rjust(11) for cell in line.split(","))),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas in quotes": each_line(
        lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'
    ),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Expression, normalised\n\n" + CLEAN,
    "padded title": "Expression,,,\nExported,2024-01-02,,\n,,,\n" + CLEAN,
    "comments": "# made by a script\n" * 500 + CLEAN.replace("NA,7", "# a, b, c, d\nNA,7") + "# end\n",
    "commented header": "# made by a script\n#" + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "empty rows": "\n" + CLEAN.replace("NA,7", "\n  \n,,,\nNA,7") + ",,,\n\n",
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,", 1) + ",,"),
    "separator after the values only": HEADER + "\n" + each_line(lambda line: line + ",", BODY),
    "header again": CLEAN.replace("NA,7", HEADER + "\nNA,7"),
    "write.csv": CLEAN.replace("gene", '""').replace("TP53", '"TP53"'),
    "write.table": CLEAN.replace("gene,", "").replace(",", "\t"),
    "write.table with spaces": CLEAN.replace("gene,s1,s2,s3", '"s1" "s2" "s3"').replace(",", " "),
    "row numbers": ","
    + HEADER
    + "\n"
    + "".join(f"{n},{row}\n" for n, row in enumerate(BODY.splitlines(), 1)),
    "stray spaces": each_line(lambda line: " " + line.replace(",", " , ") + "\u00a0"),
    "typographic minus": CLEAN.replace("-3", "\u22123"),
    "exponents": CLEAN.replace("0.001", "1E-03"),
    "ids last": each_line(lambda line: ",".join([*line.split(",")[1:], line.split(",")[0]])),
    **{
        f"missing as {word}": CLEAN.replace(",NA,", f",{word},")
        for word in ("", "NaN", "null", "n/a", "#N/A", "#DIV/0!", "-", ".", "Null", " na ")
    },
}


def assert_clean(adata):
    assert list(adata.var_names) == GENES
    assert list(adata.obs_names) == ["s1", "s2", "s3"]
    assert_array_equal(adata.X, VALUES.T)


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_result_without_a_word(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "read as cp1252, which gives 'Müller-1' on line 6"),
        (CLEAN + "Total,26,22.5,39.6\n", "1 row of totals, first on line 7"),
        (CLEAN + "__no_feature,5,5,5\n__ambiguous,1,1,1\n", "'__no_feature' and '__ambiguous'"),
        (CLEAN + "Source: our lab\n", "'Source: our lab' on line 7"),
        ("s1,s2,s3,\n" + BODY, "taken to be R's"),
        (",tumor,tumor,normal\n" + CLEAN, "header_row=1"),
        (each_line(lambda line: line + ("," if line != HEADER else ",notes")), "empty 'notes'"),
    ],
)
def test_what_is_left_out_or_guessed_is_said(read, content, warning):
    assert_clean(read(content, warns=warning))


def test_a_row_of_sums_is_found_whatever_its_name(read):
    rows = "".join(f"g{n},{n},{2 * n + 1}\n" for n in range(1, 7))
    assert read(f"id,s1,s2\n{rows}Gesamt,21,48\n", warns="'Gesamt'").n_vars == 6


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Опухоль печени", "cp1251"), ("肝臓の腫瘍サンプル", "cp932"), ("Größe µm", "cp1252")],
)
def test_code_pages(read, word, encoding):
    content = CLEAN.replace("Müller-1", word).encode(encoding)
    assert read(content, warns=encoding).var_names[-1] == word
    assert read(content, encoding=encoding).var_names[-1] == word


def test_one_windows_byte_leaves_the_utf8_around_it_alone(read):
    content = CLEAN.encode().replace(b"TP53", b"TP\xe953")
    assert list(read(content, warns="cp1252").var_names[[0, -1]]) == ["TPé53", "Müller-1"]


def test_genes_in_columns(read):
    table = pd.DataFrame(VALUES.T, pd.Index(["s1", "s2", "s3"], name="sample"), GENES)
    assert_clean(read(table.to_csv()))
    assert_clean(read(table.to_csv(index_label=""), genes_in="columns"))
    assert_clean(read(table.to_csv(index_label=""), "id,group\ns3,a\ns1,b\ns2,a\n"))
    assert read(table.to_csv(index_label=""), warns="give genes_in='columns'").n_vars == 3


def test_a_wide_table_keeps_its_samples_annotation_out_of_the_genes(read):
    table = pd.DataFrame(np.random.default_rng(0).normal(8, 1, (6, 300))).add_prefix("g")
    table.insert(0, "tissue", list("aaabbb"))
    table.insert(1, "age", [30, 41, 52, 63, 44, 35])
    adata = read(table.rename(index="s{}".format).to_csv(), warns=["columns are taken as the genes", "'age'"])
    assert adata.shape == (6, 300)
    assert adata.obs.to_dict("list") == {"tissue": list("aaabbb"), "age": [30, 41, 52, 63, 44, 35]}


def test_a_row_of_groups_under_the_header_goes_to_obs(read):
    adata = read(f"{HEADER}\nclass,tumor,tumor,normal\n{BODY}", warns="1 row of labels ('class')")
    assert_clean(adata)
    assert list(adata.obs["class"]) == ["tumor", "tumor", "normal"]


def test_samples_named_by_numbers(read):
    for corner in ("gene,", ",", ""):
        assert list(read(f"{corner}01,2,10\n{BODY}").obs_names) == ["01", "2", "10"]
    with pytest.raises(InputError, match=r"no header.*header_row=1"):
        read(BODY)
    assert read(BODY, header_row=1).shape == (3, 4)


def test_numeric_ids_stay_text_also_far_down_the_file(read):
    ids = [str(n) for n in range(7157, 9157)] + ["0042", "1e5", "NA", "1.10", "1.1"]
    assert list(read("entrez,s1,s2\n" + "".join(f"{name},1.5,2\n" for name in ids)).var_names) == ids


def test_repeated_ids_are_kept_and_made_unique(read):
    adata = read("id,s1,s2\na,1,2\na,3,4\na-1,5,6\na,7,8\n", warns="2 genes have the id of an earlier one")
    assert list(adata.var_names) == ["a", "a-2", "a-1", "a-3"]
    assert list(adata.var["original_id"]) == ["a", "a", "a-1", "a"]
    assert_array_equal(adata.X[0], [1, 3, 5, 7])


@pytest.mark.parametrize(
    "symbol", ["1-Mar", "Sep-02", "2024-03-01", "3/1/2024", "02. Sep", "44622", "2.31E+19"]
)
def test_symbols_that_a_spreadsheet_spoilt_are_pointed_out(read, symbol):
    assert (
        read(CLEAN.replace("TP53", symbol).replace("0001", "SEPT2"), warns=repr(symbol)).var_names[0]
        == symbol
    )


def test_quotes(read):
    text = 'id,about,s1,s2\ng1,"a, ""b""\nc",1,2\ng2,"5 prime,3,4\ng3,3" end,5,6\ng4,"x",7,8\n'
    adata = read(text)
    assert list(adata.var["about"]) == ['a, "b" c', '"5 prime', '3" end', "x"]
    assert_array_equal(adata.X, [[1, 3, 5, 7], [2, 4, 6, 8]])


@pytest.mark.parametrize(
    ("rows", "options", "first"),
    [
        ('a,"1,234",12\nb,7,"12,345,678"', {}, 1234),
        ('a,"1,234",12\nb,7,"5,678"', {}, 1234),
        ("a;1.234,5;12\nb;7,25;5", {}, 1234.5),
        ("a;1 234;12\nb;7;5", {}, 1234),
        ("a;8,125;7,250\nb;7,500;5,000", {}, 8.125),
        ("a\t8.125\t7.250\nb\t7.500\t5.000", {}, 8.125),
        ("a;1.234;12\nb;7;5.678", {"decimal": ","}, 1234),
        ("a;1.234;12\nb;7;5.678", {"decimal": "."}, 1.234),
        ("a,0.000000000000000000012,1\nb,1,1", {}, 1.2e-20),
        ("a,-999,1\nb,1,1", {"missing": "-999"}, np.nan),
        ("a,-999.0,1\nb,1,1", {"missing": [-999]}, np.nan),
    ],
)
def test_notations(read, rows, options, first):
    assert_array_equal(read(rows[1].join(["gene", "s1", "s2"]) + f"\n{rows}\n", **options).X[0, 0], first)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;s1;s2\na;1.234;12\nb;7;5.678\n", r"'1.234'.*decimal='\.'.*decimal=','"),
        ("id\ts1\ts2\na\t1,234\t12\nb\t7\t5,678\n", r"'1,234'.*decimal="),
        (CLEAN.replace(",", ";").replace("6.125", "6,125"), r"'s3' has '6,125'.*line 3 .*decimal mark"),
        (CLEAN.replace("5.5", "Filtered"), r"'s2' has 'Filtered'.*line 3 .*missing='Filtered'"),
        (CLEAN.replace("1.5", "about 1.5"), r"'s1' has 'about 1.5'.*line 2 "),
        (CLEAN.replace("-3", "(3)"), r"'s3' has '\(3\)'.*plain number"),
        (CLEAN.replace("5.5,", ""), r"3 cells on line 3 .* 4 columns"),
        (CLEAN.replace("5.5", "5,5"), r"5 cells on line 3 "),
        (CLEAN[:-7], r"line 6 .*cut short"),
        (CLEAN + '"EG', r"line 7 .*cut short"),
        (CLEAN.replace(",s3", ""), r"3 names for 4 columns"),
        (HEADER + "\n", "no rows"),
        ("", "is empty"),
    ],
)
def test_an_error_names_the_place_and_the_way_out(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_sample_that_is_mostly_an_unknown_word_does_not_become_annotation(read):
    text = "id,s1,s2,s3\n" + "".join(f"g{n},{n}.5,{n}.25,{n + 0.5 if n < 4 else 'LOD'}\n" for n in range(30))
    with pytest.raises(InputError, match="missing='LOD'"):
        read(text)
    assert np.isnan(read(text, missing="LOD", annotation=[]).X[2]).sum() == 26


def test_a_large_file_equals_pandas(read):
    """Past the rows that are sampled, with a spelling of missing that only the slow path knows."""
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(4000, 30)).round(6)).add_prefix("s")
    table.iloc[3210, 17] = np.nan
    adata = read(table.rename(index="g{}".format).to_csv(na_rep="nUll"))
    assert_array_equal(adata.X, table.to_numpy().T)


def test_a_row_of_numbered_groups_is_not_a_gene(read):
    adata = read(f"{HEADER}\nclass,0,0,1\n{BODY}", warns="1 row of labels ('class')")
    assert_clean(adata)
    assert list(adata.obs["class"]) == [0, 0, 1]


@pytest.mark.parametrize(
    ("separator", "gene"), [(",", "g;1;2;3;4;5"), ("\t", "g 1 2 3 4 5 6 7"), (",", "g|1|2|3|4")]
)
def test_numbers_inside_ids_do_not_decide_the_separator(read, separator, gene):
    rows = [["gene", "s1", "s2"], *([f"{n}{gene}", "1.5", "2"] for n in range(5))]
    assert read("\n".join(map(separator.join, rows))).shape == (2, 5)


def test_a_long_table_is_refused(read):
    with pytest.raises(InputError, match="Pivot"):
        read(
            "gene,sample,value\n"
            + "".join(f"g{gene},s{sample},1.5\n" for gene in range(4) for sample in range(3))
        )


def test_text_that_first_comes_in_a_later_block_is_found(read, monkeypatch):
    monkeypatch.setattr("debridge.io.tables.parsing._BLOCK_CELLS", 3000)
    rows = [f"g{n},{n}.5,{n}.25\n" for n in range(9000)]
    rows[8001] = "late,1.5,low\n"
    with pytest.raises(InputError, match=r"'low'.* line 8,003"):
        read("gene,s1,s2\n" + "".join(rows))
