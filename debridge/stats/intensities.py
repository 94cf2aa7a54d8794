"""What the log-normal and gamma models need to know of a group's intensities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from debridge.errors import DesignError
from debridge.stats.arrays import FloatArray

_SHAPES = (1e-3, 1e9)


@dataclass(frozen=True)
class Intensities:
    """One group, gene by gene. Logs are natural."""

    n: FloatArray
    mean_log: FloatArray
    ss_log: FloatArray
    """Sum of squares of the logs about `mean_log`."""
    log_mean: FloatArray
    """Log of the arithmetic mean."""

    def joined(self, other: Intensities) -> Intensities:
        """Both groups as one."""
        n, gap = self.n + other.n, other.mean_log - self.mean_log
        return Intensities(
            n,
            self.mean_log + gap * other.n / n,
            self.ss_log + other.ss_log + np.square(gap) * self.n * other.n / n,
            np.logaddexp(self.log_mean + np.log(self.n / n), other.log_mean + np.log(other.n / n)),
        )


def summarise_logs(logs: FloatArray) -> FloatArray:
    """The fields of `Intensities`, as rows, from samples x genes of natural logs with NaN for missing."""
    n, mean = np.count_nonzero(~np.isnan(logs), axis=0), np.nanmean(logs, axis=0)
    centred = logs - mean
    excess = np.log1p(np.nanmean(np.expm1(centred), axis=0))
    return np.stack([n, mean, np.nansum(np.square(centred), axis=0), mean + excess])


def gamma_shape(*groups: Intensities) -> float:
    """The shape common to all genes, by maximum likelihood given each gene's sum, which removes its mean."""
    n, genes = np.unique(np.concatenate([group.n for group in groups]), return_counts=True)
    spread = sum(float(group.n @ (group.log_mean - group.mean_log)) for group in groups)

    def slope(log_shape: float) -> float:
        shape = np.exp(log_shape)
        return float(genes * n @ (special.digamma(n * shape) - special.digamma(shape) - np.log(n))) - spread

    low, high = np.log(_SHAPES)
    if not slope(low) > 0 > slope(high):
        raise DesignError(
            "The spread of the intensities within a group cannot be estimated. "
            "The group needs at least two samples that are not copies of one another."
        )
    return float(np.exp(optimize.brentq(slope, low, high)))
