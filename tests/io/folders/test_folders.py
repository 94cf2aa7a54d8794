import gzip

import pytest
from numpy.testing import assert_array_equal

from debridge import InputError
from tests.io.tools import NAMES, SHEET, TALLIES, counts, each, estimates, feature_counts, htseq, star

X = [counts(sample) for sample in ("KO_1", "WT_1", "WT_10")]
HTSEQ = each("{}_counts.txt", htseq)
BESIDE = {
    "README.txt": "Counted in May.\n",
    "WT_1.log": "100000 alignments processed\n",
    "WT_1.bam": gzip.compress(b"BAM\1" + bytes(500)),
    "._WT_1_counts.txt": b"\0\5\x16\7",
    "job.err": "",
    "depth.tsv": "KO_1\t120\nWT_1\t140\n",
}


@pytest.mark.parametrize(
    "files",
    [
        HTSEQ | BESIDE,
        each("run7_{}.htseq.tsv.gz", htseq),
        each("{}/counts/htseq.txt", htseq),
        each("{0}/{0}.txt", htseq),
        each("counts.{}.v2", htseq),
        each("{}.txt", lambda sample: htseq(sample).replace("__", "")),
        each("{}.txt", lambda sample: htseq(sample).replace(TALLIES, "")),
        each(
            "{}.csv", lambda sample: "gene,count\r\n" + htseq(sample).replace("\t", ",").replace("\n", "\r\n")
        ),
        each("{}.txt", lambda sample: htseq(sample).encode("utf-16")),
        each("{}.txt", feature_counts) | {"WT_1.txt.summary": "Status\tWT_1.bam\nAssigned\t156\n"},
    ],
    ids=range(10),
)
def test_a_file_for_each_sample(read, folder, files):
    root = folder(files)
    adata = read(root, SHEET)
    assert adata.obs["group"].to_dict() == dict(zip(NAMES, ["ko", "wt", "wt"], strict=True))
    assert list(adata.var_names) == [f"g{gene}" for gene in range(6)]
    assert adata.uns["input"]["scale"] == "counts"
    assert_array_equal(adata.X, X)
    assert list(read(root).obs_names) == ["KO_1", "WT_1", "WT_10"]


def test_a_list_keeps_its_order_and_may_span_folders(read, folder):
    root = folder(
        {"may/WT_1.txt": htseq("WT_1"), "june/KO_1.txt": htseq("KO_1"), "june/WT_10.txt": htseq("WT_10")}
    )
    adata = read([root / "may", str(root / "june/KO_1.txt")])
    assert list(adata.obs_names) == ["WT", "KO"]
    assert_array_equal(adata.X, [X[1], X[0]])
    assert read(root.glob("*/*.txt"), SHEET).n_obs == 3
    with pytest.raises(InputError, match="list of files is empty"):
        read([])


def test_a_sheet_may_list_the_files(read, folder):
    sheet = "sample,file\nc,/old/KO_1_counts.txt\na,/old/WT_1_counts.txt\nb,/old/WT_10_counts.txt\n"
    adata = read(folder(HTSEQ), sheet)
    assert list(adata.obs_names) == ["c", "a", "b"]
    assert_array_equal(adata.X, X)


def test_samples_on_one_side_only_are_named(read, folder):
    adata = read(
        folder(HTSEQ), SHEET.replace("WT_10", "WT_2"), warns=["does not list: 'WT_10_counts'", "'WT_2'"]
    )
    assert_array_equal(adata.X, X[:2])


def test_files_of_several_samples_are_named_by_their_columns(read, folder):
    two = feature_counts("KO_1").replace("\n", "\t7\n").replace(".bam\t7", ".bam\tbam/WT_1.bam")
    root = folder({"first.txt": two, "second.txt": feature_counts("WT_10")})
    assert list(read(root).obs_names) == ["KO_1", "WT_1", "WT_10"]
    assert_array_equal(read(root, SHEET).X, [X[0], [7] * 6, X[2]])


def test_features_are_joined_by_id(read, folder):
    assert_array_equal(read(folder(HTSEQ | {"WT_1_counts.txt": htseq("WT_1", [3, 1, 5, 0, 2, 4])})).X, X)
    fewer = folder(HTSEQ | {"KO_1_counts.txt": "new\t5\n" + htseq("KO_1", [2, 0, 1, 3])})
    adata = read(fewer, warns="in 'KO_1_counts.txt' differ from those in 'WT_1_counts.txt'. Kept the 4")
    assert_array_equal(adata.X, [row[:4] for row in X])
    for content, message in [
        (htseq("KO_1").replace("g", "h", 6), "No feature is in all"),
        ("g1\t1\n" + htseq("KO_1"), "more than once"),
    ]:
        with pytest.raises(InputError, match=message):
            read(folder(HTSEQ | {"KO_1_counts.txt": content}))


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("{}_counts.txt", htseq),
        ("{}.txt", feature_counts),
        ("{}ReadsPerGene.out.tab", star),
        ("{}/quant.sf", estimates),
    ],
)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: "",
        lambda text: text[: len(text) * 2 // 3],
        lambda text: text[: text.index("\n", len(text) * 2 // 3) + 1],
        lambda text: text[: text.index("\n") + 1],
        lambda text: gzip.compress(text.encode())[:-12],
        lambda text: "<html>Not found</html>",
        lambda text: estimates("WT_1", "kallisto"),
    ],
    ids=["empty", "cut", "cut at a line", "one line", "cut gzip", "page", "other tool"],
)
def test_a_spoilt_file_is_named(read, folder, path, content, spoil):
    name = path.format("WT_1")
    with pytest.raises(InputError, match=name):
        read(folder(each(path, content) | {name: spoil(content("WT_1"))}))


def test_a_file_cut_inside_its_last_number(read, folder):
    files = each("{}.txt", feature_counts)
    with pytest.raises(InputError, match=r"'KO_1.txt' may be cut short"):
        read(folder(files | {"KO_1.txt": files["KO_1.txt"][:-2]}))


def test_a_spoilt_file_that_only_the_sheet_points_to(read, folder):
    root = folder({"liver.txt": htseq("WT_1"), "brain.txt": htseq("KO_1"), "heart.txt": ""})
    read(root, warns="Passed over 1 other file: 'heart.txt'")
    with pytest.raises(InputError, match=r"'heart.txt' is empty. 'sheet.csv' lists 'heart'"):
        read(root, "sample,group\nliver,a\nbrain,a\nheart,b\n")


def test_a_run_that_left_only_logs_is_pointed_out(read, folder):
    files = each("{}/quant.sf", estimates) | each("{}/cmd_info.json", lambda sample: "{}\n")
    del files["KO_1/quant.sf"]
    read(folder(files), warns=["Passed over 'KO_1'", "give tx2gene="])


def test_links_are_named_as_they_are_and_circles_end(read, folder):
    root = folder({"store/.blob": htseq("WT_1"), "KO_1.txt": htseq("KO_1")})
    (root / "WT_1.txt").symlink_to(root / "store/.blob")
    (root / "store/back").symlink_to(root)
    assert list(read(root).obs_names) == ["KO", "WT"]


def test_ids_that_repeat_alike_in_all_files_are_kept(read, folder):
    adata = read(folder(each("{}.txt", htseq, order=[0, 1, 1, 2])), warns="'g1' becomes 'g1-1'")
    assert_array_equal(adata.X, [row[[0, 1, 1, 2]] for row in X])


def test_a_file_that_was_edited_in_a_spreadsheet(read, folder):
    files = each("{}/quant.sf", estimates)
    rows = [line.split("\t")[::-1] for line in (files["WT_1/quant.sf"] + "Total\t1\t1\t1\t1").split("\n")]
    edited = "".join(";" + ";".join(row).replace(".", ",") + "\r\n" for row in rows)
    adata = read(folder(files | {"WT_1/quant.sf": edited}), warns=["tx2gene=", "the last row"])
    assert_array_equal(adata.X, read(folder(files), warns="tx2gene=").X)
