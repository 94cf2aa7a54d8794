"""Per group and gene a count, a mean and a sum of squares."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.contrast import GroupSummary


@dataclass
class Moments:
    """All but `cross` are groups x genes. A group without values has mean 0; an infinite value spoils `ss`."""

    n: FloatArray
    mean: FloatArray
    ss: FloatArray
    nonzero: FloatArray
    """How many values are neither zero nor missing."""
    cross: FloatArray
    """Covariate columns x genes: their products within groups. Only meaningful for genes without gaps."""

    @classmethod
    def zeros(cls, groups: int, covariates: int, genes: int) -> Moments:
        n, mean, ss, nonzero = np.zeros((4, groups, genes))
        return cls(n, mean, ss, nonzero, np.zeros((covariates, genes)))

    def of_genes(self, genes: IntArray) -> Moments:
        return Moments(**{name: values[:, genes] for name, values in vars(self).items()})


def pool(n: FloatArray, mean: FloatArray, ss: FloatArray) -> GroupSummary:
    """Several groups (rows) as one."""
    size = n.sum(axis=0)
    centre = np.einsum("ig,ig->g", n, mean) / np.maximum(size, 1)
    return GroupSummary(size, centre, (ss + n * np.square(mean - centre)).sum(axis=0))
