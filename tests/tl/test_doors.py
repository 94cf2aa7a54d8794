"""The shared arguments are declared once, and show on every door."""

import inspect
import pickle

import pytest

import debridge as db
from debridge.design.question import ARGUMENTS, Shared
from debridge.tl.support import registry
from tests.helpers import make_adata


def test_type_checkers_see_the_declared_arguments():
    assert set(Shared.__annotations__) - {"key_added", "copy"} == set(ARGUMENTS) - {"groupby", "individual"}


@pytest.mark.parametrize("name", registry.METHODS)
def test_signature_and_help_show_every_shared_argument(name):
    function = registry.lookup(name).function
    parameters = inspect.signature(function).parameters
    assert list(parameters)[:2] == ["adata", "groupby"]
    assert all(parameter.kind == parameter.KEYWORD_ONLY for parameter in list(parameters.values())[2:])
    for argument in Shared.__annotations__:
        assert argument in parameters
        assert f"\n{argument}\n" in function.__doc__
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize("kind", [TypeError, db.InputError])
def test_an_unknown_argument_is_named(kind):
    with pytest.raises(kind, match="'covariate'"):
        db.tl.moderated_t(make_adata(), "group", covariate="x")
