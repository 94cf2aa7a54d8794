"""DIA-NN's pg_matrix.tsv: a few columns about each protein group, then one for each run, named by its file."""

from __future__ import annotations

from debridge.io.formats.proteomics.proteins import Family, Proteins
from debridge.io.formats.record import File
from debridge.io.names.vocabulary import key
from debridge.io.names.words import base_name

_ABOUT = (
    *("Protein.Group", "Protein.Ids", "Protein.Names", "Genes", "First.Protein.Description"),
    *("N.Sequences", "N.Proteotypic.Sequences"),
)


def _signs(file: File) -> tuple[int, set[str]] | None:
    """The main report and the matrix of precursors have these columns too."""
    found = file.header("Protein.Group", "Protein.Names", "Genes")
    return None if found is None or "precursorid" in found[1] else found


def _families(titles: list[str]) -> dict[str, Family]:
    known = {"", *map(key, _ABOUT)}
    others = {at: title for at, title in enumerate(titles) if key(title) not in known}
    paths = {at: title for at, title in others.items() if base_name(title) != title}
    return {"PG.MaxLFQ": paths if len(paths) > len(others) / 2 else others}


DIANN = Proteins("DIA-NN", _signs, _families, _ABOUT).format()
