"""Error rates and power, measured on the user's own data. See docs/validation.md."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.bm.head_to_head import check_design
from debridge.bm.methods import Methods, entries
from debridge.bm.noise import check_shifts
from debridge.bm.validation import wording
from debridge.bm.validation.excerpt import MOST_PER_SIDE, Excerpt
from debridge.bm.validation.summary import LEAST_RUNS, RUN_COLUMNS, RUN_VALUES, summarise
from debridge.bm.validation.trials import Trials
from debridge.design.building import build_design, strata
from debridge.design.groups import Comparison, read_grouping
from debridge.design.model import Design
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, check_count, check_number, counted, recording, silenced
from debridge.progress import progress_bar
from debridge.stats.arrays import Seed, generator

_SPLITS_PER_HALVING = 3


@dataclass(frozen=True, repr=False)
class Validation:
    """What `validate` measured. The columns are described in docs/validation.md."""

    summary: pd.DataFrame
    """A row per `method`: its `outcome`, and each measure with its 95% interval."""
    runs: pd.DataFrame
    """A row per method and split."""
    verdict: str
    notes: list[str]
    """How the splits were made, what could not be measured, and which runs failed."""

    def __repr__(self) -> str:
        notes = "\n".join(
            textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in self.notes
        )
        return "\n\n".join([*wording.tables(self.summary), notes, self.verdict])


def validate(
    adata: AnnData,
    groupby: str | None = None,
    *,
    methods: Methods | None = None,
    n_splits: int = 30,
    shifts: Sequence[float] = (1, 3),
    share_de: float = 0.1,
    top: int | None = None,
    alpha: float = 0.05,
    rng: Seed = 0,
    **design: Any,
) -> Validation:
    """Measure on this data which methods keep their stated error rate, and which find most. `adata` is not changed.

    Each method runs on null splits (real samples with no real difference), on the same splits with shifts added
    to some genes, and on two halves of the samples under their real labels.

    Parameters
    ----------
    methods
        Names, functions and ``(method, options)`` pairs, as for `compare`. By default the five papers' methods,
        `shrink` and the moderated t.
    n_splits
        The number of null splits and of spike-ins, shared among all comparisons and strata. There are a third
        as many half splits.
    shifts, share_de
        The smallest and largest spike-in, in units of the gene's standard deviation, and the share of genes spiked.
    top
        How many top genes the halves are compared on. By default 100, or a tenth of the genes if that is fewer.
    design
        `reference`, `covariates` and the other shared arguments, passed to every method.
    """
    if not isinstance(adata, AnnData):
        raise InputError(f"validate takes an AnnData of samples x genes, not a {type(adata).__name__}.")
    chosen, random = entries(methods), generator(rng)
    arguments = {"groupby": groupby, **design, "alpha": check_number("alpha", alpha, 0, 1)}
    check_design(adata, arguments)
    n_splits, question = check_count("n_splits", n_splits, 2), Question.from_arguments(arguments)
    shifts, share_de = check_shifts(shifts), check_number("share_de", share_de, 0, 1)
    top = max(1, min(100, adata.n_vars // 10)) if top is None else check_count("top", top)
    if top >= adata.n_vars:
        raise InputError(f"top must be below the number of genes, {adata.n_vars:,}, not {top}.")
    with silenced(), recording() as notes:
        # Each contrast by itself, so that a split can ask for it alone.
        questions = [replace(question, contrast=(one,)) for one in question.contrast] or [question]
        asked = [(own, *found) for own in questions for found in _comparisons(adata, own, notes)]

    halvings = max(2, n_splits // _SPLITS_PER_HALVING)
    turns = random.permutation(len(asked))
    splits, halves = (
        np.bincount(np.resize(turns, count), minlength=len(asked)) for count in (n_splits, halvings)
    )
    lacks: dict[tuple[str, str], list[str]] = defaultdict(list)
    thinned = False
    with silenced(), progress_bar("Validating", n_splits + halvings) as advance:
        trials = Trials(chosen, arguments, shifts, share_de, top, advance)
        for at in np.flatnonzero(splits):
            name = str(asked[at][2])
            with _noting(lacks, "splits", name):
                excerpt = Excerpt.of(adata, *asked[at], random)
                thinned |= excerpt.thinned
                with _noting(lacks, "null splits or spike-ins", name):
                    trials.null_and_spiked(name, excerpt, splits[at], random)
                with _noting(lacks, "half splits", name):
                    trials.agreement(name, excerpt, halves[at], random)

    runs = pd.DataFrame(trials.rows, columns=RUN_COLUMNS + RUN_VALUES).astype(
        dict.fromkeys(RUN_VALUES, float)
    )
    summary = summarise(runs, [entry.label for entry in chosen], trials.claims)
    if not trials.calls:
        summary["outcome"] = "not measured"
    if len(asked) > 1:
        covered = "all" if splits.all() else f"{np.count_nonzero(splits)} of the"
        notes.append(
            f"The figures pool {covered} {len(asked)} comparisons, each tested as two groups on its own."
        )
    if thinned:
        notes.append(f"Groups of more than {MOST_PER_SIDE} were sampled down to about that size.")
    notes += _described(trials, summary, adata.n_vars)
    notes += [f"No {what} for {'; '.join(names)}. {why}" for (what, why), names in lacks.items()]
    return Validation(summary, runs, wording.verdict(summary, alpha), notes)


def _comparisons(adata: AnnData, question: Question, notes: list[str]) -> list[tuple[Design, Comparison]]:
    grouping, found = read_grouping(adata.obs, question), list[tuple[Design, Comparison]]()
    for level, members in strata(adata.obs, question):
        try:
            design = build_design(adata.obs, question, grouping, level, members)
        except DesignError as error:
            if level is None:
                raise
            notes.append(f"The stratum {level} is left out. {error}")
        else:
            found += [(design, comparison) for comparison in design.comparisons]
    if not found:
        raise DesignError(f"No stratum can be analysed. {' '.join(notes[-3:])}")
    return found


@contextmanager
def _noting(lacks: dict[tuple[str, str], list[str]], what: str, comparison: str) -> Iterator[None]:
    try:
        yield
    except DesignError as error:
        lacks[what, str(error)].append(comparison)


def _described(trials: Trials, summary: pd.DataFrame, genes: int) -> list[str]:
    notes, nulls, spiked = [], summary["n_null"].max(), summary["n_spike_in"].max()
    for how in dict.fromkeys(how for how, _ in trials.made):
        sizes = [size for (made, size), _ in trials.made.most_common() if made == how]
        notes.append(
            f"Null splits of {' or '.join(sizes[:3])}{' or other numbers of' * (len(sizes) > 3)} samples: {how}."
        )
    if spiked:
        low, high = trials.shifts
        notes.append(
            f"{counted(nulls, 'distinct null split')}{', too few to confirm an error rate,' * int(nulls < LEAST_RUNS)} "
            f"and {counted(spiked, 'spike-in')} that shift {100 * trials.share_de:g}% of the genes by "
            f"{f'{low:g} to {high:g}' if low < high else f'{low:g}'} standard deviations. The splits share their "
            "samples, so the intervals describe this data set only."
        )
    if summary["n_halves"].any():
        notes.append(
            f"{counted(summary['n_halves'].max(), 'half split')} under the real labels, compared on the top "
            f"{trials.top:,} genes; chance gives {trials.top / genes:.1%}."
        )
    for label, messages in trials.failures.items():
        when = (
            "did not run"
            if label not in trials.claims
            else f"failed in {len(messages)} of {trials.calls} runs"
        )
        notes.append(f"{label} {when}: {messages[0]}")
    return notes
