"""A table of ids, annotation and measurements as an AnnData."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.io import columns, labels, vocabulary
from debridge.io.ids import make_unique
from debridge.io.options import Options
from debridge.io.sample_sheet import SampleSheet, join
from debridge.io.table import Table
from debridge.stats.arrays import BoolArray, FloatArray, IntArray

_TALLY = re.compile(
    r"__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|"
    r"N_(unmapped|multimapping|noFeature|ambiguous)"
)
_TOTAL = re.compile(r"(grand |column )?(totals?|sum|mean|average):?", re.I)
_MANY_GENES = 200


def from_table(table: Table, options: Options, sheet: SampleSheet | None) -> AnnData:
    """For a table that does not say which of its columns are samples."""
    used = columns.used_columns(table)
    if not used:
        raise InputError(f"{table.text.name} has no values.")
    given = {table.position(name, "annotation") for name in options.annotation or ()}
    if options.id_column is None:
        ids = columns.find_id_column(table, used)
    else:
        ids = table.position(options.id_column, "id_column")
    if used[0] != ids and len(used) > 2 and not table.names[used[0]] and columns.counts_rows(table, used[0]):
        used = used[1:]
    rest = [at for at in used if at != ids]
    free = [at for at in rest if at not in given]
    numeric = [at for at in free if not columns.is_wordy(table, at)]
    if options.bare or (sheet is None and options.genes_in is None and columns.is_bare(table, numeric)):
        return _bare(table, ids, rest, numeric)
    in_rows = _genes_in_rows(table, ids, free, options, sheet)
    if in_rows and sheet is not None:
        if ids is not None and options.id_column is None and not columns.is_wordy(table, ids):
            ids, free = _reconsider_ids(table, ids, free, sheet)
        measured = _in_sheet(table, free, numeric, sheet)
    else:
        if in_rows and (
            empty := [at for at in numeric if np.isnan(table.values[at]).all() and not table.has_text(at)]
        ):
            warn(f"Left out the empty {listing(table.names[at] for at in empty)} of {table.text.name}.")
            numeric = sorted(set(numeric) - set(empty))
        if options.annotation is None:
            aside = set(columns.guess_annotation(table, numeric, in_rows))
            numeric = [at for at in numeric if at not in aside]
        elif in_rows and (
            named := [table.names[at] for at in numeric if vocabulary.describes_genes(table.names[at])]
        ):
            warn(f"Read as samples, since annotation= does not list them: {listing(named)}.")
        measured = numeric
    if not measured:
        raise InputError(
            f"{table.text.name} has no columns of measurements. For a table of p-values or statistics give bare=True."
        )
    table.refuse_text(measured, or_annotation=sheet is None or not in_rows)
    if table.labels:
        warn(
            f"Under the header of {table.text.name}, {counted(len(table.labels), 'row')} of text "
            f"({listing(row[measured[0]] for row in table.labels)}, ...) went to the annotation, not the values."
        )
    annotation = sorted(set(used) - set(measured) - {ids})
    if not in_rows and sheet is not None and options.id_column is None:
        candidates = [at for at in (ids, *annotation) if at is not None and at in table.strings]
        ids = max(candidates, key=lambda at: sheet.best(list(table.strings[at]))[1].count, default=None)
        annotation = sorted(set(used) - set(measured) - {ids})
    adata = assemble(table, ids, annotation, measured, in_rows)
    if sheet is not None:
        join(adata, sheet)
    return adata


def assemble(
    table: Table, ids: int | None, annotation: Sequence[int], measured: list[int], genes_in_rows: bool = True
) -> AnnData:
    table.refuse_text(measured)
    values = table.values[measured]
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
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Variable names are not unique")
        return AnnData(np.ascontiguousarray(values if genes_in_rows else values.T), obs=obs, var=var)


def _bare(table: Table, ids: int | None, rest: list[int], numeric: list[int]) -> AnnData:
    results = [at for at in numeric if vocabulary.is_pvalue(table.names[at])]
    table.refuse_text(numeric if len(numeric) == 1 else results)
    return assemble(table, ids, rest, [])


def _genes_in_rows(
    table: Table, ids: int | None, free: list[int], options: Options, sheet: SampleSheet | None
) -> bool:
    if options.genes_in is not None:
        return options.genes_in == "rows"
    rows, width = table.lines.size, len(free)
    if sheet is not None and width:
        across = sheet.best([table.names[at] for at in free])[1].count
        if across > width / 2:
            return True
        worded = [column for at, column in table.strings.items() if at == ids or table.has_text(at)]
        down = max((sheet.best(list(dict.fromkeys(column)))[1].count for column in worded[:5]), default=0)
        # Shares, since samples called 1 to 6 also match the first six of 20,000 numbered genes.
        return across / width >= down / rows if across or down else rows >= width
    corner = "" if ids is None else table.names[ids]
    if vocabulary.names_samples(corner) and (width >= rows or rows < _MANY_GENES):
        return False
    if rows >= width or (vocabulary.names_genes(corner) and width < max(_MANY_GENES, 10 * rows)):
        return True
    in_rows = width < _MANY_GENES
    taken, other = ("rows", "columns") if in_rows else ("columns", "rows")
    warn(
        f"{table.text.name} has {counted(rows, 'row')} and {counted(width, 'column')}, and its {taken} are taken "
        f"as the genes. If they are the samples, give genes_in={quoted(other)}."
    )
    return in_rows


def _reconsider_ids(
    table: Table, ids: int, free: list[int], sheet: SampleSheet
) -> tuple[int | None, list[int]]:
    """A first column of counts can pass for numeric ids, until the sheet names it as a sample."""
    if not sheet.best([table.names[ids]])[1].count:
        return ids, free
    wordy = [at for at in free if columns.is_wordy(table, at)]
    return next(iter(wordy), None), [at for at in sorted([ids, *free]) if at not in wordy[:1]]


def _in_sheet(table: Table, free: list[int], numeric: list[int], sheet: SampleSheet) -> list[int]:
    rows = sheet.rows_for([table.names[at] for at in free])
    measured = [at for at, row in zip(free, rows, strict=True) if row >= 0]
    others = sorted(set(numeric) - set(measured))
    if absent := [
        columns.title(table, at) for at in others if not vocabulary.describes_genes(table.names[at])
    ]:
        warn(
            f"Left out {counted(len(absent), 'column')} of numbers that {sheet.name} does not list: "
            f"{listing(absent, 20)}. If they are samples, add them to the sheet."
        )
    return measured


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
    summary = np.array([_TALLY.fullmatch(name) is not None for name in names])
    for row in range(max(1, len(names) - 3), len(names)):
        summary[row] |= _TOTAL.fullmatch(names[row]) is not None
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
