"""What every front door shares: strata, fitting, the standard fields, warnings and storing."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.design.groups import Comparison
from debridge.design.question import ARGUMENTS, Question
from debridge.errors import (
    DesignError,
    InputError,
    check_flag,
    check_number,
    counted,
    quoted,
    recording,
    warn,
)
from debridge.fit.checks import warn_of_uneven_levels
from debridge.fit.presence import on_one_side
from debridge.fit.result import Fit
from debridge.fit.strata import fit_strata, stratum
from debridge.matrix.access import Matrix
from debridge.matrix.marks import FILTER_KEY
from debridge.stats.arrays import IntArray
from debridge.tl.support.extras import with_extras
from debridge.tl.support.outcome import Outcome

Controls = Literal["fdr", "fwer", "weak_fwer", "per_gene", "none"]
Words = str | Callable[[], str] | None

_IN_WORDS = {
    "fdr": "false discovery rate {}",
    "fwer": "familywise error {}",
    "weak_fwer": "familywise error {} under the complete null only",
    "per_gene": "per-gene error {}, not a false discovery rate",
    "none": "none",
}


def error_rate_in_words(controls: str, alpha: Any) -> str:
    return _IN_WORDS[controls].format(f"{100 * alpha:g}%" if isinstance(alpha, numbers.Real) else alpha)


class Call:
    """One call of a method, as `door` makes it."""

    def __init__(
        self,
        method: str,
        adata: AnnData,
        question: Question,
        options: dict[str, Any],
        key: Any = None,
        copy: Any = False,
    ) -> None:
        self.method, self.adata = method, adata
        self.source = adata
        """What is fitted, where a method has prepared the values itself."""
        self.asked = question
        """What the user asked, which is stored."""
        self.question = question
        """What is fitted: `asked`, as the method has narrowed it."""
        self.options = options
        """The method's own. It may fill in what was left to it, to have that stored."""
        if not isinstance(self.adata, AnnData):
            raise InputError(
                f"{method} takes an AnnData of samples x genes, not a {type(self.adata).__name__}."
            )
        for name in ("obs", "var"):
            # anndata's read_lazy leaves even the tables on disk.
            if not isinstance(getattr(self.adata, name), pd.DataFrame):
                setattr(self.adata, name, getattr(self.adata, name).to_memory())
        self.copy = check_flag("copy", copy)
        self.key: str = method if key is None else key
        store.check_key(self.adata, self.key)
        if self.adata.isbacked and (self.copy or self.adata.is_view):
            raise InputError(
                "An AnnData that is backed by a file cannot be copied, nor can a view of one hold results. Work in "
                "place on the whole object (samples without a group label are left out), or load it with to_memory()."
            )
        if "alpha" in self.options and not (isinstance(self.options["alpha"], str) and method == "bam"):
            check_number("alpha", self.options["alpha"], 0, 1)
        self.takes_off_levels = False
        """Whether the method removes what all genes share, so that groups may differ in overall level."""
        self._factors: list[tuple[IntArray, np.ndarray]] = []
        self._rows: dict[Any, IntArray] = {}
        self._one_sided: dict[Comparison, dict[str, np.ndarray]] = {}
        self._refuses_terms: str | None = method

    def take_terms(self, unless: str | None = None) -> None:
        """For a method that can test a term of several columns, `unless` it was given this option."""
        self._refuses_terms = None if unless is None else f"{self.method} with {unless}"

    def narrow(self, **changes: Any) -> None:
        self.question = replace(self.question, **changes)

    def refuse(self, *names: str, because: str) -> None:
        """Raise if any of these shared arguments was given; with no names, any at all."""
        for name in names or ARGUMENTS:
            if ARGUMENTS[name].automatic and not getattr(self.asked, name):
                # What a method cannot take, it must not get by default either, nor record.
                self.narrow(**{name: False})
            elif self.asked.gives(name):
                raise DesignError(f"{self.method} cannot take {name} {because}.")

    def compare_pairs_by_default(self) -> None:
        if self.asked.reference is None and self.asked.groupby is not None:
            self.asked = replace(self.asked, reference="pairs")
            self.narrow(reference="pairs")

    def fit_all_levels_if_overall(self) -> None:
        """For a method with the option `overall`."""
        if check_flag("overall", self.options["overall"]):
            self.refuse(
                "one_sample",
                "reference",
                "groups",
                "contrast",
                because="with overall=True, which tests all levels at once",
            )
            self.narrow(reference="pairs")

    def run(
        self,
        analyse: Callable[[Fit], Iterable[Outcome]],
        controls: Controls,
        words: Words = None,
    ) -> AnnData | None:
        """Fit each stratum, `analyse` it and store the outcomes."""
        return self.finish(self.outcomes(analyse), controls, words)

    def outcomes(self, analyse: Callable[[Fit], Iterable[Outcome]]) -> Iterator[Outcome]:
        """The outcomes of `run`, made as they are asked for. A stratum that cannot be analysed is reported."""
        question, failures, analysed = self.question, list[str](), 0
        for fit in fit_strata(self.source, question, failures):
            found, design = [], fit.design
            terms = [comparison.group for comparison in design.comparisons if comparison.joint]
            if terms and self._refuses_terms:
                raise DesignError(
                    f"{self._refuses_terms} cannot take the contrast {quoted(terms[0])}, a term of several columns: it "
                    "tests one effect at a time. Ask for the term's coefficients, or for its F test by moderated_t."
                )
            with stratum(design.within, failures):
                if fit.plain_logs and not self.takes_off_levels:
                    warn_of_uneven_levels(design.levels, fit.moments)
                found = [with_extras(outcome, fit) for outcome in analyse(fit)]
                self._one_sided |= {one.comparison: on_one_side(fit, one.comparison) for one in found}
                self._rows[design.within], analysed = design.rows, analysed + 1
                if fit.factors is not None:
                    self._factors.append((design.rows, fit.factors))
            yield from found
        if not analysed:
            raise DesignError(
                f"No stratum of obs[{quoted(question.within)}] can be analysed. {' '.join(failures[:3])}"
            )
        for failure in failures:
            warn(f"{failure} This stratum is left out.")

    def finish(self, outcomes: Iterable[Outcome], controls: Controls, words: Words = None) -> AnnData | None:
        """Store `outcomes`. Pass a generator, so that the warnings given while making them are stored too.

        `controls` is the kind of error rate that `selected` keeps at `alpha`; `words` replaces its usual name,
        and may be a function that is called once the outcomes are made.
        """
        with recording() as messages:
            parts = [_over_all_genes(outcome, self.adata.n_vars) for outcome in outcomes]
            parts = [
                replace(part, fields={**part.fields, **self._one_sided.get(part.comparison, {})})
                for part in parts
            ]
            if not parts:
                raise DesignError("No gene can be tested in any of the comparisons.")
            _warn_of_untested(parts, self._filtered_out(parts))
        words = words() if callable(words) else words
        words = words or error_rate_in_words(controls, self.options.get("alpha"))
        target = self.adata.copy() if self.copy else self.adata
        store.write(
            target,
            self.key,
            store.Result(self.method, self.asked.record() | self.options, controls, words, parts, messages),
            self._factor_table(),
        )
        return target if self.copy else None

    def _filtered_out(self, parts: list[store.Part]) -> np.ndarray:
        """Comparisons x genes: those that `pp.filter_genes` left out in the stratum, which need no warning."""
        if FILTER_KEY not in self.adata.layers or not self._rows:
            return np.zeros((len(parts), 1), bool)
        first = np.array([self._rows[part.comparison.within][0] for part in parts])
        return Matrix.of(self.adata, FILTER_KEY).dense(first, np.arange(self.adata.n_vars)) == 0

    def _factor_table(self) -> pd.DataFrame | None:
        """All strata's hidden factors, each on its own samples, with NaN for the rest."""
        if not self._factors:
            return None
        table = np.full((self.adata.n_obs, max(factors.shape[1] for _, factors in self._factors)), np.nan)
        for rows, factors in self._factors:
            table[rows, : factors.shape[1]] = factors
        names = [f"factor_{number + 1}" for number in range(table.shape[1])]
        return pd.DataFrame(table, index=self.adata.obs_names, columns=names)


def _over_all_genes(outcome: Outcome, genes: int) -> store.Part:
    """The standard fields first, with NaN and False for the genes that were not tested."""
    fields = {}
    for name in dict.fromkeys(("effect", "mean", "score", "selected", *outcome.fields)):
        values = np.asarray(
            outcome.fields.get(name, np.nan) if name in ("effect", "mean") else outcome.fields[name]
        )
        fields[name] = np.zeros(genes, bool) if values.dtype == bool else np.full(genes, np.nan)
        fields[name][outcome.genes if outcome.genes.size < genes else slice(None)] = values
    return store.Part(outcome.comparison, fields, outcome.fitted)


def _warn_of_untested(parts: list[store.Part], expected: np.ndarray) -> None:
    untested = np.array([np.isnan(part.fields["score"]) for part in parts]) & ~expected
    somewhere, everywhere = int(untested.any(axis=0).sum()), int(untested.all(axis=0).sum())
    if somewhere:
        scope = "" if somewhere == everywhere else " in at least one comparison"
        warn(
            f"{counted(somewhere, 'gene')} of {untested.shape[1]:,} cannot be tested{scope} (missing, too few values, "
            "or constant). Such genes get NaN, are never selected, and count in no fit or adjustment."
        )
