"""The spike-and-slab model (eq. 2) after the centring and rescaling of section 3.1.

Gene j has a baseline theta and one effect mu_k for each group k beside the control. Their least-squares
estimates are 0 and u_k = sqrt(n_jk) (group mean - control mean) / sigma-hat. With rho_k = sqrt(n_jk / n_j)
and noise = sigma² / n, the likelihood of all genes is

    noise^(-n/2) exp(-(residual df + sum_j Q_j) / (2 noise))
    Q_j = sum_k (u_k - mu_k - rho_k theta)² + (1 - sum_k rho_k²) theta²

Every theta and mu is normal with variance gamma tau²: gamma is 1 (the slab) with probability lambda, and
otherwise `SPIKE`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from debridge.stats.arrays import FloatArray

SPIKE = 0.01
"""gamma*."""
TAU_SHAPE, TAU_RATE = 5.0, 50.0
"""Of the gamma prior on 1/tau²."""
NOISE_SHAPE = NOISE_RATE = 1e-4
"""Of the gamma prior on 1/sigma²."""

_LARGEST_ESTIMATE = 1e4


@dataclass(frozen=True)
class Genes:
    """The data. Arrays are effects x genes; a group in which a gene has no value has `rho` 0."""

    estimate: FloatArray
    """u."""
    rho: FloatArray
    residual_df: float

    @classmethod
    def from_z(cls, z: FloatArray, sizes: FloatArray, control_size: FloatArray, residual_df: float) -> Genes:
        """From each group's Z against the control (eq. 8), and the genes' numbers of values."""
        rho = np.sqrt(sizes / (control_size + sizes.sum(axis=0)))
        return cls(z * np.sqrt(1 + sizes / control_size), rho, residual_df)

    @property
    def observations(self) -> float:
        """n, less one for each covariate of each gene."""
        return self.residual_df + self.rho.shape[1] + np.count_nonzero(self.rho)

    @property
    def noise_prior(self) -> tuple[float, float]:
        """Shape and rate for 1/noise once the residuals are seen, but before the Q_j are added."""
        return NOISE_SHAPE + self.observations / 2, NOISE_RATE / self.observations + self.residual_df / 2

    def capped(self) -> Genes:
        """Far out, an estimate is shrunk by 11/u, next to nothing, and says no more about lambda or noise."""
        return replace(self, estimate=np.clip(self.estimate, -_LARGEST_ESTIMATE, _LARGEST_ESTIMATE))


@dataclass(frozen=True)
class Posterior:
    mean: FloatArray
    """E(mu | Y), effects x genes."""
    var: FloatArray
    slab_share: float
    """E(lambda | Y)."""
    noise: float
    """E(sigma² / n | Y)."""
    diagnostics: dict[str, Any]
    """The engine's name, and the sampler's `r_hat` and `ess`."""

    def uncapped(self, genes: Genes) -> Posterior:
        """Give back what `Genes.capped` took off."""
        return replace(self, mean=self.mean + (genes.estimate - genes.capped().estimate))
