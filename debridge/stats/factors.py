"""Hidden factors: how many to take, how far they set the groups apart, and what not knowing that costs.

In units of its standard deviation, a gene that does not differ has residuals U l + noise and the effect
a'l + noise, where U holds the factors, l the gene's loadings and a each factor's difference between the groups.
U comes from the residuals alone, and a from a robust regression of effects on loadings over the genes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from debridge.stats.arrays import FloatArray
from debridge.stats.moderation import fit_prior

GENES_PER_FACTOR = 20
"""A factor absorbs about 1 / genes of every gene's own noise, so it takes many genes to give one."""
MOST_AUTOMATIC = 20

_USUAL_COUNT, _SAFE_DF, _FEWEST_DF, _DOMINANT = 10, 4, 2, 4.0
_BISQUARE, _HUBER = 4.685, 1.345
_MAD_OF_NORMAL = float(special.ndtri(0.75))


@dataclass(frozen=True)
class Spectrum:
    """The eigenvalues of the standardised residuals' covariance between samples."""

    values: FloatArray
    """Falling. All `df` of them, or only the leading ones."""
    total: float
    df: int
    genes: float
    """The effective number of genes behind them."""

    def noise(self, count: int) -> float:
        """The mean of the eigenvalues after the first `count`."""
        return max(self.total - float(self.values[:count].sum()), 0) / (self.df - count)

    def leakage(self, count: int) -> FloatArray:
        """For each factor, the variance of the noise in its loadings over that of the true loadings."""
        noise = self.noise(count)
        return noise / np.maximum(self.values[:count] - noise, noise * np.sqrt(self.df / self.genes))


def choose_count(spectrum: Spectrum, most: int) -> int:
    """The factors that stand out from what independent genes give, up to half of the degrees of freedom.

    Independent genes reach Marchenko and Pastur's edge, (1 + sqrt(df / genes))² times the mean eigenvalue.
    The last few degrees of freedom are dear, and a long run of weak factors comes to span real pathways too.
    There, only a factor that dwarfs the rest is taken.
    """
    df, values = spectrum.df, spectrum.values
    most = max(0, min(most, MOST_AUTOMATIC, df // 2, df - _FEWEST_DF, values.size))
    for count in range(most):
        # Factors leave unequal shares of the genes' variances, which then count for about half as many genes.
        reach = max(np.sqrt(df - count) + 2, np.sqrt(2 * (df - count)) if count else 0)
        edge = (1 + reach / np.sqrt(spectrum.genes)) ** 2
        rest = spectrum.noise(count + 1)
        dear = (count >= _USUAL_COUNT or df - count <= _SAFE_DF) and values[count] < _DOMINANT * rest
        if values[count] <= edge * spectrum.noise(count) or dear or rest <= 1e-9 * values[0]:
            return count
    return most


def optimism(spectrum: Spectrum, count: int) -> float:
    """An adjusted effect's true variance over the stated one, for a contrast that the factors were not fitted to.

    The factors are the largest directions of the residuals, so what they leave there is less than they leave
    elsewhere. Holding out one typical direction of the residuals, as if it were the contrast, measures by how much.
    The gap closes as 1 / df, and is ignored where there are too many samples for the whole spectrum.
    """
    df, count = spectrum.df, min(count, spectrum.df - 2)
    if count < 1 or spectrum.values.size < df:
        return 1.0
    rotation = np.linalg.qr(np.ones((df, 1)), mode="complete")[0]
    covariance = (rotation.T * spectrum.values) @ rotation
    values, vectors = np.linalg.eigh(covariance[1:, 1:])
    kept = Spectrum(values[::-1], float(values.sum()), df - 1, spectrum.genes)
    slopes = covariance[0, 1:] @ vectors[:, ::-1][:, :count] / kept.values[:count]
    true = covariance[0, 0] - np.square(slopes) @ kept.values[:count]
    stated = kept.noise(count) * (1 + np.square(slopes) @ (1 + kept.leakage(count)))
    return max(1.0, float(true / stated)) if stated > 1e-9 * true else 1.0


def variance_scale(
    rss: FloatArray, df: FloatArray, loadings: FloatArray, eigenvalues: FloatArray, *, legacy: bool = False
) -> FloatArray:
    """Each gene's expected variance given the size of its loadings, relative to the other genes'.

    The loadings are independent of what they leave, so as a covariate of the variance prior they hand back
    part of the information that their degrees of freedom took.
    """
    size = (1 / eigenvalues) @ np.square(loadings)
    expected = fit_prior(rss / df, df, np.log(size + np.median(size[size > 0])), legacy=legacy).var
    return expected / np.median(expected)


def robust_slopes(loadings: FloatArray, effects: FloatArray, unscaled_var: float) -> FloatArray:
    """Regress standardised effects on loadings (factors x genes), so that genes that truly differ count little.

    Huber's weights lead to a start for Tukey's bisquare. The scale is the residuals' MAD, but no more than the
    model gives a gene that does not differ, since many differing genes inflate the MAD.
    """
    slopes: np.ndarray = np.zeros(len(loadings))
    weights = np.ones(effects.size)
    for step in range(100 if effects.size else 0):
        weighted, previous = loadings * weights, slopes
        slopes = np.linalg.lstsq(weighted @ loadings.T, weighted @ effects, rcond=1e-10)[0]
        distance, null_sd = np.abs(effects - slopes @ loadings), np.sqrt(unscaled_var + slopes @ slopes)
        scale = min(float(np.median(distance)) / _MAD_OF_NORMAL, float(null_sd))
        if scale <= 0 or (step > 5 and np.abs(slopes - previous).max() < 1e-7 * null_sd):
            break
        if step < 4:
            weights = 1 / np.maximum(distance / (_HUBER * scale), 1)
        else:
            weights = np.square(np.maximum(1 - np.square(distance / (_BISQUARE * scale)), 0))
    return slopes


def nearest_pairs(distances: FloatArray) -> list[tuple[int, int]]:
    """A minimum spanning tree of the groups (Prim), each pair as a group already reached and a new one."""
    reached, pairs = np.arange(len(distances)) == 0, []
    while not reached.all():
        outward = np.where(reached[:, None] & ~reached, distances, np.inf)
        old, new = np.unravel_index(outward.argmin(), outward.shape)
        reached[new] = True
        pairs.append((int(old), int(new)))
    return pairs


def imbalance_pvalue(differences: FloatArray, unscaled_var: float, df: int) -> float:
    """How often random groups would differ as much in any of the factors (t tests, Bonferroni)."""
    t = np.abs(differences).max() * np.sqrt(df / unscaled_var)
    return min(1.0, differences.size * 2 * float(special.stdtr(df, -t)))
