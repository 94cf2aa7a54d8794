"""R's .rds and .RData files, which R itself opens."""

from __future__ import annotations

from anndata import AnnData

from debridge.io.formats.record import File, Format


def _read(file: File) -> AnnData:
    from debridge import r

    return r.read_rds(file.source.path, name=file.options.name)


R_FILE = Format("a file of R", lambda file: file.source.kind == "r", _read, ("name",))
