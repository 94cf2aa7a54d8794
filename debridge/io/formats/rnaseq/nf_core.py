"""The merged tables of nf-core/rnaseq. They are plain tables, and their names say what they hold."""

from __future__ import annotations

import re

from anndata import AnnData

from debridge.errors import InputError, quoted
from debridge.io.formats.plain import TABLE, read_plain
from debridge.io.formats.record import File, Format, InFolder, mark
from debridge.io.names.words import unpacked
from debridge.io.options import Options

_KINDS = {
    "counts_length_scaled": "lengthScaledTPM",
    "counts": "counts",
    "counts_scaled": "scaledTPM",
    "tpm": "tpm",
}
_ENDING = re.compile(rf"\.merged\.gene_({'|'.join(_KINDS)})\.tsv$")


def _kind(name: str) -> str | None:
    found = _ENDING.search(unpacked(name))
    return found and _KINDS[found[1]]


def _rank(ending: str, options: Options) -> int:
    kinds = list(_KINDS.values())
    return [options.choice(kinds, "nf-core's tables"), *kinds].index(_kind(ending))


def _read(file: File) -> AnnData:
    kind = str(_kind(file.source.path.name))
    if file.options.choice(_KINDS.values(), "nf-core's tables") not in (None, kind):
        raise InputError(
            f"{file.name} holds {kind}, not {quoted(file.options.values)}. Give the table that does."
        )
    adata = read_plain(file)
    mark(adata, "nf-core/rnaseq", kind, "tpm" if kind == "tpm" else "counts")
    return adata


NF_CORE = Format(
    "a merged table of nf-core/rnaseq",
    lambda file: _kind(file.source.path.name) is not None,
    _read,
    (*TABLE.options, "values"),
    InFolder(_ENDING, _rank, rows="experiment"),
)
