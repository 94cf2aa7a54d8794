"""A plain table, which does not say which way it lies or which of its columns are samples."""

from __future__ import annotations

from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted, warn
from debridge.io.formats.record import File, Format
from debridge.io.names import vocabulary
from debridge.io.options import CELLS, LAYOUT, Options
from debridge.io.samples.sheet import SampleSheet
from debridge.io.tables import columns
from debridge.io.tables.assembly import assemble
from debridge.io.tables.table import Table

_MANY_GENES = 200


def read_plain(file: File) -> AnnData:
    table, options, sheet = file.table, file.options, file.sheet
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
    if len(numeric) == 1 and ids is not None and not options.bare:
        _refuse_long(table, ids, [at for at in rest if at in table.strings and at not in numeric])
    if options.bare or (sheet is None and options.genes_in is None and columns.is_bare(table, numeric)):
        return _bare(table, ids, rest, numeric)
    in_rows = _genes_in_rows(table, ids, free, options, sheet)
    if in_rows and sheet is not None:
        if ids is not None and options.id_column is None and not columns.is_wordy(table, ids):
            ids, free = _reconsider_ids(table, ids, free, sheet)
        measured = _in_sheet(table, free, numeric, sheet)
    else:
        if in_rows and (empty := [at for at in numeric if table.is_empty(at)]):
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
            f"Under the header of {table.text.name}, {counted(len(table.labels), 'row')} of labels "
            f"({listing(row[0] or row[measured[0]] for row in table.labels)}) went to the annotation, not the values."
        )
    annotation = sorted(set(used) - set(measured) - {ids})
    if not in_rows and sheet is not None and options.id_column is None:
        candidates = [at for at in (ids, *annotation) if at is not None and at in table.strings]
        ids = max(candidates, key=lambda at: sheet.best(list(table.strings[at]))[1].count, default=None)
        annotation = sorted(set(used) - set(measured) - {ids})
    return assemble(table, ids, annotation, measured, in_rows)


def _bare(table: Table, ids: int | None, rest: list[int], numeric: list[int]) -> AnnData:
    results = [at for at in numeric if vocabulary.is_pvalue(table.names[at])]
    table.refuse_text(numeric if len(numeric) == 1 else results)
    return assemble(table, ids, rest, [])


def _refuse_long(table: Table, ids: int, texts: list[int]) -> None:
    """One row for each gene and sample: both columns repeat, but no pair does."""
    for other in texts[:5]:
        first, second = table.strings[ids], table.strings[other]
        repeat = max(len(set(first)), len(set(second))) <= first.size / 2
        if repeat and len(set(zip(first, second, strict=True))) == first.size:
            raise InputError(
                f"{table.text.name} has a row for each pair of {quoted(table.names[ids])} and "
                f"{quoted(table.names[other])}. Pivot it to a row for each gene and a column for each sample or, "
                "if it holds p-values or statistics, give bare=True."
            )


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
        found = [sheet.best(list(dict.fromkeys(column)))[1] for column in worded[:5]]
        # A few genes may hold a sample's name by chance.
        down = max((one.count if one.count > rows / 2 else one.exact for one in found), default=0)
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


TABLE = Format("a table", lambda file: True, read_plain, (*CELLS, *LAYOUT))
