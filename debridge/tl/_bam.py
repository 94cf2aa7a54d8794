"""BAM, the Bayesian ANOVA for microarrays (Ishwaran & Rao 2003)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np
from anndata import AnnData

from debridge.design.question import Shared
from debridge.errors import InputError, check_choice, quoted, warn
from debridge.fit.result import Fit, Tested
from debridge.stats.arrays import FloatArray, Seed
from debridge.stats.multiple import benjamini_hochberg
from debridge.stats.spike_slab import rules
from debridge.stats.spike_slab.model import Genes, Posterior
from debridge.stats.spike_slab.solver import Solver
from debridge.stats.spike_slab.variances import cluster_cuts, shared_se
from debridge.stats.tails import t_to_z
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome

_LARGEST_NOISE = 2.0


@door
def bam(
    call: Call,
    *,
    variance: Literal["moderated", "pooled", "clusters"] = "moderated",
    cluster_quantiles: Sequence[float] | float | None = None,
    rule: Literal["zcut", "fdrmix"] = "zcut",
    alpha: float | Literal["auto"] = 0.05,
    engine: Literal["quadrature", "gibbs"] | None = None,
    n_sweeps: int | None = None,
    burn_in: int | None = None,
    rng: Seed = 0,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Shrink each gene's Z under a spike-and-slab prior, and select the genes whose Z survives.

    The model is in docs/methods/bam.md.

    Parameters
    ----------
    variance
        "moderated" takes the moderated t on the normal scale as Z, in the balanced model. "pooled" is the
        paper's model, with one variance for all genes, and "clusters" gives one to each cluster of genes.
    cluster_quantiles
        The quantiles of the standard errors at which "clusters" splits the genes. By default 0.99.
    rule
        "zcut" selects at the per-gene level `alpha`, which is no false discovery rate. "fdrmix" aims at the
        false discovery rate `alpha`, and overshoots it.
    alpha
        With "zcut", "auto" reads the level off the shrinkage plot.
    engine
        By default "quadrature", which is deterministic. Several groups against one reference with a pooled or
        clustered variance are one joint model, which only "gibbs" fits.
    n_sweeps, burn_in
        The sampler's sweeps (2,000), and how many of them it discards (a quarter).

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score`, `selected`, `z`, `post_mean`,
    `post_var`, `pvalue` and `sd` (of the residuals), and with "fdrmix" `adj_pvalue`. ``uns`` gets `engine`,
    `alpha`, `slab_share`, `noise` and `control_share`; from the sampler `r_hat` and `ess`; from "fdrmix"
    `null_mixture`.
    """
    check_choice("variance", variance, ("moderated", "pooled", "clusters"))
    check_choice("rule", rule, ("zcut", "fdrmix"))
    if variance != "moderated":
        call.refuse("trend", because=f"with variance={quoted(variance)}, which has no variance prior")
    if isinstance(alpha, str) and alpha != "auto":
        raise InputError(f"alpha must be a number between 0 and 1, or 'auto', not {quoted(alpha)}.")
    if alpha == "auto" and rule == "fdrmix":
        raise InputError("alpha='auto' chooses the level of rule='zcut'. Give rule='fdrmix' a number.")
    cuts = cluster_cuts(variance, cluster_quantiles)
    solver = Solver.of(engine, n_sweeps, burn_in, rng)
    levels: list[float] = []

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for model in _models(
            fit, joint=cuts is not None and _against_one_level(fit, call.question.reference)
        ):
            effects = [_Effect.of(tested, cuts) for tested in model]
            pairs = zip(effects, _posteriors(effects, fit, solver), strict=True)
            found = {effect.tested.comparison: (effect, posterior) for effect, posterior in pairs}
            for comparison in fit.design.comparisons:
                if comparison in found:
                    outcome = _select(*found[comparison], rule, alpha)
                    levels.append(outcome.fitted["alpha"])
                    yield outcome

    def chosen_level() -> str:
        span = " to ".join(dict.fromkeys(f"{100 * level:.2g}%" for level in (min(levels), max(levels))))
        return f"per-gene error {span}, chosen from the shrinkage plot, not a false discovery rate"

    if rule == "fdrmix":
        return call.run(
            analyse, "fdr", f"nominal false discovery rate {100 * alpha:g}%, which FDRmix exceeds"
        )
    return call.run(analyse, "per_gene", chosen_level if alpha == "auto" else None)


@dataclass(frozen=True)
class _Effect:
    """One comparison as the model sees it."""

    tested: Tested
    z: FloatArray
    size: FloatArray
    control_size: FloatArray

    @classmethod
    def of(cls, tested: Tested, cuts: Sequence[float] | None) -> _Effect:
        contrast = tested.contrast
        if cuts is None:
            z = t_to_z(contrast.moderated_t, contrast.moderated_df)
        else:
            z = contrast.effect / shared_se(contrast, cuts)
        if cuts is None or contrast.reference is None:
            return cls(tested, z, np.ones_like(z), np.ones_like(z))
        return cls(tested, z, contrast.group.n, contrast.reference.n)


def _against_one_level(fit: Fit, reference: Any) -> bool:
    first = fit.design.comparisons[0]
    return first.kind == "levels" and (reference != "pairs" or first.reference == "pairs")


def _models(fit: Fit, joint: bool) -> Iterator[list[Tested]]:
    """The comparisons of each model. A joint one has every group, so that `groups` changes no result."""
    if not joint:
        yield from ([tested] for tested in fit.contrasts())
    elif reported := {tested.comparison: tested for tested in fit.contrasts()}:
        first = next(iter(reported))
        every = [replace(first, group=level) for level in fit.design.levels if level != first.reference]
        model = [reported.get(comparison) or fit.contrast(comparison) for comparison in every]
        yield [tested for tested in model if tested.genes.size]


def _posteriors(effects: list[_Effect], fit: Fit, solver: Solver) -> Iterator[Posterior]:
    """Fit one model to all `effects`, and give each its part."""
    z, sizes = np.zeros((2, len(effects), fit.genes.size))
    control_size = np.zeros(fit.genes.size)
    places = [np.searchsorted(fit.genes, effect.tested.genes) for effect in effects]
    for row, (effect, at) in enumerate(zip(effects, places, strict=True)):
        z[row, at], sizes[row, at], control_size[at] = effect.z, effect.size, effect.control_size
    used = control_size > 0
    whole = solver(Genes.from_z(z[:, used], sizes[:, used], control_size[used], fit.solution.df[used].sum()))
    if whole.noise > _LARGEST_NOISE:
        warn(
            f"BAM puts the noise at {whole.noise:.3g} times the residual variance, where it expects about 1, and "
            "shrinks all scores too far. This happens when genes are very few or most have huge effects."
        )
    position = np.cumsum(used) - 1
    for row, at in enumerate(places):
        yield replace(whole, mean=whole.mean[row, position[at]], var=whole.var[row, position[at]])


def _select(effect: _Effect, posterior: Posterior, rule: str, alpha: float | Literal["auto"]) -> Outcome:
    shares = effect.control_size / (effect.control_size + effect.size)
    share, score = float(np.median(shares)), np.abs(posterior.mean) * np.sqrt(shares)
    level = rules.shrinkage_alpha(posterior, share) if alpha == "auto" else alpha
    fields = {"score": score, "z": effect.z, "post_mean": posterior.mean, "post_var": posterior.var}
    fitted: dict[str, Any] = {
        "alpha": level,
        "slab_share": posterior.slab_share,
        "noise": posterior.noise,
        "control_share": share,
    }
    if rule == "fdrmix":
        null = rules.fit_null(share, effect.tested.contrast.df.mean())
        fields["pvalue"] = null.pvalue(score / np.sqrt(share))
        fields["adj_pvalue"] = benjamini_hochberg(fields["pvalue"])
        fitted["null_mixture"] = asdict(null)
    else:
        fields["pvalue"] = rules.zcut_pvalue(score)
    fields["selected"] = fields.get("adj_pvalue", fields["pvalue"]) <= level
    if rule == "fdrmix":
        rules.warn_if_far_off(effect.z, int(fields["selected"].sum()), level)
    fields["sd"] = np.sqrt(effect.tested.contrast.gene_var)
    return Outcome.of(effect.tested, fields, fitted | posterior.diagnostics)
