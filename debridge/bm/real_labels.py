"""Methods scored on real labels: each gets a few samples, and the other samples judge what it found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.bm import scoring
from debridge.bm.head_to_head import check_design
from debridge.bm.methods import Entry, Methods, entries, problems_in_words, run_method
from debridge.design.groups import read_grouping
from debridge.design.lookup import column, factorize
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, check_count, check_number, counted, listing, quoted
from debridge.matrix.access import Matrix
from debridge.progress import progress_bar
from debridge.stats.arrays import BoolArray, IntArray, Seed, generator

_CONFIRMING_P, _TOP_SHARE = 0.05, 0.05
_LEAST_HELD_OUT = 3
_SUBJECTS = ("block", "individual")
_JUDGE = Entry("judge", "moderated_t")
_COUNTS = ["listed", "confirmed", "reversed", "ranking", "error", "plain_error"]


@dataclass(frozen=True, repr=False)
class Replication:
    """What `replicate` measured."""

    summary: pd.DataFrame
    """A row per `method`, over its `runs`: the mean numbers of genes `listed` and `confirmed`, `confirmed_se`,
    `other_sign` (the mean over the lists that have genes), `ranking` and `squared_error`."""
    runs: pd.DataFrame
    """A row per `method` and `replicate`: the genes `listed`, `confirmed` and `reversed`, the `ranking`, and the
    squared `error` of its effects beside the `plain_error` of the moderated t's."""
    problems: pd.DataFrame
    """`method`, `replicate`, `status` ("failed", "missing" or "warning") and `message`."""

    def __repr__(self) -> str:
        digits = dict.fromkeys(("listed", "confirmed", "confirmed_se"), 1)
        table = self.summary.set_index("method").rename_axis(None).round(3).round(digits)
        lines = [table.to_string(na_rep="-")] if len(table) else []
        return "\n".join(lines + problems_in_words(self.problems))


def replicate(
    adata: AnnData,
    groupby: str,
    methods: Methods | None = None,
    n: int = 5,
    *,
    replicates: int = 20,
    alpha: float = 0.05,
    rng: Seed = 0,
    progress: bool = True,
    **design: Any,
) -> Replication:
    """Run each method on `n` + `n` random samples, and judge it by the moderated t on all the others.

    A listed gene is *confirmed* if the others give it the same sign and p < 0.05, and *reversed* if they give the
    other sign. The *ranking* is the confirmed share of the top 5% of genes. The *squared error* of the effects,
    shrunken where a method has those, is taken against the others' effects, less the noise of these, as a ratio to
    that of the plain effects. `adata` is not changed.

    Parameters
    ----------
    methods
        As for `compare`.
    n
        Samples of each group that the methods get. With `individual` or `block`, whole subjects are drawn, so
        that none is on both sides. At least 3 must be left in each group; the more, the fairer the judge.
    replicates
        How many times to draw. A longer run begins with the draws of a shorter one.
    design
        The shared arguments, which must leave one comparison of two groups. The judge gets no `hidden_factors`.
    """
    chosen, n = entries(methods), check_count("n", n, least=2)
    count, random = check_count("replicates", replicates), generator(rng)
    if not isinstance(adata, AnnData):
        raise InputError(f"replicate takes an AnnData of samples x genes, not a {type(adata).__name__}.")
    arguments = {"groupby": groupby, **design, "alpha": check_number("alpha", alpha, 0, 1)}
    check_design(adata, arguments)
    units = _Units.of(adata.obs, Question.from_arguments(arguments), n)
    plainly = {name: value for name, value in arguments.items() if name != "hidden_factors"}
    rows, problems = [], list[tuple[str, int, str, str]]()
    with progress_bar("Replicating", count, show=progress) as advance:
        for number in range(count):
            drawn, seed = units.draw(n, random), int(random.integers(2**31))
            few, others = (
                _samples(adata, mask, design.get("layer")) for mask in (drawn, units.usable & ~drawn)
            )
            plain, judge = (run_method(_JUDGE, data, plainly) for data in (few, others))
            failed = next((run for run in (plain, judge) if run.result is None), None)
            for entry in chosen:
                run = failed or run_method(entry, few, arguments | {"rng": seed})
                if run.result is None:
                    problems.append((entry.label, number, run.status, run.message))
                else:
                    fields = (each.result.parts[0].fields for each in (run, plain, judge) if each.result)
                    rows.append((entry.label, number, *_scores(*fields)))
                    problems += [(entry.label, number, "warning", text) for text in run.result.warnings]
            advance(1)
    runs = pd.DataFrame(rows, columns=["method", "replicate", *_COUNTS]).astype(dict.fromkeys(_COUNTS, float))
    return Replication(
        _summary(runs), runs, pd.DataFrame(problems, columns=["method", "replicate", "status", "message"])
    )


@dataclass(frozen=True)
class _Units:
    """What is drawn as a whole: subjects where there are any, and otherwise samples."""

    usable: BoolArray
    of_sample: IntArray
    sides: BoolArray
    """Units x 2: whether it has a sample of the group, and of the reference."""

    @classmethod
    def of(cls, obs: pd.DataFrame, question: Question, n: int) -> _Units:
        if question.groupby is None or question.within is not None:
            raise InputError(
                "replicate draws from two groups: give groupby, and in place of within a subset."
            )
        grouping = read_grouping(obs, question)
        if len(grouping.comparisons) > 1:
            raise InputError(
                f"replicate scores one comparison, and there are {listing(map(str, grouping.comparisons))}. "
                "Pick one with reference and groups."
            )
        comparison, codes = grouping.comparisons[0], grouping.codes
        group = codes == grouping.levels.index(comparison.group)
        rest = comparison.kind == "rest"
        reference = (codes >= 0) & ~group if rest else codes == grouping.levels.index(comparison.reference)
        subjects = next((name for key, name in question.given().items() if key in _SUBJECTS), None)
        unit = np.arange(len(obs)) if subjects is None else factorize(column(obs, subjects))[0]
        sides = np.column_stack([np.isin(np.arange(len(obs)), unit[side]) for side in (group, reference)])
        for label, size in zip((comparison.group, comparison.reference), sides.sum(axis=0), strict=True):
            if size < n + _LEAST_HELD_OUT:
                raise DesignError(
                    f"{quoted(label)} has {counted(int(size), 'sample' if subjects is None else 'subject')}, too few "
                    f"to draw {n} and leave {_LEAST_HELD_OUT} to judge them. Lower n, or use bm.validate."
                )
        return cls((group | reference) & (unit >= 0), unit, sides)

    def draw(self, n: int, random: np.random.Generator) -> BoolArray:
        """Units in random order, each unless it would take a side beyond `n`."""
        taken, counts = [], np.zeros(2, np.intp)
        for unit in random.permutation(np.flatnonzero(self.sides.any(axis=1))):
            if (counts + self.sides[unit]).max() <= n:
                taken.append(unit)
                counts += self.sides[unit]
            if counts.min() == n:
                break
        return self.usable & np.isin(self.of_sample, taken)


def _samples(adata: AnnData, kept: BoolArray, layer: str | None) -> AnnData:
    """These samples in memory, without the stored results, which have seen the others."""
    rows, genes, results = np.flatnonzero(kept), np.arange(adata.n_vars), store.stored_keys(adata)
    names = [name for name in adata.layers if name is not None]
    return AnnData(
        Matrix.of(adata, None).dense(rows, genes) if layer is None else None,
        obs=adata.obs.iloc[rows].copy(),
        var=adata.var.drop(
            columns=[name for key in results for name in store.columns_of(adata, key)], errors="ignore"
        ),
        layers={name: Matrix.of(adata, name).dense(rows, genes) for name in names},
        uns={key: entry for key, entry in adata.uns.items() if key not in results},
    )


def _scores(
    found: Mapping[str, np.ndarray], plain: Mapping[str, np.ndarray], judge: Mapping[str, np.ndarray]
) -> tuple[float, ...]:
    """The `_COUNTS` of one run, over the genes that both sets of samples can test."""
    judged = ~np.isnan(plain["score"] + judge["score"])
    effect = found.get("shrunken_effect", found.get("effect", np.full(judged.size, np.nan)))
    own = found.get("effect", effect)
    agreement = (np.where(np.isnan(own), plain["effect"], own) * judge["effect"])[judged]
    confirmed = (agreement > 0) & (judge["pvalue"][judged] < _CONFIRMING_P)
    counts = [np.nan] * 3
    if "selected" in found:
        listed = found["selected"][judged]
        counts = [listed.sum(), (listed & confirmed).sum(), (listed & (agreement < 0)).sum()]
    top = max(1, round(_TOP_SHARE * confirmed.size))
    ranking = scoring.metrics(confirmed, score=found["score"][judged], top=top)["top_share"]
    known = judged & ~np.isnan(effect)
    errors = [
        (np.square(values - judge["effect"]) - np.square(judge["se"]))[known].mean()
        if known.any()
        else np.nan
        for values in (effect, plain["effect"])
    ]
    return (*counts, ranking, *errors)


def _summary(runs: pd.DataFrame) -> pd.DataFrame:
    by_method = runs.assign(other_sign=runs["reversed"] / runs["listed"]).groupby("method", sort=False)
    means = by_method.mean()
    table = {
        "runs": by_method.size(),
        "listed": means["listed"],
        "confirmed": means["confirmed"],
        "confirmed_se": by_method["confirmed"].sem(),
        "other_sign": means["other_sign"],
        "ranking": means["ranking"],
        "squared_error": means["error"] / means["plain_error"],
    }
    return pd.DataFrame(table).reset_index()
