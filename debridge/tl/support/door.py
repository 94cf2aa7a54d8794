"""Turns a method's body into its public function, with the shared arguments in its signature and its help."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from functools import wraps
from inspect import Parameter
from typing import Any, Concatenate, ParamSpec, Protocol

from anndata import AnnData

from debridge.design.question import ARGUMENTS, Question, Shared
from debridge.errors import InputError, listing
from debridge.tl.support.call import Call

P = ParamSpec("P")

_STORING = {
    "key_added": (None, "The key of the result. By default the function's name."),
    "copy": (False, "Return a changed copy, and leave `adata` as it is."),
}
_SHARED = {
    name: _STORING[name]
    if name in _STORING
    else (ARGUMENTS[name].store(getattr(Question(), name)), ARGUMENTS[name].doc)
    for name in Shared.__annotations__
}


class Door(Protocol[P]):
    __name__: str

    def __call__(
        self, adata: AnnData, groupby: str | None = None, *args: P.args, **kwargs: P.kwargs
    ) -> AnnData | None: ...


class _UnknownArgumentError(InputError, TypeError):
    """What Python raises for an unknown keyword, and what the user can mend."""


def door(body: Callable[Concatenate[Call, P], AnnData | None]) -> Door[P]:
    """`body` takes a `Call`, its own options by keyword, and ``**_: Unpack[Shared]``, which only type checkers read."""
    parameters = inspect.signature(body).parameters.values()
    own = [parameter for parameter in parameters if parameter.kind == Parameter.KEYWORD_ONLY]
    defaults = {parameter.name: parameter.default for parameter in own}
    run: Callable[..., AnnData | None] = body

    @wraps(body)
    def public(adata: AnnData, groupby: str | None = None, **given: Any) -> AnnData | None:
        unknown = [name for name in given if name not in defaults and name not in _SHARED]
        if unknown:
            raise _UnknownArgumentError(f"{body.__name__} takes no argument {listing(unknown, last='or')}.")
        options = {name: given.get(name, default) for name, default in defaults.items()}
        question = Question.from_arguments({**given, "groupby": groupby})
        call = Call(body.__name__, adata, question, options, given.get("key_added"), given.get("copy", False))
        return run(call, **options)

    types = {name: getattr(hint, "__forward_arg__", hint) for name, hint in Shared.__annotations__.items()}
    signature = inspect.Signature(
        [
            Parameter("adata", Parameter.POSITIONAL_OR_KEYWORD, annotation="AnnData"),
            Parameter("groupby", Parameter.POSITIONAL_OR_KEYWORD, default=None, annotation="str | None"),
            *own,
            *(
                Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=types[name])
                for name, (default, _) in _SHARED.items()
            ),
        ],
        return_annotation="AnnData | None",
    )
    public.__signature__ = signature  # type: ignore[attr-defined]
    public.__annotations__ = {name: entry.annotation for name, entry in signature.parameters.items()}
    public.__doc__ = f"{inspect.getdoc(body)}\n\n{_shared_help()}"
    return public  # type: ignore[return-value]


def _shared_help() -> str:
    docs = {"adata": "Samples x genes, on a log scale.", "groupby": ARGUMENTS["groupby"].doc}
    docs |= {name: doc for name, (_, doc) in _SHARED.items()}
    entries = (f"{name}\n{textwrap.indent(textwrap.fill(doc, 105), '    ')}" for name, doc in docs.items())
    return "\n".join(["Other Parameters", "----------------", *entries])
