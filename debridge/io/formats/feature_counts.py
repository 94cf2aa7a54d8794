"""The table of Subread's featureCounts: six columns about each gene, then one for each BAM file."""

from __future__ import annotations

from anndata import AnnData

from debridge.errors import InputError
from debridge.io.formats.record import File, Format
from debridge.io.options import CELLS
from debridge.io.tables import columns
from debridge.io.tables.assembly import assemble

_ABOUT_GENES = ["geneid", "chr", "start", "end", "strand", "length"]


def _recognises(file: File) -> bool:
    """An option about the layout means that the file was edited, and is to be read as any table."""
    options = file.options
    edited = options.bare or options.genes_in or options.id_column or options.annotation is not None
    return not (edited or file.sheet) and [name.lower() for name in file.table.names[:6]] == _ABOUT_GENES


def _read(file: File) -> AnnData:
    table = file.table
    later = [at for at in columns.used_columns(table) if at >= 6]
    # --extraAttributes adds columns such as gene_name before the counts.
    numeric = [at for at in later if not columns.is_wordy(table, at)]
    measured = sorted(set(numeric) - set(columns.guess_annotation(table, numeric, genes_in_rows=True)))
    if not measured:
        raise InputError(f"{table.text.name} is a featureCounts table without a column of counts.")
    return assemble(table, 0, sorted({*range(1, 6), *later} - set(measured)), measured)


FEATURE_COUNTS = Format("a featureCounts table", _recognises, _read, CELLS)
