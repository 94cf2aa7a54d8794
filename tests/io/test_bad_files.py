"""Any bytes give a result or an error that is written for the user."""

import contextlib
import gzip
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import debridge as db
from debridge import InputError
from debridge.io import limits
from tests.io import tools
from tests.io.formats.cells.test_tenx import hdf5, mex
from tests.io.formats.test_matrices import FEATURE_COUNTS, GCT2, GCT3, ROWS, SERIES, SOFT, workbook
from tests.io.genes.test_transcripts import GFF3, GTF
from tests.io.samples.test_sheet import SHEET, matrix
from tests.io.text.test_text import CLEAN, zipped

EXAMPLES = settings(max_examples=150)
WORDS = [
    *(
        "\n",
        "\r",
        ",",
        ";",
        "\t",
        " ",
        '"',
        "#",
        "\0",
        "\x1f",
        "=",
        ":",
        "é",
        "²",
        "\u2028",
        "\x85",
        "\ufeff",
    ),
    *(
        "",
        "NA",
        "0",
        "1",
        "007",
        "1.5",
        "1,234",
        "1e999",
        "-inf",
        "9" * 400,
        "TRUE",
        "gene",
        "sample",
        "s1",
        "s2",
    ),
    *("pvalue", "Length", "Total", "#1.3", "sep=;", "GSM1", "!Sample_title"),
]
OPTIONS = [
    *([{}] * 6),
    *({"genes_in": "columns"}, {"bare": True}, {"header_row": 2}, {"separator": "space"}, {"decimal": ","}),
    *({"id_column": "s1"}, {"annotation": ["s2"]}, {"encoding": "utf-16"}),
]


@st.composite
def edited(draw, originals):
    data = draw(st.sampled_from(originals))
    data = data.encode() if isinstance(data, str) else data
    for _ in range(draw(st.integers(1, 4))):
        at, length = draw(st.integers(0, len(data))), draw(st.sampled_from([0, 1, 3, 20, 10_000]))
        data = (
            data[:at]
            + draw(st.sampled_from(WORDS).map(str.encode) | st.binary(max_size=3))
            + data[at + length :]
        )
    return data


GRIDS = st.lists(st.lists(st.sampled_from(WORDS[17:]), min_size=1, max_size=4).map(",".join), max_size=6)
ANY_TEXT = (GRIDS.map("\n".join) | st.lists(st.sampled_from(WORDS), max_size=30).map("".join)).map(str.encode)


@contextlib.contextmanager
def only_our_complaints():
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", db.DebridgeWarning)
        warnings.simplefilter("ignore", ResourceWarning)
        yield


@pytest.fixture(scope="module")
def attempt(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")

    def attempt(data, sheet=None, **options):
        (folder / "matrix").write_bytes(data)
        (folder / "sheet").write_bytes(sheet or b"")
        with only_our_complaints():
            adata = db.io.read(folder / "matrix", None if sheet is None else folder / "sheet", **options)
            assert adata.n_vars and adata.var_names.is_unique and adata.obs_names.is_unique
            return adata

    return attempt


@EXAMPLES
@given(
    st.binary()
    | ANY_TEXT
    | edited([CLEAN, FEATURE_COUNTS, matrix(), gzip.compress(CLEAN.encode(), mtime=0)]),
    st.sampled_from([None, None, SHEET.encode()]),
    st.sampled_from(OPTIONS),
)
def test_any_table(attempt, data, sheet, options):
    attempt(data, sheet, **options)


@EXAMPLES
@given(edited([GCT2, GCT3, SERIES, SOFT, tools.MAXQUANT, ",,1,1,2\na,b,1,2,3\nc,d,4,5,6\n", hdf5()]))
def test_any_declared_format(attempt, data):
    attempt(data)


@EXAMPLES
@given(st.sampled_from([matrix(), GCT3]), st.binary() | ANY_TEXT | edited([SHEET]))
def test_any_sample_sheet(attempt, text, sheet):
    attempt(text.encode(), sheet)


FOLDERS = [
    *(tools.each("{}.txt", content) for content in (tools.htseq, tools.star, tools.feature_counts)),
    *(
        tools.each(path, tools.estimates, tool=tool) | {"tx2gene": table}
        for (tool, path), table in zip(
            tools.PATHS.items(), [tools.TX2GENE.to_csv(index=False), GTF, GFF3], strict=True
        )
    ),
    mex("WT_1/", "") | mex("KO_1/", ""),
]


@settings(max_examples=100)
@given(st.sampled_from(FOLDERS), st.booleans(), st.data())
def test_any_folder(folder, files, has_sheet, data):
    spoilt = data.draw(st.sampled_from(list(files)))
    root = folder(files | {spoilt: data.draw(edited([files[spoilt]])), "sheet": tools.SHEET})
    with only_our_complaints():
        adata = db.io.read(root, root / "sheet" if has_sheet else None, next(root.glob("tx2gene"), None))
        assert adata.n_vars and adata.var_names.is_unique and adata.obs_names.is_unique


def test_limits_on_folders(read, folder, monkeypatch):
    root = folder(FOLDERS[4])
    for limit, size in [
        ("FILES", 2),
        ("CELLS", 80),
        ("LINES", 30),
        ("GTF_BYTES", 100),
        ("TEXT_BYTES", 100),
    ]:
        with monkeypatch.context() as patch, pytest.raises(InputError, match=f"more than {size} "):
            patch.setattr(limits, limit, size)
            read(root, tx2gene=root / "tx2gene")


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    with zipfile.ZipFile(workbook(tmp_path_factory.mktemp("book") / "a.xlsx", data=ROWS)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@EXAMPLES
@given(st.data())
def test_any_workbook(attempt, parts, data):
    spoilt = data.draw(st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml", "the archive"]))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in parts.items():
            archive.writestr(
                zipfile.ZipInfo(name), data.draw(edited([content])) if name == spoilt else content
            )
    attempt(data.draw(edited([buffer.getvalue()])) if spoilt == "the archive" else buffer.getvalue())


@EXAMPLES
@given(
    st.lists(
        st.text("aZ09é-_.,;'\" |", min_size=1, max_size=6).map(str.strip).filter(bool),
        min_size=3,
        unique=True,
    ),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), (";", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["gene", "", False]),
)
def test_what_pandas_writes_comes_back(attempt, genes, marks, encoding, corner):
    values = np.random.default_rng(len(genes)).normal(size=(len(genes), 3))
    text = pd.DataFrame(values, genes, ["s1", "s2", "s3"]).to_csv(
        sep=marks[0], decimal=marks[1], index_label=corner
    )
    adata = attempt(text.encode(encoding))
    assert list(adata.var_names) == genes
    assert_array_equal(adata.X, values.T)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (np.random.default_rng(0).bytes(5000), "binary file"),
        (b"\x89PNG\r\n\x1a\n" + bytes(200), "binary file"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short or damaged"),
        (zipped(CLEAN)[:-30], "cut short or damaged"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN.encode() * 2000 + bytes(4096), "zero bytes"),
        (b"<!DOCTYPE html><html>Not found", "web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "Save it as .xlsx"),
        (b"^DATABASE = Geo\n^SERIES = GSE1\n", "series matrix file"),
    ],
    ids=range(9),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_paths(read, tmp_path):
    AnnData(np.ones((2, 2))).write_h5ad(tmp_path / "x.h5ad")
    for path, message in [
        (tmp_path / "absent.csv", "no file"),
        (tmp_path, "is a folder"),
        ((tmp_path / "x.h5ad").read_bytes()[:2000], "cut short"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize(
    ("limit", "unit"),
    [
        ("TEXT_BYTES", "bytes"),
        ("LINES", "lines"),
        ("LINE_BYTES", "one line"),
        ("COLUMNS", "columns"),
        ("CELLS", "cells"),
    ],
)
def test_limits_on_text(read, monkeypatch, limit, unit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"too large: it has more than 2 .*{unit}"):
        read(CLEAN)


def test_limits_on_what_is_unpacked(read, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="500 times its size"):
        read(gzip.compress(b"0," * 40_000_000, 6))
    monkeypatch.setattr(limits, "TEXT_BYTES", 1000)
    with pytest.raises(InputError, match="1,000 bytes once unpacked"):
        read(gzip.compress(CLEAN.encode() * 100))
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="1,000 bytes once unpacked"):
        read(workbook(tmp_path / "a.xlsx", data=ROWS))


def test_a_stray_far_cell_is_refused_before_memory_is_taken_but_far_formatting_is_not(read, tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", data=ROWS))
    book.active["XFD1048576"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx").shape == (2, 3)
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="cells in one worksheet"):
        read(tmp_path / "a.xlsx")
