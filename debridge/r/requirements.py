"""What the R side needs, what of it is there, and how to install the rest. Nothing here starts R in-process."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import signal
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
EXTRAS = {
    "r": ("rpy2>=3.6.4,<3.6.5", "rpy2-rinterface>=3.6.3,<3.6.6"),
    "r-current": ("rpy2>=3.6.7", "rpy2-rinterface>=3.6.6"),
}
"""The extras of pyproject.toml. The first starts on R up to 4.5, the second on R from 4.5."""
_FROM_CRAN = ("statmod", "samr", "Matrix")
_FROM_DEBIAN = (*PACKAGES, "ALL", "bladderbatch", "edgeR", "multtest", "sva")
_APT = "sudo apt-get install --no-install-recommends"
_VERSIONS = """cat('R', format(getRversion()), '\\n')
for (p in commandArgs(TRUE)) try(cat(p, format(utils::packageVersion(p)), '\\n'), silent = TRUE)"""
# rpy2 may load the library of the R that it was built for, and then the packages of the R that it finds.
_PROBE = """
import sys
sys.path[:] = sys.argv[1:]
from rpy2 import rinterface
rinterface.embedded.set_initoptions(("rpy2", "--quiet", "--vanilla"))
rinterface.initr()
linked, found = rinterface.evalr("c(format(getRversion()), read.dcf(system.file('DESCRIPTION'), 'Version'))")
if linked != found:
    sys.exit(f"it loads the library of R {linked} and the packages of R {found}")
"""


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
    found = _versions(*PACKAGES)
    installed = find_spec("rpy2") is not None
    broken = installed and "R" in found and rpy2_problem() is not None
    rpy2 = metadata.version("rpy2") if installed and not broken else None
    return [
        Requirement("R", found.get("R"), _install_r()),
        Requirement("rpy2", rpy2, _install_rpy2(found.get("R"), rebuild=broken)),
        *(Requirement(name, found.get(name), _install_packages([name])) for name in PACKAGES),
    ]


def r_version() -> str | None:
    return _versions().get("R")


def extra(version: str | None) -> str:
    """The extra that fits this version of R or, with none, the R that `status` says to install."""
    current = not _has_apt() if version is None else tuple(map(int, version.split(".")[:2])) >= (4, 5)
    return "r-current" if current else "r"


def rpy2_command(version: str | None, rebuild: bool = False) -> list[str]:
    """Install the rpy2 for this version of R. pip's cache and the wheels hold builds for some other R."""
    fresh = [
        "--force-reinstall",
        "--no-cache-dir",
        *([] if os.name == "nt" else ["--no-binary=rpy2-rinterface"]),
    ]
    return [sys.executable, "-m", "pip", "install", *EXTRAS[extra(version)], *(fresh if rebuild else [])]


def rpy2_problem() -> str | None:
    """Why rpy2 cannot start R, or None if it can. One built for another R may crash, so a child process tries."""
    # The default packages take most of R's time to start, and rpy2 needs only this one.
    environment = os.environ | {"R_DEFAULT_PACKAGES": "utils"}
    done = _run(sys.executable, "-c", _PROBE, *map(str, sys.path), env=environment)
    if done.returncode < 0:
        return f"Python crashes: {signal.strsignal(-done.returncode)}"
    return (done.stderr.strip() or "Python exits").splitlines()[-1] if done.returncode else None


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
        needs["rpy2"] = _install_rpy2(r_version())
    return MissingDependencyError(
        f"This needs {' and '.join(needs)}. To install: {' && '.join(needs.values())}"
    )


def broken_runtime(reason: str) -> MissingDependencyError:
    version = r_version()
    if version is None:
        return MissingDependencyError(
            f"rpy2 cannot start R ({reason}), and {rscript()} does not run either. To install R: {_install_r()}"
        )
    return MissingDependencyError(
        f"rpy2 cannot start R {version} ({reason}). It was probably made for another R. "
        f"To install the one that fits: {_install_rpy2(version, rebuild=True)}"
    )


def failed_start(error: Exception) -> MissingDependencyError:
    if (problem := rpy2_problem()) is not None:
        return broken_runtime(problem)
    return MissingDependencyError(
        f"rpy2 starts R in a fresh Python, but not in this one ({type(error).__name__}: {error}). R may need a later "
        "version of a library that is loaded already. Take R and Python from one source, such as one conda environment."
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


def _install_rpy2(version: str | None, rebuild: bool = False) -> str:
    return f"{shlex.join(rpy2_command(version, rebuild))}  # the extra [{extra(version)}] of debridge"


def _install_packages(names: Sequence[str]) -> str:
    # An R from conda or from source does not see Debian's packages.
    debians_r = os.path.realpath(rscript() or "/usr/bin/Rscript").startswith(("/usr/bin/", "/usr/lib/R/"))
    if _has_apt() and debians_r and all(name in _FROM_DEBIAN for name in names):
        return " ".join([_APT, *(f"r-{'cran' if n in _FROM_CRAN else 'bioc'}-{n.lower()}" for n in names)])
    wanted = ", ".join(f'"{name}"' for name in names)
    return f'in R, install.packages("BiocManager"); BiocManager::install(c({wanted}))'


def _versions(*packages: str) -> dict[str, str]:
    program = rscript()
    output = _run(program, "-e", _VERSIONS.replace("\n", ";"), *packages).stdout if program else ""
    return dict(re.findall(r"^(\w+) (\d+\.[\d.]+) *$", output, re.MULTILINE))


def _run(*command: str, env: dict[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            env=env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", "it hangs")
    except OSError as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
