"""A prior for `calibrated_bf` from an earlier study of the same genes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from debridge.design.groups import Comparison
from debridge.design.lookup import factorize, find_level
from debridge.design.model import Design
from debridge.errors import DesignError, InputError, counted, listing, warn
from debridge.fit import checks
from debridge.fit.result import Tested
from debridge.matrix.access import Matrix
from debridge.matrix.moments import pool
from debridge.matrix.moments_pass import summarise
from debridge.stats.arrays import FloatArray, IntArray
from debridge.stats.bayes_factor.models import Settings, gamma_shape
from debridge.stats.contrast import GroupSummary
from debridge.stats.moderation import fit_prior

HISTORICAL_A0 = 0.5
"""The weight of a historical sample, as in the paper's data analysis."""


class History:
    """Genes are matched by name, and groups and strata by label, where `past` has those columns."""

    def __init__(self, past: AnnData, genes: pd.Index, groupby: Any, within: Any, layer: str | None) -> None:
        self.past, self.groupby, self.within, self.layer = past, groupby, within, layer
        if past.var_names.equals(genes):
            self.positions = np.arange(len(genes))
        elif past.var_names.is_unique:
            self.positions = past.var_names.get_indexer(genes)
        else:
            raise InputError("The historical data repeat gene names. Call var_names_make_unique() on both.")
        if (self.positions < 0).all():
            raise InputError(
                f"The historical data share no gene with these: they have {listing(past.var_names, 3)}, "
                f"not {listing(genes, 3, 'or')}."
            )
        try:
            self.matrix = Matrix.of(past, layer)
        except InputError as error:
            raise InputError(f"In the historical data: {error}") from None

    def prior(self, tested: Tested, settings: Settings) -> dict[str, FloatArray]:
        """The fields that the past can give, NaN for the genes of which it knows too little."""
        model = settings.model
        found = self._summaries(tested.comparison, self.positions[tested.genes])
        known = np.all([(side.n > 1) & ((side.mean > 0) | (model != "gamma")) for side in found], axis=0)
        known &= np.any([side.ss > 0 for side in found], axis=0)
        if not known.any():
            raise DesignError(
                f"The historical data have no gene with {'positive ' * (model == 'gamma')}replicates that vary, "
                f"for {tested.comparison}."
            )
        if not known.all():
            warn(
                f"The historical data lack {counted(int(np.sum(~known)), 'gene')}, or replicates of them. "
                "These get the fitted prior."
            )
        sides = [GroupSummary(side.n[known], side.mean[known], side.ss[known]) for side in found]
        result = {}
        for name, values in _fields(sides, tested.contrast.reference is None, settings).items():
            result[name] = np.full((*values.shape[:-1], known.size), np.nan)
            result[name][..., known] = values
        return result

    def _summaries(self, comparison: Comparison, positions: IntArray) -> list[GroupSummary]:
        """The reference and the group; or one summary, where the past has only one of them or no labels."""
        side = np.zeros(self.past.n_obs, np.intp)
        if self.groupby is not None and self.groupby in self.past.obs:
            codes, levels = factorize(self.past.obs[self.groupby])
            reference = codes >= 0 if comparison.kind == "rest" else _has(codes, levels, comparison.reference)
            side = np.where(_has(codes, levels, comparison.group), 1, np.where(reference, 0, -1))
        if self.within is not None and self.within in self.past.obs:
            side[~_has(*factorize(self.past.obs[self.within]), comparison.within)] = -1
        rows = np.flatnonzero(side >= 0)
        if not rows.size:
            raise DesignError(f"No sample of the historical data is labelled for {comparison}.")
        present, codes = np.unique(side[rows], return_inverse=True)
        design = Design(rows, codes, list(present), np.empty((rows.size, 0)), [])
        moments = summarise(self.matrix, design)
        try:
            checks.refuse_infinite(self.past, self.layer, self.matrix, design, moments)
        except InputError as error:
            raise InputError(f"In the historical data: {error}") from None
        return [
            GroupSummary(n[positions] * (positions >= 0), mean[positions], ss[positions])
            for n, mean, ss in zip(moments.n, moments.mean, moments.ss, strict=True)
        ]


def _has(codes: IntArray, levels: list[Any], label: Any) -> np.ndarray:
    found = find_level(levels, label)
    return np.zeros(codes.size, bool) if found is None else codes == found


def _fields(sides: list[GroupSummary], one_sample: bool, settings: Settings) -> dict[str, FloatArray]:
    model, trend, legacy = settings.model, settings.trend, settings.legacy
    n, mean, ss = (np.array([getattr(side, name) for side in sides]) for name in ("n", "mean", "ss"))
    if model == "gamma":
        shape, _ = gamma_shape(sides, trend, legacy)
        alpha0 = HISTORICAL_A0 * shape * n[0]
        return {"shape": shape, "alpha0": alpha0, "beta0": alpha0 * mean[0]}
    if model == "equal_variance":
        df, rss = (n - 1).sum(axis=0), ss.sum(axis=0)
        prior = fit_prior(rss / df, df, pool(n, mean, ss).mean if trend else None, legacy=legacy)
        sigma2 = prior.var + (rss - df * prior.var) / (df + prior.df)
        return {"sigma2": sigma2} | ({"mu_delta": mean[1] - mean[0]} if len(sides) == 2 else {})
    fields = {"s0": np.sqrt(ss / (n - 1)), "n0": n, "a0": np.full_like(n, HISTORICAL_A0)}
    if one_sample:
        return fields
    fields["x0"] = mean
    if len(sides) == 1:
        # Samples that stand for both groups must still count once.
        fields["n0"] = n / 2
        return {name: np.repeat(values, 2, axis=0) for name, values in fields.items()}
    return fields
