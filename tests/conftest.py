import os
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import debridge as db
from tests.helpers import rscript

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@cache
def _r_problem():
    try:
        rscript("library(limma); library(Biobase)")
        version("rpy2")
    except (OSError, ImportError, RuntimeError) as error:
        return f"R, limma or rpy2 is missing ({error}); `make test` installs them"
    return None


def pytest_runtest_setup(item):
    """Under `make test`, which sets DEBRIDGE_REQUIRE_R, a missing R fails the R tests instead of skipping them."""
    if item.get_closest_marker("r") and _r_problem():
        (pytest.fail if os.environ.get("DEBRIDGE_REQUIRE_R") else pytest.skip)(_r_problem())


@pytest.fixture(scope="session")
def legacy():
    """The `legacy` setting that gives the installed limma's default numbers."""
    return bool(rscript('out <- data.frame(old = !"legacy" %in% names(formals(limma::eBayes)))')["old"][0])


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the folder ../shared, with real data and reference values, is absent")
    return folder


@pytest.fixture(scope="session")
def _alon():
    return db.datasets.alon()


@pytest.fixture
def alon(_alon):
    return _alon.copy()
