"""From moderated t statistics to shrunken effects and false sign rates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_fdr import mean_of_list
from debridge.stats.shrinkage.posterior import Posterior
from debridge.stats.shrinkage.prior import Prior, fit_prior
from debridge.stats.tails import t_to_z

_LEVEL = 0.95
_CORRELATIONS, _NULL_VARIANCES = (0.2, 0.35), (1.0, 1.45)
"""Settled on four data sets; docs/methods/shrink.md reports on others."""


@dataclass(frozen=True)
class Shrunken:
    shrunken_effect: FloatArray
    lower: FloatArray
    upper: FloatArray
    lfsr: FloatArray
    svalue: FloatArray
    z: FloatArray
    prior: Prior
    """Of z as it is."""
    null_width: float


def null_width(z: FloatArray, rms_correlation: float) -> float:
    """What to divide z by, where the genes' noise has this root mean square correlation.

    The mean z² of such null genes is 1, give or take sqrt(2) times the correlation, however many they are
    (Efron 2010), and the fit takes an excess for signal. Its penalty copes with a weak correlation; a strong one
    has a long tail, which no allowance could cover without emptying every list. Nor can the null be wider than
    the bulk of all z.
    """
    allowed = np.sqrt(np.interp(rms_correlation, _CORRELATIONS, _NULL_VARIANCES))
    return float(np.clip(np.median(np.abs(z)) / special.ndtri(0.75), 1, allowed))


def shrink(effect: FloatArray, se: FloatArray, df: FloatArray, rms_correlation: float = 0.0) -> Shrunken:
    """`lfsr` and `svalue` come from a fit to z / `null_width`, and the effects from one to z."""
    z = t_to_z(effect / se, df)
    posterior, width = Posterior(fit_prior(z), z), null_width(z, rms_correlation)
    lfsr = (posterior if width == 1 else Posterior(fit_prior(z / width), z / width)).lfsr()
    unit = np.divide(effect, z, out=se.copy(), where=np.abs(z) > 1e-6)
    lower, upper = (end * unit for end in posterior.interval(_LEVEL))
    svalue = mean_of_list(np.abs(z), lfsr)
    return Shrunken(effect * posterior.kept_share(), lower, upper, lfsr, svalue, z, posterior.prior, width)
