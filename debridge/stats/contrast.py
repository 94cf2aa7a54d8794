"""What the statistics know of the data: a few numbers for each testable gene."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from debridge.stats.arrays import FloatArray


@dataclass(frozen=True)
class GroupSummary:
    """One side of a comparison, before any adjustment. For "rest" it is the other samples as one group."""

    n: FloatArray
    mean: FloatArray
    ss: FloatArray
    """Sum of squares about `mean`."""


@dataclass(frozen=True)
class Residuals:
    """Each gene's residual variation in the whole model, and Smyth's (2004) prior for its variance."""

    mean: FloatArray
    """Mean expression over all labelled samples."""
    rss: FloatArray
    """Residual sum of squares. It is exactly 0 for a gene that varies only between groups."""
    df: FloatArray
    prior_var: FloatArray
    """The same for all genes unless the prior follows mean expression."""
    prior_df: FloatArray
    """May be infinite. The same for all genes unless the fit is robust."""

    @property
    def gene_var(self) -> FloatArray:
        """0 for a gene without a residual degree of freedom, as voom leaves some."""
        return self.rss / np.maximum(self.df, 1)

    @property
    def pooled_var(self) -> float:
        return float(self.rss.sum() / self.df.sum())

    @cached_property
    def moderated_var(self) -> FloatArray:
        own_share = self.df / (self.df + self.prior_df)
        return own_share * self.gene_var + (1 - own_share) * self.prior_var

    @cached_property
    def moderated_df(self) -> FloatArray:
        """The prior cannot lend more degrees of freedom than all genes have together."""
        return np.minimum(self.df + self.prior_df, self.df.sum())


@dataclass(frozen=True)
class Contrast(Residuals):
    """One comparison: group minus reference, or one sample's mean against zero."""

    effect: FloatArray
    unscaled_var: FloatArray
    """The effect's variance over the gene's: 1/n1 + 1/n2 for two plain groups."""
    group: GroupSummary
    reference: GroupSummary | None
    """None for one sample, and for a contrast of a formula, whose `group` is all samples."""
    adjusted: bool
    """Whether the model has more than plain groups, which `group` and `reference` ignore."""
    unit: FloatArray | float = 1.0
    """`unscaled_var` over that of plain groups of these sizes, where weights or a slope give it another scale."""

    @property
    def precision(self) -> FloatArray:
        return 1 / self.unscaled_var

    @cached_property
    def moderated_se(self) -> FloatArray:
        return np.sqrt(self.unscaled_var * self.moderated_var)

    @property
    def moderated_t(self) -> FloatArray:
        return self.effect / self.moderated_se


@dataclass(frozen=True)
class Overall(Residuals):
    """Several effects at once: all groups, or a term of a formula."""

    between_ss: FloatArray
    """The sum of squares that they explain beyond the rest of the model."""
    between_df: FloatArray

    @property
    def moderated_f(self) -> FloatArray:
        return self.between_ss / self.between_df / self.moderated_var
