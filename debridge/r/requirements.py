"""What the R side needs, what of it is there, and how to install the rest. Nothing here starts R in-process."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from debridge.errors import MissingDependencyError, listing

PACKAGES = (
    "Biobase",
    "limma",
    "statmod",
    "samr",
    "qvalue",
    "Matrix",
    "SummarizedExperiment",
    "SingleCellExperiment",
)
_FROM_CRAN = ("statmod", "samr", "Matrix")
_FROM_DEBIAN = (*PACKAGES, "ALL", "bladderbatch", "edgeR", "multtest", "sva")
_APT = "sudo apt-get install --no-install-recommends"
_VERSIONS = """cat('R', format(getRversion()), '\\n')
for (p in commandArgs(TRUE)) try(cat(p, format(utils::packageVersion(p)), '\\n'), silent = TRUE)"""


@dataclass(frozen=True)
class Requirement:
    name: str
    version: str | None
    """None if it is absent or does not work."""
    install: str


def status() -> list[Requirement]:
    """R, rpy2 and each R package that debridge uses: its `name`, its `version` or None, and how to `install` it.

    R and rpy2 are tried in processes of their own, so a broken installation cannot bring this one down.
    """
    found, program = {}, rscript()
    if program is not None:
        lines = (_output(program, "-e", _VERSIONS.replace("\n", ";"), *PACKAGES) or "").splitlines()
        found = {words[0]: words[1] for words in map(str.split, lines) if len(words) == 2}
    probe = "import rpy2.rinterface as r; r.embedded.set_initoptions(('rpy2', '--no-save', '--no-restore')); r.initr()"
    works = find_spec("rpy2") and ("R" not in found or _output(sys.executable, "-c", probe) is not None)
    return [
        Requirement("R", found.get("R"), _install_r()),
        Requirement("rpy2", metadata.version("rpy2") if works else None, _install_rpy2()),
        *(Requirement(name, found.get(name), _install_packages([name])) for name in PACKAGES),
    ]


def rscript() -> str | None:
    """The Rscript of the R that rpy2 would start."""
    home = os.environ.get("R_HOME")
    return shutil.which("Rscript", path=os.path.join(home, "bin") if home else None)


def missing_runtime() -> MissingDependencyError:
    needs = {}
    if rscript() is None:
        if home := os.environ.get("R_HOME"):
            return MissingDependencyError(
                f"R_HOME is {home!r}, where there is no R. Correct or unset it, or install R: {_install_r()}"
            )
        needs["R"] = _install_r()
    if find_spec("rpy2") is None:
        needs["rpy2"] = _install_rpy2()
    return MissingDependencyError(
        f"This needs {' and '.join(needs)}. To install: {' && '.join(needs.values())}"
    )


def broken_runtime(error: Exception) -> MissingDependencyError:
    return MissingDependencyError(
        f"rpy2 cannot start R ({type(error).__name__}: {error}). If R runs by itself, build rpy2 for it again: "
        f"{_install_rpy2()} --force-reinstall --no-cache-dir"
    )


def missing_packages(names: Sequence[str]) -> MissingDependencyError:
    return MissingDependencyError(
        f"This needs the R package{'s' * (len(names) > 1)} {listing(names)}. To install: {_install_packages(names)}"
    )


def _has_apt() -> bool:
    return Path("/etc/debian_version").exists()


def _install_r() -> str:
    if _has_apt():
        return f"{_APT} r-base-core r-base-dev libtirpc-dev r-bioc-biobase r-bioc-limma r-cran-samr r-bioc-qvalue"
    return "brew install r" if sys.platform == "darwin" else "conda install -c conda-forge r-base"


def _install_rpy2() -> str:
    """The versions are those of the extra ``r``, which not every R can do without."""
    try:
        declared = metadata.requires("debridge") or []
    except metadata.PackageNotFoundError:
        declared = []
    wanted = [line.partition(";")[0].strip() for line in declared if line.startswith("rpy2")]
    return shlex.join([sys.executable, "-m", "pip", "install", *(wanted or ["rpy2"])])


def _install_packages(names: Sequence[str]) -> str:
    # An R from conda or from source does not see Debian's packages.
    debians_r = os.path.realpath(rscript() or "/usr/bin/Rscript").startswith(("/usr/bin/", "/usr/lib/R/"))
    if _has_apt() and debians_r and all(name in _FROM_DEBIAN for name in names):
        return " ".join([_APT, *(f"r-{'cran' if n in _FROM_CRAN else 'bioc'}-{n.lower()}" for n in names)])
    wanted = ", ".join(f'"{name}"' for name in names)
    return f'in R, install.packages("BiocManager"); BiocManager::install(c({wanted}))'


def _output(*command: str) -> str | None:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=120
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return None if done.returncode else done.stdout
