"""A table of proteins that has several families of columns, with a column for each sample in each."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.errors import InputError, counted, listing, quoted
from debridge.io.formats.record import File, Format, InFolder, mark, note
from debridge.io.names.ids import make_unique
from debridge.io.names.vocabulary import key
from debridge.io.options import CELLS
from debridge.io.samples.sheet import listed_names
from debridge.io.tables.assembly import assemble
from debridge.io.tables.table import Table
from debridge.stats.arrays import BoolArray

Family = dict[int, str]
"""The sample of each column."""

_DECOY = re.compile(r"rev_|decoy_", re.I)
_CONTAMINANT = re.compile(r"(\w\w\|)?(contam_|cont_|con__|crap-?)", re.I)


@dataclass(frozen=True)
class Proteins:
    tool: str
    signs: Callable[[File], tuple[int, set[str]] | None]
    """Finds the header."""
    families: Callable[[list[str]], dict[str, Family]]
    """Those that these titles hold, the best first."""
    about: tuple[str, ...]
    """The columns that go to ``var``. The first that the file has holds the ids."""
    flags: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each kind of row to leave out, with the titles of the column that marks it."""

    def format(self) -> Format:
        options = (*CELLS, "values", "id_column")
        return Format(
            f"a table of {self.tool}", self._recognises, self._read, options, InFolder(rows="experiment")
        )

    def _recognises(self, file: File) -> bool:
        """Not where the sheet names, in full, columns of no family: those are read as in any table."""
        found = None if file.options.sets_layout else self.signs(file)
        if found is None:
            return False
        titles = dict(file.head)[found[0]]
        members = {at for family in self.families(titles).values() for at in family}
        if not members or file.sheet is None:
            return bool(members)
        others = file.sheet.best([title for at, title in enumerate(titles) if at not in members])[1]
        samples = (list(family.values()) for family in self.families(titles).values())
        return others.exact <= max(1, *(file.sheet.best(names)[1].count for names in samples))

    def _read(self, file: File) -> AnnData:
        line = (self.signs(file) or (0,))[0]
        table = file.table_from(line + 1, dict(file.head)[line])
        keys = [key(title) for title in table.names]
        about = [keys.index(key(title)) for title in self.about if key(title) in keys]
        ids = (
            about[0]
            if file.options.id_column is None
            else table.position(file.options.id_column, "id_column")
        )
        values, family = self._family(table, file)
        if file.sheet is not None:
            names = listed_names(file.sheet, list(family.values()), "column", file.name)
            family = {at: name for at, name in zip(family, names, strict=True) if name}
        unwanted = self._unwanted(table, keys, about[0])
        dropped = np.any(list(unwanted.values()), axis=0)
        if dropped.all():
            raise InputError(f"{file.name} has no proteins but decoys and contaminants.")
        adata = assemble(table.rows(~dropped), ids, sorted(set(about) - {ids}), list(family))
        adata.obs_names = pd.Index(make_unique(list(family.values()), "sample"))
        are_counts = "count" in values.lower()
        if not are_counts:
            adata.X = np.where(adata.X == 0, np.nan, adata.X)
        mark(adata, self.tool, values, "counts" if are_counts else "intensities")
        note(adata, f"Took {self.tool}'s {quoted(values)}{'' if are_counts else ', with 0 as missing'}.")
        if dropped.any():
            kinds = ", ".join(f"{rows.sum():,} {kind}" for kind, rows in unwanted.items() if rows.any())
            note(
                adata,
                f"Left out {counted(int(dropped.sum()), 'row')} of {dropped.size:,}: {kinds}.",
                aloud=True,
            )
        return adata

    def _family(self, table: Table, file: File) -> tuple[str, Family]:
        """The one asked for, or that the sheet names in full, or the best that is not all zeros."""
        families = self.families(table.names)
        chosen = file.options.choice(families, file.name)
        for name, family in families.items():
            titles = {at: table.names[at] for at in family}
            if (
                chosen in (None, name)
                and file.sheet is not None
                and file.sheet.best([*titles.values()])[1].exact
            ):
                return name, titles
        filled = (name for name, family in families.items() if (np.abs(table.values[list(family)]) > 0).any())
        if not (chosen := chosen or next(filled, None)):
            raise InputError(
                f"{file.name} has no measurements: {listing(families)} are empty or 0 throughout."
            )
        return chosen, families[chosen]

    def _unwanted(self, table: Table, keys: list[str], ids: int) -> dict[str, BoolArray]:
        """Each row counts once. Without a column of flags, the prefix of its first id tells."""
        names = table.strings.get(ids, [""] * table.lines.size)
        found = {
            kind: np.array([prefix.match(name) is not None for name in names])
            for kind, prefix in (("marked as decoys", _DECOY), ("marked as contaminants", _CONTAMINANT))
        }
        for kind, titles in self.flags:
            for at in (keys.index(key(title)) for title in titles if key(title) in keys):
                found[kind] = table.strings[at] == "+" if at in table.strings else np.zeros(len(names), bool)
        earlier = np.zeros(len(names), bool)
        for rows in found.values():
            rows &= ~earlier
            earlier |= rows
        return found


def by_affix(titles: Sequence[str], names: Sequence[str], pattern: str) -> dict[str, Family]:
    """`pattern` places a family's name, ``{}``, beside the sample's. A title goes to the longest name that fits."""
    # R turns the spaces and slashes of titles into dots.
    forms = {name: re.compile(pattern.format(re.sub(r"\W", "[ ./_]", name)), re.I) for name in names}
    families: dict[str, Family] = {name: {} for name in names}
    longest_first = sorted(names, key=len, reverse=True)
    for at, title in enumerate(titles):
        for name in longest_first:
            if found := forms[name].fullmatch(title):
                families[name][at] = found[1]
                break
    return {name: family for name, family in families.items() if family}
