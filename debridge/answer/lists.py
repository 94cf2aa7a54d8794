"""Each comparison's lists: the one that leads, and how far the others agree with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from anndata import AnnData

from debridge import get, store
from debridge.design.groups import Comparison
from debridge.errors import InputError, as_tuple, counted
from debridge.stats.arrays import BoolArray, IntArray
from debridge.tl.support import registry


@dataclass(frozen=True)
class Listed:
    """One method's list for one comparison."""

    key: str
    result: store.Result
    part: store.Part

    @property
    def title(self) -> str:
        method = registry.METHODS.get(self.result.method)
        return self.result.method if method is None else method.title

    @property
    def promise(self) -> str:
        rate = "no error rate controlled" if self.result.controls == "none" else self.result.error_rate
        return f"{rate}, for an effect beyond ±{self.min_effect:g}" if self.min_effect else rate

    @property
    def min_effect(self) -> float:
        return float(self.result.params.get("min_effect", 0))

    @property
    def tested(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.part.fields["score"])))

    @property
    def selected(self) -> int:
        return int(self.part.fields["selected"].sum())

    @property
    def false_share(self) -> float:
        return float(self.part.fitted.get("false_share", np.nan))

    @property
    def directions(self) -> tuple[int, int] | None:
        """How many selected genes go up and down, if there are effects."""
        if not self.has("effect"):
            return None
        chosen = self.part.fields["effect"][self.part.fields["selected"]]
        return int((chosen > 0).sum()), int((chosen < 0).sum())

    def has(self, field: str) -> bool:
        return field in self.part.fields and not np.isnan(self.part.fields[field]).all()


@dataclass(frozen=True)
class Answer:
    """All methods' lists for one comparison. The first leads."""

    comparison: Comparison
    lists: list[Listed]

    @property
    def lead(self) -> Listed:
        return self.lists[0]

    @property
    def others(self) -> list[Listed]:
        return self.lists[1:]

    @cached_property
    def shrunk(self) -> Listed | None:
        """The list with shrunken effects, if it shrank the effects that the lead has."""
        return next((one for one in self.same_fit if one.has("shrunken_effect")), None)

    @cached_property
    def same_fit(self) -> list[Listed]:
        """The lists that estimate the same effects as the lead, itself included."""
        effect = self.lead.part.fields["effect"]
        return [
            one for one in self.lists if np.allclose(one.part.fields["effect"], effect, 1e-6, equal_nan=True)
        ]

    @cached_property
    def order(self) -> IntArray:
        return best_first(self.lead.part)

    @property
    def selections(self) -> BoolArray:
        """Genes x lists."""
        return np.array([one.part.fields["selected"] for one in self.lists]).T

    @cached_property
    def votes(self) -> IntArray:
        return self.selections.sum(axis=1)

    @property
    def majority(self) -> int:
        return int(np.count_nonzero(self.votes > len(self.lists) / 2))

    def shared(self, other: Listed) -> int:
        """How many of the lead's genes `other` selects too."""
        return int(np.count_nonzero(self.lead.part.fields["selected"] & other.part.fields["selected"]))

    @property
    def one_sided(self) -> dict[str, BoolArray]:
        """For each group, the features that are measured there and missing throughout the other."""
        fields = self.lead.part.fields
        return {
            str(getattr(self.comparison, side)): fields[f"only_in_{side}"]
            for side in ("group", "reference")
            if f"only_in_{side}" in fields and fields[f"only_in_{side}"].any()
        }

    @property
    def sizes(self) -> str:
        """Empty for a comparison at chosen values, which need not be about the whole groups."""
        fitted = self.lead.part.fitted
        if "n_group" not in fitted or self.comparison.note:
            return ""
        return f"{fitted['n_group']:,} against {fitted['n_reference']:,} samples"

    @property
    def ways(self) -> tuple[str, str]:
        """What a positive and a negative effect mean."""
        if self.comparison.kind in ("levels", "rest"):
            return f"higher in {self.comparison.group}", f"lower in {self.comparison.group}"
        return ("above 0", "below 0") if self.comparison.kind == "one_sample" else ("up", "down")

    @property
    def headline(self) -> str:
        lead = self.lead
        text = (
            f"{self.comparison}: {lead.selected:,} of {counted(lead.tested, 'gene')} "
            f"{'is' if lead.selected == 1 else 'are'} selected by {lead.title} ({lead.promise})"
        )
        if not lead.selected or lead.directions is None:
            return f"{text}."
        up, down = (f"{count:,} {way}" for count, way in zip(lead.directions, self.ways, strict=True))
        return f"{text}: {up} and {down}."


def read(adata: AnnData, keys: Sequence[str] | None = None) -> list[Answer]:
    """An answer for each comparison, led by the first of `keys` that has it: by default, by `lead_key`."""
    names = dict.fromkeys(as_tuple(keys) or (lead_key(adata), *store.stored_keys(adata)))
    results = [(key, store.read(adata, key)) for key in names]
    lists: dict[Comparison, list[Listed]] = {}
    for key, result in results:
        for part in result.parts:
            lists.setdefault(part.comparison, []).append(Listed(key, result, part))
    return [Answer(comparison, found) for comparison, found in lists.items()]


def pick(adata: AnnData, key: str | None, **labels: Any) -> Listed:
    """The one comparison that `labels` pick, by default of the result that leads."""
    key = lead_key(adata) if key is None else key
    return Listed(key, store.read(adata, key), get.choose_one(adata, key, **labels))


def lead_key(adata: AnnData) -> str:
    """The moderated t, or else a method that controls a false discovery rate, however many genes each found."""
    records = {key: adata.uns[key] for key in store.stored_keys(adata)}
    if not records:
        raise InputError("The AnnData holds no result. Run a method first.")
    return min(
        records, key=lambda key: (records[key]["method"] != "moderated_t", records[key]["controls"] != "fdr")
    )


def best_tested(part: store.Part, count: int) -> IntArray:
    top = best_first(part)[:count]
    return top[~np.isnan(part.fields["score"][top])]


def best_first(part: store.Part) -> IntArray:
    """All genes, untested last. A test goes by its p-values: with missing values, the largest t need not be best."""
    order = part.ranking()
    if {"pvalue", "adj_pvalue"} <= part.fields.keys():
        return order[np.argsort(part.fields["pvalue"][order], kind="stable")]
    return order
