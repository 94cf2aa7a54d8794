import warnings

import pytest

import debridge as db
from debridge.r import session


@pytest.fixture
def r():
    """Evaluate code in the embedded R's global environment, with none of debridge in between."""
    session.start()
    from rpy2 import rinterface, robjects

    def run(code, **variables):
        for name, value in variables.items():
            rinterface.globalenv[name] = value
        return robjects.r(code)

    yield run
    run("rm(list = ls(all.names = TRUE))")


@pytest.fixture
def silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error", db.DebridgeWarning)
        yield
