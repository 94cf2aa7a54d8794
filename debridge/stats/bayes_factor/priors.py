"""The priors of `tl.calibrated_bf`, one class per kind of model.

A field takes a number, one number per gene (an array in the order of ``var``, or a Series indexed by gene), or
the name of a ``var`` column. A field that is left out is fitted to the data.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True, eq=False)
class TwoVariancePrior:
    """Eq. 2.2 of Yu, Chen & Kuo (2008), for ``model="distribution"`` and ``"unequal_variance"``.

    In each group it stands for ``a0 * n0`` earlier samples with mean `x0` and standard deviation `s0`, on top of
    an InvGamma(`alpha`, `beta`) for the variance. Any field may be a mapping from group label to value.
    By default `a0` is 0.05, `n0` the group's size and `x0` the gene's own mean; without `s0`, the earlier samples
    inform only the mean.
    """

    x0: Any = None
    s0: Any = None
    a0: Any = None
    alpha: Any = None
    beta: Any = None
    n0: Any = None


@dataclass(frozen=True, kw_only=True, eq=False)
class EqualVariancePrior:
    """Example 1, for ``model="equal_variance"``: a known variance, and an effect from N(`mu_delta`, `lambda2`)."""

    sigma2: Any = None
    lambda2: Any = None
    mu_delta: Any = None
    """By default 0."""


@dataclass(frozen=True, kw_only=True, eq=False)
class GammaPrior:
    """Example 3, for ``model="gamma"``: gamma values whose mean differs by the factor `kappa`.

    The reference's mean follows InvGamma(`alpha0`, `beta0`); by default, its limit as both go to 0.
    """

    shape: Any = None
    kappa: Any = None
    alpha0: Any = None
    beta0: Any = None
    two_sided: bool = True
    """Whether `kappa` and 1 / `kappa` are equally likely. The paper has `kappa` alone."""


Prior = TwoVariancePrior | EqualVariancePrior | GammaPrior

PRIOR_OF: dict[str, type[Prior]] = {
    "distribution": TwoVariancePrior,
    "equal_variance": EqualVariancePrior,
    "unequal_variance": TwoVariancePrior,
    "gamma": GammaPrior,
}
