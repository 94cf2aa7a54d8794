"""The linear model that all genes share, and the quantities in it that the comparisons are made of."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from debridge.design import covariates
from debridge.design.groups import OVERALL, Comparison
from debridge.stats.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Design:
    """One mean per group, plus covariates.

    A fit estimates the design's *targets*, here the groups' adjusted means. Each comparison weighs those.
    """

    rows: IntArray
    """Positions in the AnnData of the samples that take part, ascending. Other arrays follow this order."""
    codes: IntArray
    """Each sample's position in `levels`."""
    levels: list[Any]
    covariates: FloatArray
    """Samples x columns: centred, orthonormal, and possibly without any column."""
    comparisons: list[Comparison]
    within: Any = None
    about: Mapping[Comparison, Sequence[Any]] = field(default_factory=dict)
    """For a comparison that is not of groups, the ``obs`` columns that it is about."""
    formula_columns: Sequence[Any] = ()
    blocks: IntArray | None = None
    """Each sample's subject, where those are a random effect."""

    @property
    def one_sample(self) -> bool:
        return len(self.levels) == 1 and not self.about

    @property
    def has_groups(self) -> bool:
        """Whether the targets are the means of several groups, of which only differences matter."""
        return len(self.levels) > 1

    @property
    def additive(self) -> bool:
        """Whether the model is the groups' indicators and the covariates."""
        return True

    @property
    def contrast_space(self) -> FloatArray:
        """Orthonormal rows that span the weights on the targets that have a meaning."""
        return (
            np.linalg.svd(np.ones((1, len(self.levels))))[2][1:]
            if self.has_groups
            else np.eye(len(self.targets))
        )

    @property
    def overall(self) -> Comparison:
        """The comparison of all groups at once."""
        return replace(OVERALL, within=self.within, note=self.comparisons[0].note)

    @cached_property
    def sizes(self) -> IntArray:
        return np.bincount(self.codes, minlength=len(self.levels))

    @cached_property
    def indicators(self) -> FloatArray:
        return (self.codes[:, None] == np.arange(len(self.levels))).astype(float)

    @cached_property
    def block_members(self) -> FloatArray | None:
        """Blocks x samples, as 0 and 1."""
        return (
            None
            if self.blocks is None
            else (np.arange(self.blocks.max() + 1)[:, None] == self.blocks).astype(float)
        )

    @cached_property
    def repeated(self) -> bool:
        """Whether there are blocks whose correlation can be told from the model's own effects."""
        members = self.block_members
        if members is None or len(members) == self.rows.size:
            return False
        return bool(np.abs(members - members @ self.basis @ self.basis.T).max() > 1e-8)

    @cached_property
    def covariate_means(self) -> FloatArray:
        """Groups x covariate columns."""
        if not self.covariates.size:
            return np.empty((len(self.levels), 0))
        return self.indicators.T @ self.covariates / self.sizes[:, None]

    @cached_property
    def covariate_directions(self) -> FloatArray:
        """Maps the covariates, less their group means, to orthonormal columns. What groups explain drops out."""
        if not self.covariates.size:
            return np.empty((0, 0))
        _, lengths, right = np.linalg.svd(
            self.covariates - self.covariate_means[self.codes], full_matrices=False
        )
        kept = lengths > covariates.RANK_TOLERANCE
        return right[kept].T / lengths[kept]

    @cached_property
    def within_groups(self) -> FloatArray:
        """Orthonormal columns that span the covariates less their group means."""
        return (self.covariates - self.covariate_means[self.codes]) @ self.covariate_directions

    @property
    def moment_basis(self) -> FloatArray:
        """The orthonormal columns along which the moments know each gene. They span the model, or more."""
        return np.hstack([self.indicators / np.sqrt(self.sizes), self.within_groups])

    @cached_property
    def basis(self) -> FloatArray:
        """Orthonormal columns that span the model."""
        return self.moment_basis

    @cached_property
    def targets(self) -> FloatArray:
        """Targets x columns of `basis`."""
        return np.hstack(
            [np.diag(1 / np.sqrt(self.sizes)), -self.covariate_means @ self.covariate_directions]
        )

    @cached_property
    def aliased(self) -> FloatArray:
        """Targets x the directions in which the data leave them open."""
        spanned = self.covariate_directions / np.linalg.norm(self.covariate_directions, axis=0)
        return self.covariate_means - self.covariate_means @ spanned @ spanned.T

    @cached_property
    def estimator(self) -> FloatArray:
        """Targets x samples: their least-squares estimates from complete values."""
        return self.targets @ self.basis.T

    @property
    def residual_df(self) -> int:
        return self.rows.size - len(self.levels) - self.covariate_directions.shape[1]

    def baseline(self, group_means: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values in the model that lie near the group means, and their targets. Taking them off saves digits."""
        return group_means[self.codes], group_means

    def shifted(self, targets: FloatArray) -> FloatArray:
        """Samples x columns: values in the model that have these targets."""
        return targets[self.codes]

    def extended(self, columns: FloatArray) -> Design:
        return replace(self, covariates=np.hstack([self.covariates, columns]))

    def sides(self, comparison: Comparison) -> tuple[int, BoolArray]:
        """The position of a comparison's group, and which levels make up its reference."""
        positions = np.arange(len(self.levels))
        group = self.levels.index(comparison.group) if self.has_groups else 0
        if comparison.kind == "levels":
            return group, positions == self.levels.index(comparison.reference)
        return group, positions != group

    def weights(self, comparison: Comparison, sizes: FloatArray | None = None) -> FloatArray:
        """The contrast of the targets. `sizes` (groups x genes) gives each gene a column, with its own "rest"."""
        if sizes is not None and comparison.kind != "rest":
            weights = self.weights(comparison)
            return np.broadcast_to(weights[:, None], (weights.size, sizes.shape[1]))
        group, reference = self.sides(comparison)
        pooled = ((self.sizes if sizes is None else sizes).T * reference).T
        result = -pooled / np.maximum(pooled.sum(axis=0), 1)
        result[group] = 1
        return result

    def hypothesis(self, comparison: Comparison) -> FloatArray:
        """Orthonormal rows of weights on the targets, all of which a gene that does not differ has at 0."""
        if comparison.kind == "overall":
            return self.contrast_space
        weights = self.weights(comparison)
        return weights[None] / np.linalg.norm(weights)

    @property
    def sample_contrasts(self) -> FloatArray:
        """The rows of all comparisons x samples: how much each sample counts in each."""
        return np.vstack([self.hypothesis(comparison) for comparison in self.comparisons]) @ self.estimator

    def confounded(self, comparison: Comparison) -> bool:
        return bool(np.linalg.norm(self.weights(comparison) @ self.aliased) * np.sqrt(self.rows.size) > 1e-6)


@dataclass(frozen=True, kw_only=True)
class FormulaDesign(Design):
    """Any model matrix. Its targets are the groups' marginal means or, without groups, the contrasts' own rows."""

    columns: FloatArray
    """The model matrix with columns of unit length. Some may repeat others."""
    estimands: FloatArray
    """Targets x `columns`."""
    hypotheses: Mapping[Comparison, FloatArray]
    """For a comparison that is not of groups, its rows of weights on the targets."""

    @property
    def additive(self) -> bool:
        return False

    @cached_property
    def _svd(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        left, lengths, right = np.linalg.svd(self.columns, full_matrices=False)
        kept = lengths > covariates.RANK_TOLERANCE * lengths[0]
        return left[:, kept], lengths[kept], right[kept]

    @cached_property
    def basis(self) -> FloatArray:
        return self._svd[0]

    @cached_property
    def targets(self) -> FloatArray:
        _, lengths, right = self._svd
        return self.estimands @ right.T / lengths

    @cached_property
    def aliased(self) -> FloatArray:
        right = self._svd[2]
        return self.estimands - self.estimands @ right.T @ right

    @property
    def residual_df(self) -> int:
        return self.rows.size - self.basis.shape[1]

    def baseline(self, group_means: FloatArray) -> tuple[FloatArray, FloatArray]:
        coordinates = self.basis.T @ self.indicators @ group_means
        return self.basis @ coordinates, self.targets @ coordinates

    def shifted(self, targets: FloatArray) -> FloatArray:
        return np.linalg.pinv(self.estimator, covariates.RANK_TOLERANCE) @ targets

    def extended(self, columns: FloatArray) -> Design:
        model = np.hstack([self.columns, columns / np.linalg.norm(columns, axis=0)])
        estimands = np.pad(self.estimands, ((0, 0), (0, columns.shape[1])))
        return replace(
            self, covariates=covariates.basis([model], len(model)), columns=model, estimands=estimands
        )

    def weights(self, comparison: Comparison, sizes: FloatArray | None = None) -> FloatArray:
        if sizes is not None or comparison not in self.hypotheses:
            return super().weights(comparison, sizes)
        (weights,) = self.hypotheses[comparison]
        return weights

    def hypothesis(self, comparison: Comparison) -> FloatArray:
        if comparison.kind == "term":
            return np.sign(self.hypotheses[comparison])
        return super().hypothesis(comparison)
