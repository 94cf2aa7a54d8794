"""voom's weights, the samples' weights and the block correlation, each given the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from debridge.fit.result import Fit
from debridge.fit.solve import solve_weighted
from debridge.fit.weighting import Weighting
from debridge.fit.weights.correlation import block_correlation
from debridge.fit.weights.samples import sample_weights
from debridge.fit.weights.source import Source
from debridge.fit.weights.voom import Voom


@dataclass(frozen=True)
class Weigher:
    """Turns a plain fit into the weighted one."""

    source: Source
    samples: pd.Index
    weigh_samples: bool

    def __call__(self, fit: Fit) -> Fit:
        weighting, record = self._estimate(fit)
        solution = solve_weighted(fit.matrix, fit.model, fit.moments.mean, fit.genes, weighting)
        solution = replace(solution, rss=np.where(fit.solution.rss == 0, 0, solution.rss))
        return replace(fit, solution=solution, weighting=weighting, fitted=fit.fitted | record)

    def _estimate(self, fit: Fit) -> tuple[Weighting, dict[str, Any]]:
        """The weighting, and what to record of it."""
        design, genes = fit.model, fit.genes
        source, record = self.source, dict[str, Any]({"weights": self.source.name})
        given = None if source.of_samples is None else source.of_samples[design.rows]
        weighting = Weighting(source.of_values, design.rows, given)
        if source.library_sizes is None or source.floors is None:
            weighting = self._of_samples(fit, weighting, record)
        else:
            voom = Voom.of(source.matrix, design, genes, source.library_sizes, source.floors)
            # The trend depends on the samples' weights and the correlation, and they on it: two rounds, as in edgeR.
            for _ in range(2 if self.weigh_samples or design.repeated else 1):
                weighting, record["voom_trend"] = voom.weigh(weighting)
                weighting = self._of_samples(fit, replace(weighting, of_samples=None), record)
        return weighting, record

    def _of_samples(self, fit: Fit, weighting: Weighting, record: dict[str, Any]) -> Weighting:
        matrix, design, genes = fit.matrix, fit.model, fit.genes
        if self.weigh_samples:
            weights = sample_weights(
                matrix, design, genes, weighting, bool((fit.moments.n.sum(axis=0) < design.rows.size).any())
            )
            record |= {"sample_weights": weights, "samples": np.asarray(self.samples[design.rows])}
            weighting = replace(
                weighting, of_samples=weights * (1 if weighting.of_samples is None else weighting.of_samples)
            )
        if design.repeated:
            weighting = replace(weighting, correlation=block_correlation(matrix, design, genes, weighting))
        if design.blocks is not None:
            record["block_correlation"] = weighting.correlation
        return weighting
