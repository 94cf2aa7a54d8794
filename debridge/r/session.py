"""The one door to R: every call is quiet, leaves the user's workspace alone and reports in Python's terms.

R is started through rpy2. Where Python itself runs inside R, the R package lends its own session instead.
"""

from __future__ import annotations

import logging
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import resources
from importlib.util import find_spec
from typing import Any

from debridge.errors import DebridgeError, InputError, MissingDependencyError, warn
from debridge.r import interrupts, requirements, wire

_LIBRARY_PATHS = ("LD_LIBRARY_PATH", "DYLD_FALLBACK_LIBRARY_PATH")

_lock = threading.RLock()
_host: Callable[[bytearray], Any] | None = None
_stand_in: ContextVar[Callable[[bytearray], Any] | None] = ContextVar("stand_in", default=None)


class RError(DebridgeError, RuntimeError):
    """R stopped with an error. The message is R's."""


def source() -> str:
    """The R code behind `call`."""
    files = sorted(resources.files("debridge.r").joinpath("code").iterdir(), key=lambda file: file.name)
    return "\n".join(file.read_text(encoding="utf-8") for file in files if file.name.endswith(".R"))


def use_host(serve: Callable[[bytearray], Any]) -> None:
    """Send every later `call` to `serve`, the function of that name in the R that Python runs in."""
    global _host
    _host = serve


@contextmanager
def served_by(serve: Callable[[bytearray], Any]) -> Iterator[None]:
    """In this block and thread, send each `call` to `serve`, which gets its reply from `relay` in another process."""
    token = _stand_in.set(serve)
    try:
        yield
    finally:
        _stand_in.reset(token)


def relay(request: bytearray) -> bytes:
    """The embedded R's reply, still serialised."""
    return _embedded(request, bytes)[0]


def call(function: str, /, *, live: Any = None, **arguments: Any) -> Any:
    """Call a function of code/*.R, with the rpy2 object `live` first if given. Returns a `wire.Vector`."""
    request = wire.dumps({"name": function, "arguments": arguments, "keep": False})
    serve = _stand_in.get() or _host
    if serve is not None and live is None:
        return _unpack(serve(request))
    return _embedded(request, _unpack, live)[0]


def make(function: str, /, **arguments: Any) -> Any:
    """As `call`, but the value stays in R, and an rpy2 object stands for it."""
    request = wire.dumps({"name": function, "arguments": arguments, "keep": True})
    return _embedded(request, _unpack, keep=True)[1]


def require(*packages: str) -> dict[str, str]:
    """Load these R packages, or say how to install them. Returns what a result records of the versions."""
    versions = call("versions", packages=wire.text(packages))
    return {f"{name.lower()}_version": version for name, version in versions.items()}


def start(probe: bool = True) -> None:
    """Start R, after which every part of rpy2 can be imported. Without `probe`, a mismatched rpy2 may end Python."""
    with _lock:
        if not _server.cache_info().currsize:
            _check_runtime(probe)
        _server()


def _embedded(
    request: bytearray, read: Callable[[Any], Any], live: Any = None, keep: bool = False
) -> tuple[Any, Any]:
    with _lock:
        start()
        serve = _server()
        from rpy2 import rinterface

        if live is not None and not isinstance(live, rinterface.Sexp):
            raise InputError(f"This takes an R object from rpy2, not a Python {type(live).__name__}.")
        raw = rinterface.ByteSexpVector.from_memoryview(memoryview(request))
        # In a list, so that a call or a symbol is passed and not evaluated.
        objects, reply, kept = rinterface.ListSexpVector([] if live is None else [live]), None, None
        try:
            with interrupts.stopping_r():
                reply, kept = serve(raw, objects)
            data = rinterface.vector_memoryview(reply, "char", "B")  # type: ignore[call-overload]
            return read(data), kept if keep else None
        finally:
            # Releasing an R object calls R, which must not happen while another thread is inside it.
            del raw, objects, reply, kept


def _unpack(data: Any) -> Any:
    reply = wire.loads(data)
    if reply["interrupt"] is not None:
        raise KeyboardInterrupt
    if reply["missing"] is not None:
        raise requirements.missing_packages(reply["missing"].values)
    for message in dict.fromkeys(reply["warnings"].values):
        warn(f"R: {message}")
    if reply["refusal"] is not None:
        raise InputError(reply["refusal"].values[0])
    if reply["error"] is not None:
        raise RError(reply["error"].values[0])
    return reply["value"]


def _check_runtime(probe: bool) -> None:
    if "rpycall" in (*sys.builtin_module_names, *sys.modules):
        raise MissingDependencyError(
            "Python is running inside R, where rpy2 cannot start safely. Use the R package debridge instead: "
            "its de_compare() runs limma, SAM and qvalue in the R session at hand."
        )
    if requirements.rscript() is None or find_spec("rpy2") is None:
        raise requirements.missing_runtime()
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    if probe and not (embedded and embedded.isinitialized()) and (problem := requirements.rpy2_problem()):
        raise requirements.broken_runtime(problem)


@cache
def _server() -> Any:
    # R cannot be started twice, so a start must not be cut short. rpy2 also replaces the handler of Ctrl-C.
    with interrupts.held():
        try:
            base = _started().baseenv
        except Exception as error:
            raise requirements.failed_start(error) from error
        # With base as the parent, a user's own `c` or `t` cannot stand in for R's.
        home = base["new.env"](parent=base)
        base["eval"](base["parse"](text=source(), **{"keep.source": False}), home)
        return home["serve"]


def _started() -> Any:
    with _discreet_start():
        from rpy2 import rinterface
        from rpy2.rinterface_lib import embedded

        if not embedded.isinitialized():
            # A .RData that happens to lie in the working folder is none of our business.
            embedded.set_initoptions((*embedded.get_initoptions(), "--no-restore"))  # type: ignore[arg-type]
            with warnings.catch_warnings():
                # R installs no signal handlers under rpy2, so the thread makes no difference.
                warnings.filterwarnings("ignore", "R is not initialized by the main thread")
                rinterface.initr()
    return rinterface


@contextmanager
def _discreet_start() -> Iterator[None]:
    """Keep rpy2 from logging, and from passing R's library path on to child processes.

    That path puts the system's libraries first, so another Python would load the wrong libpython.
    """
    logger = logging.getLogger("rpy2")
    level, paths = logger.level, {name: os.environ.get(name) for name in _LIBRARY_PATHS}
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
        for name, value in paths.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
