"""``debridge doctor``: what is installed, and how to get the rest."""

from __future__ import annotations

import platform
import re
import sys
from importlib import metadata

from debridge import r
from debridge._version import __version__
from debridge.cli.console import Screen


def report(screen: Screen) -> bool:
    """Returns whether everything that debridge cannot do without is there."""
    screen.say(f"debridge {__version__} on Python {platform.python_version()} ({sys.executable})")
    needed = {name: _version(name) for name in _dependencies()}
    rows = [(name, version or "missing") for name, version in needed.items()]
    dask = {name: _version(name) for name in ("dask", "distributed")}
    rows += [(f"{name} (optional)", version or "missing") for name, version in dask.items()]
    screen.table("Python packages", ("package", "version"), rows)
    screen.step("Looking for R")
    status = r.status()
    screen.table(
        "R (optional: for limma, SAM, qvalue and R's files)",
        ("package", "version"),
        ((entry.name, entry.version or "missing") for entry in status),
    )
    pip = f"{sys.executable} -m pip install"
    advice = {name: f"{pip} {name}" for name, version in needed.items() if version is None}
    advice |= {} if all(dask.values()) else {"Dask": f"{pip} 'dask[array,distributed]'"}
    advice |= {entry.name: entry.install for entry in status if entry.version is None}
    screen.say()
    for name, command in advice.items():
        screen.say(f"To install {name}: {command}")
    if not advice:
        screen.say("Everything is in place.")
    return all(needed.values())


def _dependencies() -> list[str]:
    try:
        lines = metadata.requires("debridge") or []
    except metadata.PackageNotFoundError:
        lines = []
    return [re.split(r"[^\w.-]", line)[0] for line in lines if "extra ==" not in line]


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None
