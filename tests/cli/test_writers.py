"""The tables, read back by other libraries."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from python_calamine import CalamineWorkbook

from debridge.cli.writers import cells, escaped, write_csv
from debridge.cli.writers.workbook import Worksheet, write_xlsx

TEXTS = [
    "a,b",
    'say "x"',
    "two\nlines",
    " padded ",
    "<&>",
    "null",
    "100%b",
    "µ é 中",
    "_x0041_",
    "bell\x07",
    "1-Mar",
]


@pytest.fixture
def table(monkeypatch):
    monkeypatch.setattr(cells, "_BLOCK_CELLS", 36)
    rng, size = np.random.default_rng(0), len(TEXTS)
    return pd.DataFrame(
        {
            "gene": TEXTS,
            "tiny": rng.normal(size=size) * 10.0 ** rng.integers(-300, 300, size),
            "gaps": np.where(np.arange(size) % 3, rng.normal(size=size), np.nan),
            "selected": np.arange(size) % 2 == 0,
            "df": [np.inf, -np.inf, np.nan, *range(size - 3)],
            "count": np.arange(size),
            "single": rng.normal(size=size).astype(np.float32),
            "kind": pd.Categorical(["x", None, *"y" * (size - 2)]),
            "length": pd.array([None, *range(size - 1)], "Int64"),
        }
    )


def test_a_csv_holds_what_pandas_would_write(table, tmp_path):
    write_csv(table, tmp_path / "t.csv")
    ours, theirs = (
        pd.read_csv(file, float_precision="round_trip", keep_default_na=False, na_values=[""])
        for file in (tmp_path / "t.csv", io.StringIO(table.astype({"single": float}).to_csv(index=False)))
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@given(
    arrays(float, st.integers(1, 30), elements=st.floats(-1e308, 1e308) | st.sampled_from([np.inf, np.nan]))
)
def test_floats_read_back_exactly(values):
    read = [float(text) for text in cells.digits(values).replace(cells.MISSING, b"nan").split(b",")]
    np.testing.assert_array_equal(read, values)


def test_a_workbook_holds_every_cell_as_its_kind(table, tmp_path):
    order, path = np.arange(len(table))[::-1], tmp_path / "t.xlsx"
    steps = write_xlsx([Worksheet("first", table, order), Worksheet("last", table[:0])], "last", path)
    assert sum(steps) == table.size
    expected = (
        table.iloc[order]
        .astype(object)
        .where(table.notna(), "")
        .mask(table.isin([np.inf, -np.inf]), table.astype(str))
    )
    header, *rows = CalamineWorkbook.from_path(path).get_sheet_by_name("first").to_python()
    assert header == list(table.columns) and rows == expected.to_numpy().tolist()
    book = openpyxl.load_workbook(path)
    assert book.active.title == "last" and book["last"].max_row == 1
    assert [cell.data_type for cell in book["first"][2]] == list("snnbnnnsn")
    assert book["first"]["A2"].number_format == "@" and book["first"]["A1"].font.bold
    assert openpyxl.load_workbook(path, read_only=True)["first"].calculate_dimension() == "A1:I12"


@pytest.mark.parametrize("text", ["HLA-A", "-", "---", "+1.5", "a=b", "'quoted", "1-Mar", "="])
def test_harmless_text_is_not_escaped(text):
    assert escaped(text) == text
