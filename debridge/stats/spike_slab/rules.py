"""From posterior means to a list: Zcut (section 3.3), its level by remark 5, and FDRmix (section 4).

`control_share` is n_j1 / n_j. A score is |E(mu | Y)| sqrt(control_share), the paper's Bayes test statistic.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.errors import counted, warn
from debridge.stats.arrays import FloatArray
from debridge.stats.spike_slab.conditional import Conditional
from debridge.stats.spike_slab.model import Genes, Posterior
from debridge.stats.spike_slab.quadrature import integrate

_NULL_GENES = 25_000
_USUAL_ALPHA = 0.05
_HIGHEST_CUTOFF = 6.0
"""No gene with a larger score is in doubt; variance out there comes from the baseline of a small control group."""
_TOLERATED_EXCESS = 0.2
"""FDRmix exceeds its level by about 0.1 in the paper's own simulations."""


def zcut_pvalue(score: FloatArray) -> FloatArray:
    return 2 * special.ndtr(-score)


def shrinkage_alpha(posterior: Posterior, control_share: float) -> float:
    """The level that cuts the shrinkage plot where the variance is nine tenths of the way down its hump."""
    z = np.linspace(0, 10, 501)
    curve = Conditional(z / np.sqrt(control_share), np.sqrt(1 - control_share))
    mean, var = curve.posterior(posterior.slab_share, posterior.noise)
    falling = np.r_[np.diff(var) < 0, False]
    peak = int(falling.argmax())
    descent = var[peak : peak + int(falling[peak:].argmin()) + 1]
    settled = descent[-1] + 0.1 * (descent[0] - descent[-1])
    cutoff = np.interp(-settled, -descent, mean[peak : peak + descent.size]) * np.sqrt(control_share)
    if descent[-1] > 0.95 * descent[0] or cutoff > _HIGHEST_CUTOFF:
        warn(f"The shrinkage plot has no hump to choose alpha from, so alpha is {_USUAL_ALPHA}.")
        return _USUAL_ALPHA
    return float(zcut_pvalue(cutoff))


@dataclass(frozen=True)
class NullMixture:
    """Pi0, V1 and V2: two centred normals fitted to the posterior means of genes that do not differ."""

    wide_share: float
    narrow_var: float
    wide_var: float

    def pvalue(self, post_mean: FloatArray) -> FloatArray:
        narrow, wide = (
            special.ndtr(-np.abs(post_mean) / np.sqrt(var)) for var in (self.narrow_var, self.wide_var)
        )
        return 2 * ((1 - self.wide_share) * narrow + self.wide_share * wide)


def fit_null(control_share: float, df_per_gene: float) -> NullMixture:
    """Run BAM on null genes of this design. Their |Z| are evenly spaced quantiles, so nothing is random."""
    z = -special.ndtri((np.arange(_NULL_GENES) + 0.5) / (2 * _NULL_GENES))[None]
    shares = np.full(z.shape, control_share)
    null = integrate(Genes.from_z(z, 1 - shares, shares[0], df_per_gene * _NULL_GENES))
    return _two_normals(np.square(null.mean[0]))


def warn_if_far_off(z: FloatArray, selected: int, alpha: float) -> None:
    """Set FDRmix's list against the number of null genes that would pass its cutoff on |Z|."""
    if selected:
        false_share = min(z.size * float(zcut_pvalue(np.sort(np.abs(z))[-selected])) / selected, 1.0)
        if false_share > alpha + _TOLERATED_EXCESS:
            warn(
                f"Up to {false_share:.0%} of the {counted(selected, 'gene')} that FDRmix selects may be false: "
                "its null mixture has too light a tail here. Use rule='zcut', or moderated_t for a false "
                "discovery rate that holds."
            )


def _two_normals(squares: FloatArray) -> NullMixture:
    """Maximum likelihood by EM."""
    fit = np.array([0.1, squares.mean() / 2, squares.mean() * 5])
    for _ in range(1000):
        share, narrow, wide = previous = fit
        weights = special.expit(
            special.logit(share) + np.log(narrow / wide) / 2 + squares * (1 / narrow - 1 / wide) / 2
        )
        share, in_wide = weights.mean(), weights @ squares / squares.size
        fit = np.array([share, (squares.mean() - in_wide) / (1 - share), in_wide / share])
        if np.allclose(fit, previous, rtol=1e-7, atol=0):
            break
    return NullMixture(*map(float, fit))
