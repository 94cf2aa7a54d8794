"""Every method on every split."""

from __future__ import annotations

import numbers
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from anndata import AnnData

from debridge import store
from debridge.bm import scoring
from debridge.bm.cutting import cut_out
from debridge.bm.methods import Entry, run_method
from debridge.bm.noise import draw_shifts
from debridge.bm.validation.excerpt import Excerpt
from debridge.bm.validation.splits import NullSplits, Split, halves
from debridge.stats.arrays import FloatArray, IntArray


@dataclass
class Trials:
    """The settings of a validation, and what it has measured so far."""

    methods: list[Entry]
    arguments: Mapping[str, Any]
    shifts: tuple[float, float]
    share_de: float
    top: int
    advance: Callable[[int], None]
    rows: list[dict[str, Any]] = field(default_factory=list)
    claims: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Each method's error rate: its kind, and its name in words."""
    calls: int = 0
    failures: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    made: Counter[tuple[str, str]] = field(default_factory=Counter)
    """How many splits there were of each make and size."""

    def null_and_spiked(self, name: str, excerpt: Excerpt, count: int, random: np.random.Generator) -> None:
        """A null split that came up before would only narrow the intervals, but it still takes a new spike-in."""
        splits, seen = NullSplits(excerpt), set()
        for number in range(count):
            split = splits.draw(random)
            sizes = np.bincount(split.treated) if excerpt.labels else [split.treated.size]
            self.made[split.how, " + ".join(map(str, sizes))] += 1
            shift = draw_shifts(split.sd, self.shifts, self.share_de, random)
            if split.key not in seen:
                seen.add(split.key)
                self._measure(name, "null", number, excerpt, split, np.zeros(shift.size), random)
            self._measure(name, "spike_in", number, excerpt, split, shift, random)
            self.advance(1)

    def agreement(self, name: str, excerpt: Excerpt, count: int, random: np.random.Generator) -> None:
        seen = set()
        for number in range(count):
            key, parts = halves(excerpt, random)
            if key not in seen:
                seen.add(key)
                first, second = (self._run(excerpt, part, random) for part in parts)
                orders = [random.permutation(excerpt.data.n_vars) for _ in parts]
                for label in [label for label in first if label in second]:
                    scores = [found[label][0].fields["score"] for found in (first, second)]
                    tops = [_top(score, self.top, order) for score, order in zip(scores, orders, strict=True)]
                    share = np.intersect1d(tops[0], tops[1]).size / self.top
                    self.rows.append(_place(label, name, "halves", number) | {"agreement": share})
            self.advance(1)

    def _measure(
        self,
        name: str,
        test: str,
        number: int,
        excerpt: Excerpt,
        split: Split,
        shift: FloatArray,
        random: np.random.Generator,
    ) -> None:
        data = split.data
        if shift.any():
            values = data.X + np.outer(split.treated, shift)
            data = cut_out(data, np.arange(data.n_obs), values, data.obs, data.var, weights=excerpt.weights)
        for label, (part, level) in self._run(excerpt, data, random).items():
            score, selected = part.fields["score"], part.fields.get("selected")
            found = scoring.metrics(shift != 0, selected=selected, score=score if shift.any() else None)
            row = {
                "alpha": level,
                "tested": np.count_nonzero(~np.isnan(score)),
                "top_share": found.get("top_share"),
            }
            if selected is not None:
                row |= {"selected": found["detected"], "false": found["false_positives"]}
                row |= {"fdp": found["fdr"], "power": found["sensitivity"]}
            self.rows.append(_place(label, name, test, number) | row)

    def _run(
        self, excerpt: Excerpt, data: AnnData, random: np.random.Generator
    ) -> dict[str, tuple[store.Part, float]]:
        """Each method's result and the level that it claims. All get one seed, so none depends on the others."""
        own = {
            name: getattr(excerpt.question, name)
            for name in ("reference", "groups", "within", "layer", "contrast")
        }
        arguments, found = {**self.arguments, **own, "rng": int(random.integers(2**31))}, {}
        self.calls += 1
        for entry in self.methods:
            run = run_method(entry, data, arguments)
            if run.result is None:
                self.failures[entry.label].append(run.message)
                continue
            self.claims.setdefault(entry.label, (run.result.controls, run.result.error_rate))
            part = run.result.parts[0]
            levels = (run.result.params.get("alpha"), part.fitted.get("alpha"), np.nan)
            found[entry.label] = (
                part,
                next(float(level) for level in levels if isinstance(level, numbers.Real)),
            )
        return found


def _place(method: str, comparison: str, test: str, split: int) -> dict[str, Any]:
    return {"method": method, "comparison": comparison, "test": test, "split": split}


def _top(score: FloatArray, top: int, shuffled: IntArray) -> IntArray:
    """Ties go by the `shuffled` order: by position, a constant score would agree with itself perfectly."""
    best = shuffled[np.argsort(-score[shuffled], kind="stable")[:top]]
    return best[~np.isnan(score[best])]
