"""The moderated t test (Smyth 2004)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.fit.result import Fit
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.fields import t_fields
from debridge.tl.support.outcome import Outcome


@door
def moderated_t(
    call: Call,
    *,
    robust: bool = False,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Test each gene with a t statistic whose variance is shrunk towards a prior fitted to all genes.

    This equals limma's ``lmFit`` and ``eBayes`` on the testable genes.

    Parameters
    ----------
    robust
        Fit the prior so that genes with outlying variances neither distort it nor are shrunk as far.
    alpha
        The false discovery rate of `selected`, by Benjamini and Hochberg's rule.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (absolute t), `selected`, `t`,
    `se`, `df`, `pvalue` and `adj_pvalue`. The prior's `prior_var` and `prior_df` go to ``uns``; where one differs
    between genes, ``uns`` has its median and ``var`` a field of that name.
    """

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for tested in fit.contrasts():
            contrast = tested.contrast
            fields = t_fields(contrast.effect, contrast.moderated_se, contrast.moderated_df, alpha)
            prior = {"prior_var": contrast.prior_var, "prior_df": contrast.prior_df}
            varies = {"prior_var": fit.trend or fit.factors is not None, "prior_df": fit.robust}
            fields |= {name: values for name, values in prior.items() if varies[name]}
            fitted = {
                name: np.median(values) if varies[name] else values[0] for name, values in prior.items()
            }
            yield Outcome.of(tested, fields, fitted)

    return call.run(analyse, "fdr")
