"""Significance analysis of microarrays (Tusher, Tibshirani & Chu 2001), run in R's samr."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.design.groups import Comparison
from debridge.design.lookup import column, factorize
from debridge.design.question import ADJUSTMENTS, Shared
from debridge.errors import DesignError, check_count, counted, listing, quoted, warn
from debridge.fit.result import Fit
from debridge.r import session
from debridge.stats.arrays import IntArray, Seed, generator
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome

_R_SEEDS = 2**31


@dataclass(frozen=True)
class _Classes:
    """samr's response type, the positions in the design of the samples that it uses, and their labels."""

    type: str
    samples: IntArray
    labels: IntArray


@door
def sam(
    call: Call,
    *,
    overall: bool = False,
    n_permutations: int = 100,
    alpha: float = 0.05,
    rng: Seed = 0,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Run samr on one class, two classes, pairs or several classes.

    Formulas, weights, blocks, `hidden_factors` and `trend` are refused.
    A comparison uses only the samples of its two sides.

    Parameters
    ----------
    overall
        In place of `reference`: SAM's one test of all classes at once.
    covariates
        One column that pairs the samples, such as the patient, for the paired test.
    n_permutations
        samr's ``nperms``.
    alpha
        `selected` has the genes whose q-value is at most this.
    rng
        A whole number is samr's ``random.seed``.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes the fields `effect`, `mean`, `score` (absolute d), `selected`, `d` and
    `adj_pvalue` (SAM's q-value, as a share). `s0`, `pi0`, `response`, `permutations`, `seed`, `r_version` and
    `samr_version` go to ``uns``.
    """
    call.refuse(
        *(name for name in ADJUSTMENTS if name != "covariates"),
        "trend",
        because="since samr has no such option",
    )
    permutations = check_count("n_permutations", n_permutations, least=2)
    draw = int(generator(rng).integers(_R_SEEDS))
    seed = int(rng) if isinstance(rng, int | float | np.integer) and rng < _R_SEEDS else draw
    pairing = call.question.covariates
    call.fit_all_levels_if_overall()
    one_sample = call.question.one_sample
    if overall or one_sample:
        call.refuse("covariates", because="for one class" if one_sample else "in its test of all classes")
    if len(pairing) > 1:
        call.refuse("covariates", because="beyond one column that pairs the samples")
    versions = session.require("samr")

    def test(fit: Fit, comparison: Comparison, genes: IntArray, classes: _Classes) -> Outcome:
        values = fit.matrix.dense(fit.design.rows, genes)
        mean, values = np.nanmean(values, axis=0), values[classes.samples]
        # A gene can vary among all samples and still be constant among those that this comparison uses.
        kept = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        # Beyond this share, samr would fill a gene's gaps with the samples' means over all other genes.
        kept &= np.isnan(values).mean(axis=0) <= 0.5
        if kept.sum() < 2:
            raise DesignError(f"SAM needs at least two testable genes for {comparison}.")
        values = values[:, kept]
        if gaps := int(np.isnan(values).any(axis=0).sum()):
            warn(f"SAM fills in the missing values of {counted(gaps, 'gene')} from the 10 nearest genes.")
        reply = session.call(
            "run_sam",
            values=values.T,
            labels=classes.labels,
            type=classes.type,
            permutations=permutations,
            seed=seed,
        )
        if reply is None:
            raise DesignError(
                f"SAM's d is infinite for {comparison}: some genes do not vary within the classes, and samr adds "
                "nothing to their spread (s0 = 0). Filter out the genes with few distinct values."
            )
        d, q = reply["d"].values, np.minimum(reply["q"].values, 1)
        fields = {"mean": mean[kept], "score": np.abs(d), "selected": q <= alpha, "d": d, "adj_pvalue": q}
        if not overall:
            fields["effect"] = reply["effect"].values
        fitted = {name: reply[name].values[0] for name in ("s0", "pi0")}
        fitted |= {
            "response": classes.type,
            "permutations": int(reply["permutations"].values[0]),
            "seed": seed,
        }
        return Outcome(comparison, genes[kept], fields, fitted | versions)

    def analyse(fit: Fit) -> Iterator[Outcome]:
        rows, codes = fit.design.rows, fit.design.codes
        if overall:
            _refuse_singles(fit.design.levels, fit.design.sizes)
            comparison, genes, _ = fit.overall()
            yield test(fit, comparison, genes, _Classes("Multiclass", np.arange(rows.size), codes + 1))
            return
        for tested in fit.contrasts():
            pairs = column(call.adata.obs, pairing[0]).iloc[rows] if pairing else None
            yield test(fit, tested.comparison, tested.genes, _classes(fit, tested.comparison, pairs))

    if pairing:
        call.narrow(covariates=(), individual=pairing[0])
    return call.run(analyse, "fdr")


def _classes(fit: Fit, comparison: Comparison, pairs: pd.Series | None) -> _Classes:
    codes = fit.design.codes
    if fit.design.one_sample:
        return _Classes("One class", np.arange(codes.size), np.ones(codes.size, np.intp))
    group, reference = fit.design.sides(comparison)
    sides = np.flatnonzero(reference[codes]), np.flatnonzero(codes == group)
    if pairs is not None:
        return _paired(pairs, sides, comparison)
    _refuse_singles([comparison.reference, comparison.group], [side.size for side in sides])
    samples = np.union1d(*sides)
    return _Classes("Two class unpaired", samples, 1 + (codes[samples] == group))


def _paired(pairs: pd.Series, sides: tuple[IntArray, IntArray], comparison: Comparison) -> _Classes:
    codes, name = factorize(pairs)[0], quoted(pairs.name)
    if any(np.unique(codes[side]).size < side.size for side in sides):
        raise DesignError(
            f"sam cannot take covariates other than pairs, and a level of {name} has several samples on one side "
            f"of {comparison}."
        )
    _, first, second = np.intersect1d(codes[sides[0]], codes[sides[1]], return_indices=True)
    # samr's permutations are only right with the two samples of each pair side by side.
    samples = np.column_stack([sides[0][first], sides[1][second]]).ravel()
    alone = pairs.index[np.setdiff1d(np.concatenate(sides), samples)]
    if first.size < 2:
        raise DesignError(f"sam needs at least two pairs for {comparison}, and {name} gives {first.size}.")
    if alone.size and pd.api.types.is_numeric_dtype(pairs):
        raise DesignError(
            f"sam cannot take covariates other than pairs, and the numbers in {name} do not pair all samples. "
            f"If they are labels, use obs[{name}].astype('category')."
        )
    if alone.size:
        warn(
            f"Paired SAM leaves out {counted(alone.size, 'sample')} with no partner in {name}: {listing(alone, 5)}."
        )
    return _Classes("Two class paired", samples, np.outer(np.arange(1, first.size + 1), [-1, 1]).ravel())


def _refuse_singles(levels: Sequence[Any], sizes: Any) -> None:
    single = [level for level, size in zip(levels, sizes, strict=True) if size < 2]
    if single:
        raise DesignError(f"SAM needs two samples in each class, and there is only one of {listing(single)}.")
