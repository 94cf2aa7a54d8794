"""The B statistic (Lönnstedt & Speed 2002)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import special

from debridge.design.lookup import column
from debridge.design.question import Shared
from debridge.errors import check_number, quoted, warn
from debridge.fit.replicates import average_spots
from debridge.fit.result import Fit, Tested
from debridge.stats import b_statistic
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.extras import with_false_share
from debridge.tl.support.outcome import Outcome


@door
def b_stat(
    call: Call,
    *,
    prior_de: float | Literal["estimate"] = 0.01,
    nu: float | None = None,
    a: float | None = None,
    c: float | None = None,
    replicates: str | None = None,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Rank genes by B, the log posterior odds of differential expression.

    `selected` is B > 0, which controls no error rate.

    Parameters
    ----------
    prior_de
        The prior share of differing genes, or "estimate" for its marginal likelihood estimate.
    nu, a, c
        Fix a hyperparameter of the paper's eq. 3 instead of estimating it.
    replicates
        A ``var`` column that names each spot's gene. Every spot then gets its gene's B' (eq. 8).

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (B), `selected`, `prob`, and the
    gene's own `variance` and `ordinary_t`. ``uns`` gets `prior_de`, `nu`, `a`, `c`, `n` and, for B', `k`.
    """
    estimate = isinstance(prior_de, str) and prior_de == "estimate"
    p = None if estimate else check_number("prior_de, unless 'estimate',", prior_de, 0, 1)
    nu, a, c = (None if x is None else check_number(name, x) for name, x in (("nu", nu), ("a", a), ("c", c)))

    def outcome(tested: Tested, names: pd.Index, **fitted: float) -> Outcome:
        contrast = tested.contrast
        prior = b_statistic.fit_prior(contrast, p, nu, a, c)
        if a is None and (wild := b_statistic.dominant_variance(contrast)) is not None:
            warn(
                f"Gene {quoted(names[tested.genes[wild]])} varies so much that it alone sets the B statistic's "
                "variance prior, which lowers every B. Check it for a wrong value, such as a code for missing."
            )
        b = b_statistic.log_odds(contrast, prior)
        se = np.sqrt(contrast.gene_var * contrast.unscaled_var)
        fields = {"score": b, "selected": b > 0, "prob": special.expit(b), "variance": contrast.gene_var}
        fields["ordinary_t"] = contrast.effect / np.where(se > 0, se, np.nan)
        fitted |= {"prior_de": prior.p, "nu": prior.nu, "a": prior.a, "c": prior.c, "n": prior.n}
        return with_false_share(Outcome.of(tested, fields, fitted), tested.contrast)

    if replicates is None:
        return call.run(
            lambda fit: (outcome(tested, call.adata.var_names) for tested in fit.contrasts()), "none"
        )

    call.refuse("hidden_factors", "block", "weights", "sample_weights", because="together with replicates")
    labels = column(call.adata.var, replicates, "var")

    def analyse_spots(fit: Fit) -> Iterator[Outcome]:
        means = average_spots(fit, labels)
        first_spots = call.adata.var_names[fit.genes[np.unique(means.gene_of_spot, return_index=True)[1]]]
        for tested in means.fit.contrasts():
            at = tested.genes
            contrast, k = b_statistic.with_replicate_spots(
                tested.contrast, means.spots[at], means.within_ss[at], means.within_df[at]
            )
            of_genes = outcome(replace(tested, contrast=contrast), first_spots, k=k)
            spots = np.intersect1d(
                fit.contrast(tested.comparison).genes, fit.genes[np.isin(means.gene_of_spot, at)]
            )
            gene = np.searchsorted(at, means.gene_of_spot[np.searchsorted(fit.genes, spots)])
            yield replace(
                of_genes, genes=spots, fields={name: x[gene] for name, x in of_genes.fields.items()}
            )

    return call.run(analyse_spots, "none")
