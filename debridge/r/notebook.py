"""AnnData in rpy2's own conversions, and so in a notebook's ``%%R`` cells."""

from __future__ import annotations

from functools import partial
from typing import Any

from anndata import AnnData

from debridge.errors import check_choice
from debridge.r import session
from debridge.r.exchange import Kind, from_container, to_container
from debridge.r.parts import KINDS


def converter(kind: Kind = "ExpressionSet") -> Any:
    """rpy2's default converter, extended: an AnnData goes to R as a `kind`, and all three kinds return as AnnData."""
    check_choice("kind", kind, KINDS)
    session.start()
    from rpy2.robjects import default_converter

    return _extended(default_converter, kind)


def load_ipython_extension(ipython: Any) -> None:
    """``%load_ext debridge.r`` loads rpy2's magics, and lets their ``-i`` and ``-o`` take an AnnData."""
    session.start()
    ipython.extension_manager.load_extension("rpy2.ipython")
    options = ipython.magics_manager.registry["RMagics"].options
    options.converter = _extended(options.converter, "ExpressionSet")


def _extended(base: Any, kind: str) -> Any:
    from rpy2 import rinterface
    from rpy2.robjects.conversion import Converter

    result = Converter(f"AnnData as {kind}", template=base)
    result.py2rpy.register(AnnData, partial(to_container, kind=kind))
    for name in KINDS:
        result.rpy2py_nc_map[rinterface.SexpS4][name] = partial(from_container, kind=name)
    return result
