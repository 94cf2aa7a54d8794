"""MaxQuant's proteinGroups.txt, label-free or with TMT or SILAC labels."""

from __future__ import annotations

import re

from debridge.io.formats.proteomics.proteins import Family, Proteins, by_affix
from debridge.io.names.vocabulary import key

_FAMILIES = (
    *("Reporter intensity corrected", "Reporter intensity", "Reporter intensity not corrected"),
    *("LFQ intensity", "Intensity", "iBAQ", "Top3", "MS/MS count", "Reporter intensity count"),
)


def _families(titles: list[str]) -> dict[str, Family]:
    families = by_affix(titles, _FAMILIES, r"{}[ ._](?!peptides$)(.+)")
    silac = "ratiohl" in map(key, titles)
    for name, family in families.items():
        # Beside each label's column in each experiment stand its sum over experiments, and theirs over labels.
        label = r"\d+" if name.startswith("Reporter") else "[LMH]" if silac else None
        for form in (rf"{label}[ .].+", label) if label else ():
            if own := {at: sample for at, sample in family.items() if re.fullmatch(form, sample)}:
                families[name] = own
                break
    return families


MAXQUANT = Proteins(
    "MaxQuant",
    lambda file: file.header("Majority protein IDs"),
    _families,
    about=(
        *("Protein IDs", "Majority protein IDs", "Protein names", "Gene names", "Fasta headers"),
        *("Peptides", "Razor + unique peptides", "Unique peptides", "Mol. weight [kDa]", "Q-value", "Score"),
    ),
    flags=(
        ("marked as decoys", ("Reverse", "Decoy")),
        ("marked as contaminants", ("Potential contaminant", "Contaminant")),
        ("identified only by site", ("Only identified by site",)),
    ),
).format()
