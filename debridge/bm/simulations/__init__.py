"""The papers' simulations: one module per paper, one function ``name(rng, *, options)`` per simulation."""

from __future__ import annotations

import inspect
import pkgutil
from typing import Any

from anndata import AnnData

from debridge.errors import InputError, check_choice, listing
from debridge.stats.arrays import Seed, generator

NAMES = (
    "yu_1",
    "yu_2",
    "yu_3",
    "bam_normal",
    "bam_poisson",
    "bam_clumpy",
    "lonnstedt",
    "ji_1",
    "ji_2",
    "datta_1",
    "datta_2",
    "datta_3",
    "datta_4",
    "datta_clustered",
)


def simulate(name: str, rng: Seed = 0, **options: Any) -> AnnData:
    """One data set of a paper's simulation, with the truth in ``var["is_de"]``.

    Two groups are in ``obs["group"]``. ``uns["simulation"]["design"]`` holds the arguments with which to
    analyse it. `options` change sizes and effects; docs/benchmarks.md lists them.
    """
    check_choice("name", name, NAMES)
    function = pkgutil.resolve_name(f"{__name__}.{name.partition('_')[0]}:{name}")
    known = list(inspect.signature(function).parameters)[1:]
    unknown = [option for option in options if option not in known]
    if unknown:
        raise InputError(
            f"{name} takes no option {listing(unknown, last='or')}. It takes {listing(known, 30)}."
        )
    adata = function(generator(rng), **options)
    adata.uns["simulation"]["name"] = name
    return adata
