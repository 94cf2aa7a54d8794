"""Array type names, and the seeding of random numbers."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from debridge.errors import check_count

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
BoolArray: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"


def generator(rng: Seed) -> np.random.Generator:
    """The generator that an ``rng`` argument stands for."""
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return np.random.default_rng(rng)
    return np.random.default_rng(check_count("rng", rng, least=0))


def thinned(size: int, most: int = 2000) -> IntArray:
    """At most about `most` evenly spaced positions."""
    return np.arange(0, size, -(-size // most))
