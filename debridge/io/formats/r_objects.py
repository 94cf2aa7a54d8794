"""R's .rds and .RData files, which R itself opens."""

from __future__ import annotations

from anndata import AnnData

from debridge.errors import counted, listing, warn
from debridge.io.formats.record import File, Format
from debridge.io.names import vocabulary
from debridge.io.names.ids import quiet_about_repeats


def _read(file: File) -> AnnData:
    from debridge import r

    adata = r.read_rds(file.source.path, name=file.options.name)
    # edgeR's readDGE keeps HTSeq's tallies.
    tallies = [name for name in adata.var_names if vocabulary.is_tally(name)]
    if 0 < len(tallies) < adata.n_vars:
        warn(f"Left out {counted(len(tallies), 'row')} of totals: {listing(tallies)}.")
        with quiet_about_repeats():
            return adata[:, ~adata.var_names.isin(tallies)].copy()
    return adata


R_FILE = Format("a file of R", lambda file: file.source.kind == "r", _read, ("name",))
