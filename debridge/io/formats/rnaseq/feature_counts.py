"""The table of Subread's featureCounts: six columns about each gene, then one for each BAM file."""

from __future__ import annotations

from anndata import AnnData

from debridge.errors import InputError
from debridge.io.formats.plain import read_plain
from debridge.io.formats.record import File, Format, InFolder, mark
from debridge.io.options import CELLS, Options
from debridge.io.tables import columns
from debridge.io.tables.assembly import assemble

_ABOUT_GENES = ["geneid", "chr", "start", "end", "strand", "length"]


def _recognises(file: File) -> bool:
    edited = file.options.sets_layout or file.options.id_column
    return not edited and any([cell.lower() for cell in row[:6]] == _ABOUT_GENES for _, row in file.head)


def _read(file: File) -> AnnData:
    if file.sheet is not None:
        return read_plain(file)
    table = file.table
    later = [at for at in columns.used_columns(table) if at >= 6]
    # --extraAttributes adds columns such as gene_name before the counts.
    numeric = [at for at in later if not columns.is_wordy(table, at)]
    measured = sorted(set(numeric) - set(columns.guess_annotation(table, numeric, genes_in_rows=True)))
    if not measured:
        raise InputError(f"{table.text.name} is a featureCounts table without a column of counts.")
    return assemble(table, 0, sorted({*range(1, 6), *later} - set(measured)), measured)


def _finish(adata: AnnData, options: Options) -> AnnData:
    options.choice(["counts"], "featureCounts")
    mark(adata, "featureCounts", "counts", "counts")
    return adata


FEATURE_COUNTS = Format(
    "a featureCounts table", _recognises, _read, (*CELLS, "values"), InFolder(rows="samples"), _finish
)
