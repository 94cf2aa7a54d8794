"""What every front door shares: strata, fitting, the standard fields, warnings and storing."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge import store
from debridge.design.groups import Comparison, read_grouping
from debridge.design.lookup import as_tuple
from debridge.design.model import build_design, strata
from debridge.design.question import Question
from debridge.errors import (
    DesignError,
    InputError,
    check_flag,
    check_number,
    counted,
    listing,
    prefixed,
    quoted,
    recording,
    warn,
)
from debridge.fit.checks import warn_of_doubtful_design
from debridge.fit.genes import fit_genes, read_moments
from debridge.fit.result import Fit, Tested
from debridge.matrix.access import Matrix
from debridge.stats.arrays import IntArray

Controls = Literal["fdr", "fwer", "weak_fwer", "per_gene", "none"]
Words = str | Callable[[], str] | None

_IN_WORDS = {
    "fdr": "false discovery rate {}",
    "fwer": "familywise error {}",
    "weak_fwer": "familywise error {} under the complete null only",
    "per_gene": "per-gene error {}, not a false discovery rate",
    "none": "none",
}


def is_given(name: str, value: Any) -> bool:
    """Whether a shared argument differs from leaving it out."""
    if name in ("one_sample", "hidden_factors"):
        return bool(value)
    return bool(as_tuple(value)) if name == "covariates" else value is not None


def error_rate_in_words(controls: str, alpha: Any) -> str:
    return _IN_WORDS[controls].format(f"{100 * alpha:g}%" if isinstance(alpha, numbers.Real) else alpha)


class Shared(TypedDict, total=False):
    """The shared keyword arguments, for functions that take them as ``**shared``."""

    one_sample: bool
    reference: Any
    groups: Sequence[Any] | None
    covariates: Sequence[str] | str
    hidden_factors: int | Literal["auto"]
    within: str | None
    layer: str | None
    trend: bool | None
    key_added: str | None
    copy: bool


DESIGN_ARGUMENTS = (
    "groupby",
    "individual",
    *(name for name in Shared.__annotations__ if name not in ("key_added", "copy")),
)


@dataclass(frozen=True)
class Outcome:
    """One comparison's result for the genes that it tested.

    `genes` are ascending positions in ``var``, and `fields` has at least `score` and `selected`.
    """

    comparison: Comparison
    genes: IntArray
    fields: Mapping[str, np.ndarray]
    fitted: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, tested: Tested, fields: Mapping[str, np.ndarray], fitted: Mapping[str, Any] | None = None
    ) -> Outcome:
        """Add the contrast's `effect` and `mean` to `fields`."""
        standard = {"effect": tested.contrast.effect, "mean": tested.contrast.mean}
        return cls(tested.comparison, tested.genes, standard | dict(fields), fitted or {})


class Call:
    """One call of a method. Make it first thing, as ``Call(name, locals())``, so that it sees every argument."""

    def __init__(self, method: str, arguments: Mapping[str, Any]) -> None:
        self.method = method
        self.params = dict(arguments)
        shared = self.params.pop("shared", {})
        unknown = [name for name in shared if name not in Shared.__annotations__]
        if unknown:
            raise InputError(f"{method} takes no argument {listing(unknown, last='or')}.")
        self.params.update(shared)
        self.adata: AnnData = self.params.pop("adata")
        if not isinstance(self.adata, AnnData):
            raise InputError(
                f"{method} takes an AnnData of samples x genes, not a {type(self.adata).__name__}."
            )
        for name in ("obs", "var"):
            # anndata's read_lazy leaves even the tables on disk.
            if not isinstance(getattr(self.adata, name), pd.DataFrame):
                setattr(self.adata, name, getattr(self.adata, name).to_memory())
        self.copy = check_flag("copy", self.params.pop("copy", False))
        key = self.params.pop("key_added", None)
        self.key: str = method if key is None else key
        store.check_key(self.adata, self.key)
        if self.adata.isbacked and (self.copy or self.adata.is_view):
            raise InputError(
                "An AnnData that is backed by a file cannot be copied, nor can a view of one hold results. Work in "
                "place on the whole object (samples without a group label are left out), or load it with to_memory()."
            )
        if "alpha" in self.params and not (isinstance(self.params["alpha"], str) and method == "bam"):
            check_number("alpha", self.params["alpha"], 0, 1)
        self._overrides: dict[str, Any] = {}
        self._factors: list[tuple[IntArray, np.ndarray]] = []

    def refuse(self, *names: str, because: str) -> None:
        """Raise if any of these shared arguments was given; with no names, any that shapes the design."""
        for name in names or DESIGN_ARGUMENTS:
            if name == "trend" and not self.params.get(name):
                # What cannot take a trend must not get one by default either, nor record one.
                self._overrides["trend"] = False
            elif is_given(name, self.params.get(name)):
                raise DesignError(f"{self.method} cannot take {name} {because}.")

    def overall_design(self) -> dict[str, Any]:
        """For a method with the option `overall`: what that overrides of the design, so that all levels are fitted."""
        if not check_flag("overall", self.params["overall"]):
            return {}
        self.refuse(
            "one_sample", "reference", "groups", because="with overall=True, which tests all levels at once"
        )
        return {"reference": "pairs"}

    def run(
        self,
        analyse: Callable[[Fit], Iterable[Outcome]],
        controls: Controls,
        words: Words = None,
        **design: Any,
    ) -> AnnData | None:
        """Fit each stratum, `analyse` it and store the outcomes. `design` overrides fields of the `Question`."""
        return self.finish(self.outcomes(analyse, **design), controls, words)

    def outcomes(self, analyse: Callable[[Fit], Iterable[Outcome]], **design: Any) -> Iterator[Outcome]:
        """The outcomes of `run`, made as they are asked for. A stratum that cannot be analysed is reported."""
        question, obs = Question.from_arguments(self.params | self._overrides | design), self.adata.obs
        grouping, matrix = read_grouping(obs, question), Matrix.of(self.adata, question.layer)
        levels, designs, failures = strata(obs, question), [], list[str]()
        for level, members in levels:
            with _stratum(level, failures):
                designs.append(build_design(obs, question, grouping, level, members))
        for one, moments in zip(designs, read_moments(self.adata, matrix, designs, question), strict=True):
            found = []
            with _stratum(one.within, failures):
                fit = fit_genes(self.adata, matrix, one, question, moments)
                warn_of_doubtful_design(one, fit.mean)
                found = [_with_extras(outcome, fit) for outcome in analyse(fit)]
                if fit.factors is not None:
                    self._factors.append((one.rows, fit.factors))
            yield from found
        if len(failures) == len(levels):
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
            if not parts:
                raise DesignError("No gene can be tested in any of the comparisons.")
            _warn_of_untested(parts)
        words = words() if callable(words) else words
        words = words or error_rate_in_words(controls, self.params.get("alpha"))
        target = self.adata.copy() if self.copy else self.adata
        store.write(
            target,
            self.key,
            store.Result(self.method, self.params, controls, words, parts, messages),
            self._factor_table(),
        )
        return target if self.copy else None

    def _factor_table(self) -> pd.DataFrame | None:
        """All strata's hidden factors, each on its own samples, with NaN for the rest."""
        if not self._factors:
            return None
        table = np.full((self.adata.n_obs, max(factors.shape[1] for _, factors in self._factors)), np.nan)
        for rows, factors in self._factors:
            table[rows, : factors.shape[1]] = factors
        names = [f"factor_{number + 1}" for number in range(table.shape[1])]
        return pd.DataFrame(table, index=self.adata.obs_names, columns=names)


@contextmanager
def _stratum(level: Any, failures: list[str]) -> Iterator[None]:
    """Name the stratum in warnings, and add its failure to `failures` so that the others go on."""
    if level is None:
        yield
        return
    place = f"Within {quoted(level)}: "
    try:
        with prefixed(place):
            yield
    except DesignError as error:
        failures.append(f"{place}{error}")


def _with_extras(outcome: Outcome, fit: Fit) -> Outcome:
    """Add the sample sizes, what the fit estimated and, for markers, the share of samples that express each."""
    fields, sizes = dict(outcome.fields), {"n_samples": fit.design.rows.size}
    if outcome.comparison.kind in ("levels", "rest"):
        group, rest = fit.design.sides(outcome.comparison)
        sizes |= {"n_group": fit.design.sizes[group], "n_reference": fit.design.sizes[rest].sum()}
    if outcome.comparison.kind == "rest":
        at, n, nonzero = np.searchsorted(fit.genes, outcome.genes), fit.moments.n, fit.moments.nonzero
        fields["share_group"] = nonzero[group, at] / n[group, at]
        fields["share_reference"] = (rest @ nonzero)[at] / (rest @ n)[at]
    return Outcome(outcome.comparison, outcome.genes, fields, sizes | fit.fitted | dict(outcome.fitted))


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


def _warn_of_untested(parts: list[store.Part]) -> None:
    untested = np.array([np.isnan(part.fields["score"]) for part in parts])
    somewhere, everywhere = int(untested.any(axis=0).sum()), int(untested.all(axis=0).sum())
    if somewhere:
        scope = "" if somewhere == everywhere else " in at least one comparison"
        warn(
            f"{counted(somewhere, 'gene')} of {untested.shape[1]:,} cannot be tested{scope} (missing, too few values, "
            "or constant). Such genes get NaN, are never selected, and count in no fit or adjustment."
        )
