"""The methods that the papers compare themselves with."""

from __future__ import annotations

from typing import Any

from anndata import AnnData

from debridge.errors import InputError, check_choice, listing
from debridge.tl.support import registry


def comparator(adata: AnnData, groupby: str | None = None, *, method: str, **options: Any) -> AnnData | None:
    """Run one of the papers' comparators and store its result under its name, as any method does.

    docs/methods/comparators.md lists the names for `method`. `options` are the shared arguments and the
    comparator's own.
    """
    check_choice("method", method, registry.names("comparator"))
    entry = registry.lookup(method)
    unknown = [name for name in options if not entry.accepts(name)]
    if unknown:
        raise InputError(f"{method} takes no argument {listing(unknown, last='or')}.")
    return entry.function(adata, groupby, **options)
