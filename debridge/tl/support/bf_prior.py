"""The `prior` argument of `calibrated_bf`: checked, lined up with the genes, and cut to each comparison."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.design.lookup import find_level
from debridge.errors import InputError, counted, listing, quoted
from debridge.fit.result import Tested
from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_factor.priors import PRIOR_OF, Prior, TwoVariancePrior
from debridge.tl.support.given import var_numbers

_ANY_SIGN = ("x0", "mu_delta", "alpha")
_MAY_BE_ZERO = ("s0", "beta")
_TOGETHER = (("alpha", "beta"), ("alpha0", "beta0"))


class GivenPrior:
    def __init__(self, adata: AnnData, model: str, prior: Any) -> None:
        self.names = adata.var_names
        self.per_group = PRIOR_OF[model] is TwoVariancePrior
        entries = _entries(model, prior)
        self.summary = {name: _summary(value) for name, value in entries.items()}
        """What ``uns`` keeps: no value per gene."""
        self.historical = entries.pop("historical", None)
        if self.historical is not None and not isinstance(self.historical, AnnData):
            raise InputError(
                f"The prior's historical must be an AnnData, not a {type(self.historical).__name__}."
            )
        two_sided = entries.pop("two_sided", True)
        if not isinstance(two_sided, bool | np.bool_):
            raise InputError(f"The prior's two_sided must be True or False, not {quoted(two_sided)}.")
        self.two_sided = bool(two_sided)
        for first, second in _TOGETHER:
            if (first in entries) != (second in entries):
                raise InputError(f"Give the prior's {first} and {second} together, or neither.")
        self.fields: dict[str, Any] = {
            name: {label: _numbers(adata, name, entry) for label, entry in value.items()}
            if self.per_group and isinstance(value, Mapping)
            else _numbers(adata, name, value)
            for name, value in entries.items()
        }

    def of(self, tested: Tested) -> dict[str, FloatArray]:
        """The given fields over the tested genes; for the two-variance models, the reference's and the group's."""
        comparison = tested.comparison
        labels = (
            [comparison.group]
            if comparison.kind == "one_sample"
            else [comparison.reference, comparison.group]
        )
        if not self.per_group:
            return {name: self._checked(name, values, tested) for name, values in self.fields.items()}
        return {
            name: np.array([self._checked(name, _of_group(name, value, label), tested) for label in labels])
            for name, value in self.fields.items()
        }

    def _checked(self, name: str, over_all_genes: FloatArray, tested: Tested) -> FloatArray:
        values = np.broadcast_to(over_all_genes, len(self.names))[tested.genes]
        fit, needed = np.abs(values) < 1e100, "a finite number"
        if name in _MAY_BE_ZERO:
            fit, needed = fit & (values >= 0), f"{needed} of at least 0"
        elif name not in _ANY_SIGN:
            fit, needed = fit & (values > 1e-100), f"{needed} above 0"
        if name == "kappa":
            fit, needed = fit & (np.abs(values - 1) > 1e-6), f"{needed} other than 1"
        if not fit.all():
            first = np.flatnonzero(~fit)[0]
            found = "missing" if np.isnan(values[first]) else f"{values[first]:g}"
            if over_all_genes.ndim:
                found += f" for gene {quoted(self.names[tested.genes[first]])}"
                found += f", one of {counted(int(np.sum(~fit)), 'such gene')}"
            raise InputError(f"For a proper prior, {name} must be {needed}, but it is {found}.")
        return values


def _entries(model: str, prior: Any) -> dict[str, Any]:
    kind = PRIOR_OF[model]
    if prior is None:
        return {}
    if isinstance(prior, AnnData):
        return {"historical": prior}
    if isinstance(prior, kind):
        prior = vars(prior)
    if not isinstance(prior, Mapping):
        suits = [name for name, other in PRIOR_OF.items() if isinstance(prior, other)]
        hint = f" That is for model={listing(suits, last='or')}." if isinstance(prior, Prior) else ""
        raise InputError(
            f"With model={quoted(model)}, prior takes a debridge.stats.{kind.__name__}, a mapping of its fields, "
            f"or a historical AnnData, not a {type(prior).__name__}.{hint}"
        )
    known = [*(field.name for field in fields(kind)), "historical"]
    unknown = [name for name in prior if name not in known]
    if unknown:
        raise InputError(
            f"The prior of model={quoted(model)} has no field {listing(unknown, last='or')}. "
            f"It has {listing(known)}."
        )
    return {name: value for name, value in prior.items() if value is not None}


def _numbers(adata: AnnData, name: str, value: Any) -> FloatArray:
    """One number, or one for each gene of `adata`."""
    if isinstance(value, str):
        return var_numbers(adata, value)
    if isinstance(value, pd.Series) and not value.index.equals(adata.var_names):
        if not value.index.is_unique or not adata.var_names.isin(value.index).any():
            raise InputError(
                f"The prior's {name} is a Series, so it must be indexed by gene names, each once. "
                "For values in the order of var, give an array."
            )
        value = value.reindex(adata.var_names)
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "iuf":
        raise InputError(
            f"The prior's {name} must be a number, one number per gene, or the name of a var column, "
            f"not this {type(value).__name__}."
        )
    if values.size == 1:
        return values.astype(float).reshape(())
    if values.shape != (adata.n_vars,):
        raise InputError(
            f"The prior's {name} has shape {values.shape}, but there are {counted(adata.n_vars, 'gene')}."
        )
    return values.astype(float)


def _of_group(name: str, value: Any, label: Any) -> FloatArray:
    if not isinstance(value, Mapping):
        return value
    found = find_level(list(value), label)
    if found is None:
        raise InputError(f"The prior's {name} has values for {listing(value)}, but none for {quoted(label)}.")
    return list(value.values())[found]


def _summary(value: Any) -> Any:
    if isinstance(value, Mapping):
        # Group labels need not be valid keys in a file.
        return "one value per group"
    return value if isinstance(value, AnnData) or np.isscalar(value) else "one value per gene"
