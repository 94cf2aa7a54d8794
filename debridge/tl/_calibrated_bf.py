"""Calibrated Bayes factors (Yu, Chen & Kuo 2008)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
from anndata import AnnData
from scipy import special

from debridge.design.question import Shared
from debridge.errors import as_tuple, check_choice, check_count, check_number
from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray, Seed, generator
from debridge.stats.bayes_factor import models, rules
from debridge.stats.bayes_factor.calibration import Calibration
from debridge.stats.bayes_factor.priors import PRIOR_OF, Prior
from debridge.stats.contrast import Contrast
from debridge.tl.support import bf_options
from debridge.tl.support.bf_history import History
from debridge.tl.support.bf_prior import GivenPrior
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome

_MOSTLY_ZERO_GENES = 0.1


@door
def calibrated_bf(
    call: Call,
    *,
    model: Literal["distribution", "equal_variance", "unequal_variance", "gamma"] = "distribution",
    prior: Prior | Mapping[str, Any] | AnnData | None = None,
    rule: Literal["calibrated", "constant", "ordering", "equal_error"] = "calibrated",
    prior_de: float = 0.05,
    guide_error: float | None = None,
    guide_genes: int | str | None = None,
    cutoff: float | None = None,
    sensitivity: Sequence[float] | None = None,
    n_draws: int | None = None,
    rng: Seed = 0,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Compare each gene's Bayes factor with its own distributions under no difference and under a difference.

    The default model finds changes of spread as well as of mean. `selected` controls no error rate. See
    docs/methods/calibrated_bf.md.

    Parameters
    ----------
    model
        What H1 lets differ. "distribution": mean and variance. "equal_variance": the mean, with one known
        variance. "unequal_variance": the mean, with a variance per group. "gamma": the mean of unlogged values.
    prior
        The model's prior from `debridge.stats`, a mapping of its fields, or a historical AnnData, which may also
        stand in the mapping as "historical". What is left out is fitted.
    rule
        "calibrated" selects where `p_star` is below `prior_de`. "equal_error" does so at 0.5 (Garcia-Donato &
        Chen). "constant" selects Bayes factors below `cutoff` (by default 1), and "ordering" the smallest ones.
    prior_de
        The prior share of differing genes; for "ordering", the share to select.
    guide_error
        Take `prior_de` from this type I error (guide value 1).
    guide_genes
        Take `prior_de` so as to select this many genes, or as many as the stored result with this key did
        (guide value 2).
    sensitivity
        Other values of the prior's `a0`, whose lists are compared with this one.
    n_draws
        Draws under each hypothesis for each distinct case of sample sizes and prior. By default 16,384, and down
        to 1,024 where there are many cases.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (minus the log odds of `p_star`;
    for "constant" and "ordering", minus `log_bf`), `selected`, `log_bf` (log BF01), `p_star`, `pvalue` (the
    chance of so small a BF01 on normal noise with the fitted variances, or under a given prior's H0),
    `threshold` (the rule's bound on BF01), `sd` (residual) and, for two groups, `sd_ratio` (group over
    reference). ``uns`` gets `prior_de`, `variance`, the prior's medians, `typical_gene` and `sensitivity`.
    """
    adata, question = call.adata, call.question
    check_choice("model", model, PRIOR_OF)
    check_choice("rule", rule, rules.RULES)
    given_prior = GivenPrior(adata, model, prior)
    call.options["prior"] = given_prior.summary or None
    bf_options.refuse_unused(call, given_prior)
    base_rule = rules.Rule(
        rule,
        check_number("prior_de", prior_de, 0, 1),
        1.0 if cutoff is None else check_number("cutoff", cutoff),
        None if guide_error is None else check_number("guide_error", guide_error, 0, 1),
        None,
    )
    length_of = bf_options.list_lengths(adata, guide_genes)
    other_a0 = [check_number("Each a0 in sensitivity", a0) for a0 in as_tuple(sensitivity)]
    draws = None if n_draws is None else check_count("n_draws", n_draws, least=256)
    seed, past = int(generator(rng).integers(2**63)), given_prior.historical
    history = (
        None
        if past is None
        else History(past, adata.var_names, question.groupby, question.within, question.layer)
    )

    def analyse(fit: Fit) -> Iterator[Outcome]:
        if model == "gamma":
            bf_options.refuse_non_positive(adata, fit, question.layer)
        mostly_zero = bool(fit.mostly_zero.mean() > _MOSTLY_ZERO_GENES)
        settings = models.Settings(
            model, given_prior.two_sided, fit.trend, fit.legacy, draws, seed, mostly_zero
        )
        for tested in fit.contrasts():
            contrast, own_rule = tested.contrast, replace(base_rule, guide_genes=length_of(tested.comparison))
            given = ({} if history is None else history.prior(tested, settings)) | given_prior.of(tested)
            calibration, fitted = models.calibrate(contrast, given, settings)
            selection = rules.select(calibration, own_rule)
            fitted |= {
                "prior_de": selection.prior_de,
                "typical_gene": _typical_gene(calibration, selection, contrast),
            }
            if other_a0:
                others = [
                    rules.select(
                        models.calibrate(contrast, given | {"a0": np.array(a0)}, settings)[0], own_rule
                    )
                    for a0 in other_a0
                ]
                fitted["sensitivity"] = {"a0": other_a0} | rules.overlaps(selection, others)
            yield Outcome.of(tested, _fields(calibration, selection, contrast), fitted)

    call.narrow(expects="any" if model == "gamma" else "log")
    return call.run(analyse, "none")


def _fields(
    calibration: Calibration, selection: rules.Selection, contrast: Contrast
) -> dict[str, np.ndarray]:
    observed = calibration.observed
    fields = {
        "score": selection.score,
        "selected": selection.selected,
        "log_bf": observed.log_bf,
        "p_star": special.expit(-observed.score),
        "pvalue": np.exp(calibration.log_pvalue),
        "threshold": np.exp(np.minimum(selection.log_threshold, 700)),
        "sd": np.sqrt(contrast.gene_var),
    }
    if contrast.reference is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            reference, group = (np.sqrt(side.ss / (side.n - 1)) for side in models.sides(contrast))
            ratio: FloatArray = group / reference
        fields["sd_ratio"] = np.where(np.isfinite(ratio) & (ratio > 0), ratio, np.nan)
    return fields


def _typical_gene(calibration: Calibration, selection: rules.Selection, contrast: Contrast) -> dict[str, Any]:
    """The distributions of BF01 for the gene with the median calibration value, so that they can be drawn."""
    values = rules.at_score(calibration, 0).log_bf if selection.prior_de is None else selection.log_threshold
    gene = int(np.argpartition(values, values.size // 2)[values.size // 2])
    curve = calibration.curve(gene)
    return {
        "log_bf": curve.log_bf,
        "type_i_error": np.exp(curve.log_type_i),
        "type_ii_error": np.exp(curve.log_type_ii),
        "log_threshold": selection.log_threshold[gene],
        "log_equal_error_value": np.interp(0, -curve.score, curve.log_bf),
        "sizes": [np.median(side.n) for side in models.sides(contrast)],
    }
