"""How many genes exactly each set of lists holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from debridge.stats.arrays import BoolArray, IntArray


class Overlap(NamedTuple):
    patterns: BoolArray
    """Sets x lists, the most common set first."""
    counts: IntArray
    hidden: int
    """The genes in rarer sets."""

    @classmethod
    def of(cls, selected: BoolArray, most: int) -> Overlap:
        """`selected` is genes x lists."""
        listed = selected[selected.any(axis=1)]
        # As bytes, since rows of booleans are slow to sort.
        bits = np.ascontiguousarray(np.packbits(listed, axis=1))
        _, first, counts = np.unique(bits.view(f"S{bits.shape[1]}"), return_index=True, return_counts=True)
        order = np.argsort(-counts, kind="stable")[:most]
        return cls(listed[first[order]], counts[order], int(counts.sum() - counts[order].sum()))
