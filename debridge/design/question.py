"""The arguments that every method shares and that decide the design."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from debridge.design.lookup import as_tuple
from debridge.errors import check_count, check_flag

Scale = Literal["log", "any"]


@dataclass(frozen=True)
class Question:
    groupby: Any = None
    one_sample: bool = False
    reference: Any = None
    groups: tuple[Any, ...] | None = None
    covariates: tuple[Any, ...] = ()
    individual: Any = None
    """One more covariate, always taken as labels, even where it holds numbers."""
    hidden_factors: int | Literal["auto"] = 0
    within: Any = None
    layer: str | None = None
    trend: bool | None = None
    robust: bool = False
    scale: Scale = "log"
    """What the method expects of the values. On "log", counts and raw intensities get a warning."""

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Question:
        """Pick the design's arguments out of a call's, or out of a stored result's, and check their form."""
        given = {field.name: arguments[field.name] for field in fields(cls) if field.name in arguments}
        given["covariates"] = as_tuple(given.get("covariates"))
        if given.get("groups") is not None:
            given["groups"] = as_tuple(given["groups"])
        for name in ("one_sample", "trend", "robust"):
            if given.get(name) is not None:
                given[name] = check_flag(name, given[name])
        factors = given.get("hidden_factors", 0)
        if not (isinstance(factors, str) and factors == "auto"):
            given["hidden_factors"] = check_count("hidden_factors, unless 'auto',", factors, least=0)
        return cls(**given)
