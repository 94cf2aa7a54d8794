"""How strongly the genes' noise is correlated, as one number."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from debridge.fit.result import Fit
from debridge.stats.arrays import FloatArray, IntArray

_EXACT_SAMPLES, _DRAWN_GENES = 400, 2000


def rms_correlation(fit: Fit, rng: np.random.Generator) -> float:
    """The root mean square correlation of two genes' residuals, less what chance gives (Efron 2010).

    The sum over all pairs of genes is that over all pairs of samples. Where those are many too, it is taken over
    a draw of genes, with the samples added up under random signs into fewer.
    """
    samples, genes = fit.design.rows.size, np.arange(fit.genes.size)
    df = float(fit.solution.df.mean())
    blocks, chance = _standardised(fit, genes), 1 / df
    if samples > _EXACT_SAMPLES:
        drawn = np.sort(rng.permutation(genes)[:_DRAWN_GENES])
        places = rng.permutation(samples) % _EXACT_SAMPLES, np.arange(samples)
        fold = sparse.csr_array((rng.choice([-1.0, 1.0], samples), places))
        blocks = (fold @ block for block in _standardised(fit, drawn))
        chance += 1 / _EXACT_SAMPLES - 1 / samples
    products, own = np.zeros((1, 1)), 0.0
    for block in blocks:
        products = products + block @ block.T
        own += np.square(np.einsum("ig,ig->g", block, block)).sum()
    pairs = np.trace(products) ** 2 - own
    if df < 2 or pairs <= 1e-9 * own:
        return 0.0
    mean_square = (np.square(products).sum() - own) / pairs
    return float(np.sqrt(np.clip((mean_square - chance) / (1 - chance), 0, 1)))


def _standardised(fit: Fit, genes: IntArray) -> Iterator[FloatArray]:
    """Blocks of residuals, in units of each gene's moderated standard deviation. A gap has none."""
    sd = np.sqrt(fit.residuals.moderated_var[genes])
    return (block / sd[part] for part, block in fit.whitened_residuals(genes))
