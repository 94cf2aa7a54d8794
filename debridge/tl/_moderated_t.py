"""The moderated t test (Smyth 2004)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.errors import check_number
from debridge.fit.result import Fit, Tested
from debridge.stats.arrays import thinned
from debridge.stats.contrast import Residuals
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.fields import f_fields, t_fields
from debridge.tl.support.outcome import Outcome


@door
def moderated_t(
    call: Call, *, robust: bool = False, min_effect: float = 0, alpha: float = 0.05, **_: Unpack[Shared]
) -> AnnData | None:
    """Test each gene with a t statistic whose variance is shrunk towards a prior fitted to all genes.

    This equals limma's ``lmFit`` and ``eBayes`` on the testable genes. A term of several columns gets the moderated F.

    Parameters
    ----------
    robust
        Fit the prior so that genes with outlying variances neither distort it nor are shrunk as far.
    min_effect
        Test whether the absolute effect is above this, as limma's ``treat`` does. `t` is then the distance beyond
        the threshold, and 0 inside it.
    alpha
        The false discovery rate of `selected`, by Benjamini and Hochberg's rule.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (absolute t; with `min_effect`,
    -log10 p), `selected`, `t`, `se`, `df`, `pvalue` and `adj_pvalue`; for a term `f` and `df_num` in place of `t` and
    `se`, with -log10 p as `score`. The prior's `prior_var` and `prior_df` go to ``uns``; where one differs between
    genes, ``uns`` has its median and ``var`` a field of that name.
    """
    threshold = check_number("min_effect", min_effect, closed=True)
    call.take_terms(unless="min_effect" if threshold else None)

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for tested in fit.tests():
            residuals: Residuals
            if isinstance(tested, Tested):
                residuals = one = tested.contrast
                fields = {"effect": one.effect} | t_fields(
                    one.effect, one.moderated_se, one.moderated_df, alpha, threshold
                )
            else:
                residuals = term = tested.overall
                fields = f_fields(term.moderated_f, term.between_df, term.moderated_df, alpha)
            prior = {"prior_var": residuals.prior_var, "prior_df": residuals.prior_df}
            varies = {"prior_var": fit.trend or fit.factors is not None, "prior_df": fit.robust}
            fields |= {"mean": residuals.mean} | {
                name: values for name, values in prior.items() if varies[name]
            }
            fitted = {
                name: np.median(values) if varies[name] else values[0] for name, values in prior.items()
            }
            yield Outcome(
                tested.comparison, tested.genes, fields, fitted | {"variances": _variances(residuals)}
            )

    return call.run(analyse, "fdr")


def _variances(residuals: Residuals) -> dict[str, Any]:
    """Enough genes to draw the spread against the mean, which a plot cannot fit again."""
    some = thinned(residuals.mean.size)
    sd = np.sqrt(residuals.rss[some] / np.maximum(residuals.df[some], 1))
    return {"mean": residuals.mean[some], "sd": sd, "prior_sd": np.sqrt(residuals.prior_var[some])}
