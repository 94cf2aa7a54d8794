"""The AnnData of a table whose ids, annotation and measurements are known."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.io.names import vocabulary
from debridge.io.names.ids import make_unique, quiet_about_repeats
from debridge.io.tables import columns, labels
from debridge.io.tables.parsing import as_slice
from debridge.io.tables.table import Table
from debridge.stats.arrays import BoolArray, FloatArray, IntArray


def assemble(
    table: Table, ids: int | None, annotation: Sequence[int], measured: list[int], genes_in_rows: bool = True
) -> AnnData:
    if not genes_in_rows and (tallies := [at for at in measured if vocabulary.is_tally(table.names[at])]):
        warn(
            f"Left out {counted(len(tallies), 'column')} of totals: {listing(table.names[at] for at in tallies)}."
        )
        measured = [at for at in measured if at not in tallies]
    table.refuse_text(measured)
    values = table.values[as_slice(np.array(measured, np.intp))]
    blank = np.zeros(table.lines.size, bool)
    if ids is not None and (unnamed := table.strings[ids] == "").any():
        blank[unnamed] = np.isnan(table.values[:, unnamed]).all(axis=0)
    names = _row_names(table, ids, blank, quiet=not measured)
    rows = _without_summaries(table, names, values, blank)
    if rows.size < len(names):
        values = values[:, rows]
    kept = [(columns.title(table, at), _annotation(table, at, rows, genes_in_rows)) for at in annotation]
    of_rows = labels.frame(kept, [names[row] for row in rows])
    label_rows = [
        (row[ids or 0] or "label", labels.typed(row[ids or 0], [row[at] for at in measured]))
        for row in table.labels
    ]
    of_columns = labels.frame(label_rows, [columns.title(table, at) for at in measured])
    obs, var = (of_columns, of_rows) if genes_in_rows else (of_rows, of_columns)
    obs.index = pd.Index(make_unique(list(obs.index), "sample"), dtype=str)
    with quiet_about_repeats():
        return AnnData(np.ascontiguousarray(values if genes_in_rows else values.T), obs=obs, var=var)


def _row_names(table: Table, ids: int | None, blank: BoolArray, quiet: bool) -> list[str]:
    if ids is None:
        if not quiet:
            warn(
                f"{table.text.name} has no column of ids, so its rows are numbered. If it has, give id_column=."
            )
        return [str(row + 1) for row in range(table.lines.size)]
    names = table.strings[ids]
    if (empty := np.flatnonzero((names == "") & ~blank)).size:
        warn(
            f"Column {quoted(columns.title(table, ids))} has no id for {counted(empty.size, 'row')}, first on "
            f"{table.text.place(table.lines[empty[0]])}. Such rows are named like 'row {table.lines[empty[0]]}'. "
            "To take the ids from another column, give id_column=."
        )
    return [name or f"row {line}" for name, line in zip(names, table.lines, strict=True)]


def _without_summaries(table: Table, names: list[str], values: FloatArray, blank: BoolArray) -> IntArray:
    """The rows that are not a counting program's tallies or a spreadsheet's totals."""
    summary = np.array([vocabulary.is_tally(name) for name in names])
    for row in range(max(1, len(names) - 3), len(names)):
        summary[row] |= vocabulary.is_total(names[row])
    if len(names) > 5 and len(values) > 1 and np.isfinite(values[:, -1]).all() and values[:, -1].all():
        with np.errstate(all="ignore"):
            summary[-1] |= np.allclose(
                np.nansum(values[:20, :-1], axis=1), values[:20, -1], rtol=1e-6, atol=0
            )
    if (summary | blank).all():
        raise InputError(f"{table.text.name} has no rows of values, other than totals.")
    if summary.any():
        found = np.flatnonzero(summary)
        warn(
            f"Left out {counted(found.size, 'row')} of totals, first on {table.text.place(table.lines[found[0]])}: "
            f"{listing(names[row] for row in found)}."
        )
    return np.flatnonzero(~summary & ~blank)


def _annotation(table: Table, column: int, rows: IntArray, of_genes: bool) -> np.ndarray:
    if column not in table.strings:
        return labels.whole_if_possible(table.values[column, rows])
    cells, name = table.strings[column][rows], table.names[column]
    if not of_genes:
        return labels.typed(name, list(cells), table.text.usual_decimal)
    coded = any(cell[:1] == "0" and cell[1:2].isdigit() for cell in cells)
    if coded or vocabulary.is_id(name) or table.is_text[column][rows].any():
        return labels.as_text(cells)
    return labels.whole_if_possible(table.values[column, rows])
