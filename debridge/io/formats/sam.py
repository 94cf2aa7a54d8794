"""The worksheet that SAM takes: two columns that name the genes, under a row of responses such as 1 1 2 2."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import counted, listing, quoted, warn
from debridge.io.formats.record import File, Format, note
from debridge.io.names import vocabulary
from debridge.io.options import CELLS
from debridge.io.tables.assembly import assemble
from debridge.io.tables.table import Table
from debridge.io.text.numbers import looks_numeric

_NUMBER = r"[-+]?\d*[.,]?\d+(?:e[-+]?\d+)?"
_CODE = re.compile(
    rf"(?P<code>{_NUMBER})(?:Block(?P<block>\d+))?(?:Time(?P<time>{_NUMBER})(?P<edge>Start|End)?)?|"
    rf"\( *(?P<survival>{_NUMBER}) *, *(?P<status>[01]) *\)",
    re.I,
)


def _header(file: File) -> tuple[int, list[str]] | None:
    """Its line and the responses. Whole numbers that all differ are the names of samples."""
    line, row = next(((line, row) for line, row in file.head if sum(map(bool, row)) > 2), (0, []))
    codes = row[2 : max((at + 1 for at, cell in enumerate(row) if cell), default=0)]
    if file.options.sets_layout or len(codes) < 2 or not all(_CODE.fullmatch(code[:100]) for code in codes):
        return None
    distinct = len(set(codes)) == len(codes)
    if any(row[:2]):
        return (line, codes) if all(map(vocabulary.is_id, row[:2])) and not distinct else None
    below = [other for at, other in file.head if at > line]
    two_names = all(any(other[at] for other in below if len(other) > 1) for at in (0, 1))
    return (line, codes) if two_names and not (distinct and all(map(str.isdigit, codes))) else None


def _read(file: File) -> AnnData:
    line, codes = _header(file) or (0, [])
    distinct = len(set(codes)) == len(codes)
    names = codes if distinct else [f"sample_{number}" for number in range(1, len(codes) + 1)]
    table = file.table_from(line + 1, ["id", "id", *names])
    if table.lines.size > 1 and vocabulary.is_total(table.strings[0][-1]):
        table.strings[1][-1] = table.strings[0][-1]
    # The manual puts the ids second, and SAM's own example puts them first.
    ids = max((1, 0), key=lambda at: len(set(table.strings[at]) - {""}))
    table = replace(table, names=[*(("id", "symbol") if ids == 0 else ("symbol", "id")), *names])
    adata = assemble(_text_as_missing(table), ids, [1 - ids], list(range(2, len(table.names))))
    adata.obs = _responses(codes).set_axis(adata.obs_names)
    note(adata, f"Read SAM's row of responses as {listing(adata.obs.columns)}.")
    return adata


def _text_as_missing(table: Table) -> Table:
    """To SAM, any word among the values is a missing value."""
    words = [word for at, is_text in table.is_text.items() if at > 1 for word in table.strings[at][is_text]]
    if not words or any(map(looks_numeric, words)):
        return table
    warn(
        f"Took {counted(len(words), 'cell')} of text, such as {quoted(words[0][:60])}, as missing, as SAM does."
    )
    return replace(table, is_text={at: is_text for at, is_text in table.is_text.items() if at < 2})


def _responses(codes: list[str]) -> pd.DataFrame:
    parts = pd.DataFrame([found.groupdict() for found in map(_CODE.fullmatch, codes) if found], dtype=object)
    numbers = parts[["code", "time", "survival", "status"]].map(
        lambda cell: float((cell or "nan").replace(",", "."))
    )
    code, obs = numbers["code"], {}
    if code.isna().any():
        return numbers[["survival", "status"]]
    if (code % 1 == 0).all() and (code != 0).all() and set(code) == set(-code):
        obs = {"class": np.where(code < 0, "before", "after"), "pair": code.abs().map("{:.0f}".format)}
    elif (code % 1 == 0).all() and code.min() >= 0 and code.max() <= code.nunique():
        obs = {"class": code.map("{:.0f}".format)}
    else:
        obs = {"response": code}
    if parts["block"].notna().any():
        obs["block"] = parts["block"].fillna(np.nan)
    if parts["time"].notna().any():
        starts = [str(edge).lower() == "start" for edge in parts["edge"]]
        obs |= {"time": numbers["time"], "subject": np.cumsum(starts).astype(str)}
    return pd.DataFrame(obs)


SAM = Format("a worksheet for SAM", lambda file: _header(file) is not None, _read, CELLS)
