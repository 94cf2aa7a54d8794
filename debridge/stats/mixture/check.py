"""The model check (Ji, Lu & Mills 2008, section 4).

At one posterior draw of the parameters and indicators, each class's statistics over its scale should follow the
theoretical null (Johnson 2007).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.mixture.model import INFINITE_DF, Statistics, relative_densities

_EVEN_RANKS, _TOP_RANKS = 200, 60
_KOLMOGOROV_95 = 1.358


@dataclass(frozen=True)
class ClassCheck:
    """The genes that the draw puts in one class, against that class's distribution."""

    genes: int
    observed: FloatArray
    """Quantiles of the statistics: evenly spaced ones, and more among the largest."""
    expected: FloatArray
    distance: float
    """The largest gap between the observed and the model's distribution function, at those quantiles."""
    pvalue: float
    """Kolmogorov's, for `distance`."""

    @property
    def misfit(self) -> float:
        """The distance beyond what chance gives in 95% of samples of this size."""
        return max(self.distance - _KOLMOGOROV_95 / self.genes**0.5, 0.0) if self.genes else 0.0


def check_model(
    statistics: Statistics, draw: FloatArray, chi2: bool, rng: np.random.Generator
) -> tuple[ClassCheck, ClassCheck]:
    """The null and the alternative class. With `chi2`, quantiles are given as chi-squared instead of F."""
    ordered = statistics[np.argsort(statistics.f)]
    null, alt, _ = relative_densities(ordered, draw[0], draw[1])
    different = rng.random(alt.size) * ((1 - draw[2]) * null + draw[2] * alt) < draw[2] * alt
    df = (float(np.median(statistics.df1)), float(np.median(statistics.df2)))
    unit = df[0] if chi2 else 1.0
    return _check(ordered[~different], draw[0], df, unit), _check(ordered[different], draw[1], df, unit)


def _check(members: Statistics, scale: float, df: tuple[float, float], unit: float) -> ClassCheck:
    """`members` ascend. Genes with other degrees of freedom than `df` are shown where their tail puts them."""
    n = members.f.size
    if not n:
        return ClassCheck(0, np.empty(0), np.empty(0), 0.0, 1.0)
    even = np.linspace(0, n - 1, _EVEN_RANKS)
    ranks = np.unique(np.append(even, n - np.geomspace(1, n, _TOP_RANKS)).round().astype(np.intp))
    if members.same_df and (members.df1[0], members.df2[0]) == df:
        keys, observed, tails = members.f, members.f[ranks], members[ranks].tail(scale)
    else:
        keys = np.sort(-members.tail(scale))
        tails = -keys[ranks]
        observed = scale * _upper_quantile(np.maximum(tails, 1e-100), *df)
    # Tied statistics, which ranks always give, count at the middle of their run.
    middle = (np.searchsorted(keys, keys[ranks], "left") + np.searchsorted(keys, keys[ranks], "right")) / 2
    distance = float(np.abs(1 - tails - middle / n).max() + 0.5 / n)
    expected = scale * _upper_quantile((n - ranks - 0.5) / n, *df)
    return ClassCheck(
        n, unit * observed, unit * expected, distance, float(special.kolmogorov(distance * n**0.5))
    )


def _upper_quantile(tail: FloatArray, df1: float, df2: float) -> FloatArray:
    if df2 > INFINITE_DF**0.5:
        return special.chdtri(df1, tail) / df1
    return df2 / df1 * (1 / special.betaincinv(df2 / 2, df1 / 2, tail) - 1)
