"""FragPipe's combined_protein.tsv. Its earlier releases had Razor, Unique and Total forms of each family."""

from __future__ import annotations

from debridge.io.formats.proteomics.proteins import Family, Proteins, by_affix
from debridge.io.formats.record import File

_FAMILIES = [
    name
    for before, after in (("MaxLFQ ", "Intensity"), ("", "Intensity"), ("", "Spectral Count"))
    for name in (f"{before}{form}{after}" for form in ("", "Razor ", "Unique ", "Total "))
]


def _signs(file: File) -> tuple[int, set[str]] | None:
    """Each experiment's own protein.tsv has these columns too, and counts that name no sample."""
    found = file.header("Protein Probability", "Protein ID")
    return None if found is None or "totalspectralcount" in found[1] else found


def _families(titles: list[str]) -> dict[str, Family]:
    return by_affix(titles, _FAMILIES, r"(?!(?:Combined|Summarized)[ .])(.+)[ ._]{}")


FRAGPIPE = Proteins(
    "FragPipe",
    _signs,
    _families,
    about=(
        *("Protein", "Protein ID", "Entry Name", "Gene", "Gene Names", "Description", "Organism"),
        *("Protein Length", "Protein Probability", "Combined Total Peptides", "Indistinguishable Proteins"),
    ),
).format()
