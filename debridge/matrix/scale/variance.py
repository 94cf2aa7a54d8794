"""How the variance follows the mean. Counting in steps of u gives a gene the variance ``u mean + c mean^2``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from debridge.matrix.scale.look import Look
from debridge.stats.arrays import FloatArray

_STEPS = np.append(0, 2.0 ** np.arange(-10, 6.1, 0.5))
_FEWEST_GENES = 50


class Counting(NamedTuple):
    step: float
    """The u that fits best."""
    against_none: float
    """The log likelihood of that step over that of none."""
    against_one: float
    """And over that of a step of 1."""


@dataclass(frozen=True)
class Trend:
    mean: FloatArray
    """Of each gene, ascending, once the samples have the same depth."""
    variance: FloatArray

    @classmethod
    def of(cls, look: Look) -> Trend | None:
        """None if there are too few genes or samples to tell."""
        block = look.block[:, (look.block >= 0).all(axis=0)]
        if len(block) < 2 or block.shape[1] < _FEWEST_GENES:
            return None
        sums = block.sum(axis=0)
        strong = block[:, sums >= np.median(sums)]
        depth = np.median(strong / strong.mean(axis=0), axis=1)
        if not depth.all() or np.mean(strong == 0) > 0.1:
            depth = np.maximum(block.sum(axis=1) / block.sum(axis=1).mean(), 1e-9)
        mean, order = sums / depth.sum(), np.argsort(sums)
        variance = (1 / depth) @ np.square(block - np.outer(depth, mean)) / (len(block) - 1)
        return cls(mean[order], variance[order])

    def over_mean(self, lowest: float, highest: float, power: int = 1) -> float:
        """The median of the variance over a power of the mean, in the genes between these quantiles of the mean."""
        band = slice(int(lowest * self.mean.size), max(int(highest * self.mean.size), 15))
        return float(np.median(self.variance[band] / self.mean[band] ** power))

    def counting(self, rounding: float) -> Counting:
        """Fits the weaker genes, with c from the stronger ones."""
        relative = np.log(np.maximum(self.variance / self.mean**2, 1e-12))
        strong = relative[int(0.6 * relative.size) :]
        centre = np.median(strong)
        sd = max(1.48 * np.median(np.abs(strong - centre)), 0.2)
        weak = np.unique(np.geomspace(1, 0.3 * relative.size, 400).astype(int)) - 1
        mean = self.mean[weak]
        expected = np.log(np.exp(centre) + _STEPS[:, None] / mean + rounding**2 / 3 / mean**2)
        cost = np.minimum(np.square((relative[weak] - expected) / sd), 9).sum(axis=1) / 2
        best = np.argmin(cost)
        return Counting(float(_STEPS[best]), cost[0] - cost[best], cost[_STEPS == 1].item() - cost[best])
