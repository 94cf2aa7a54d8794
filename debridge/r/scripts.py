"""R code and Bioconductor's example data for the comparison scripts. Not public."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from anndata import AnnData

from debridge.errors import check_choice
from debridge.r import session, values, wire
from debridge.r.ledger import Ledger
from debridge.r.parts import from_parts, report, to_parts

_DATASETS = {"ALL": ("ALL", "ALL"), "bladderbatch": ("bladderdata", "bladderEset")}


def evaluate(code: str, /, packages: Sequence[str] = (), **variables: Any) -> Any:
    """The value of the R `code`, run in an environment of its own that holds `variables`.

    `packages` are loaded but not attached, so write ``limma::lmFit``. An AnnData arrives as an ExpressionSet,
    a DataFrame as a data.frame and an array with its shape. The value returns in the same way.
    """
    ledger = Ledger()
    containers = {name: value for name, value in variables.items() if isinstance(value, AnnData)}
    reply = session.call(
        "evaluate",
        code=code,
        packages=wire.text(packages),
        variables=values.to_r(
            {name: variables[name] for name in variables if name not in containers}, "variables", ledger
        ),
        containers={name: to_parts(adata, "ExpressionSet") for name, adata in containers.items()},
    )
    if reply["parts"] is not None:
        return from_parts(reply["parts"])
    report([*ledger.lost, *reply["lost"].values], "The exchange with R")
    return values.from_r(reply["value"], "value", Ledger())


def dataset(name: str) -> AnnData:
    """The ExpressionSet of the Bioconductor package "ALL" or "bladderbatch"."""
    check_choice("name", name, _DATASETS)
    file, variable = _DATASETS[name]
    code = "utils::data(list = file, package = package, envir = environment()); get(variable)"
    return evaluate(code, ["Biobase", name], package=name, file=file, variable=variable)
