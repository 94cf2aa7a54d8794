"""Shrunken effects and false sign rates (Stephens 2017)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.fit.gene_correlation import rms_correlation
from debridge.fit.result import Fit
from debridge.stats.arrays import Seed, generator
from debridge.stats.shrinkage import analysis
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome

_FIELDS = ("shrunken_effect", "lower", "upper", "lfsr", "svalue", "z")


@door
def shrink(call: Call, *, alpha: float = 0.05, rng: Seed = 0, **_: Unpack[Shared]) -> AnnData | None:
    """Shrink each gene's effect towards what all genes make likely, and list the genes whose sign is known.

    The moderated t is mapped to a normal z, and a prior of a point mass at 0 and normals about 0 is fitted to all z.

    Parameters
    ----------
    alpha
        The false sign rate of `selected`: the expected share of its genes whose true effect is 0 or has the other
        sign. It is an estimate under the fitted prior, where Benjamini and Hochberg's rule gives a bound.
    rng
        Used only beyond 400 samples, where the genes' correlation is estimated from a random part of the data.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (the absolute moderated t),
    `selected`, `shrunken_effect` (the posterior mean), `lower` and `upper` (its 95% interval), `lfsr` (the chance of
    an effect of 0 or of the other sign), `svalue` (the mean `lfsr` of the list that ends with the gene) and `z`.
    ``uns`` gets the prior's `prior_sd` and `prior_weights`, the genes' `rms_correlation`, and `null_width`, by which
    z is divided for `lfsr` and `svalue`.
    """
    random = generator(rng)

    def analyse(fit: Fit) -> Iterator[Outcome]:
        correlation = rms_correlation(fit, random)
        for tested in fit.contrasts():
            contrast = tested.contrast
            found = analysis.shrink(
                contrast.effect, contrast.moderated_se, contrast.moderated_df, correlation
            )
            fields = {"score": np.abs(contrast.moderated_t), "selected": found.svalue <= alpha}
            fields |= {name: getattr(found, name) for name in _FIELDS}
            fitted: dict[str, Any] = {"prior_sd": found.prior.sd, "prior_weights": found.prior.weights}
            fitted |= {"rms_correlation": correlation, "null_width": found.null_width}
            yield Outcome.of(tested, fields, fitted)

    return call.run(analyse, "fdr", f"false sign rate {100 * alpha:g}%")
