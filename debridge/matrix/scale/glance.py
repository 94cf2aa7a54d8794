"""What a fit's moments show of the scale, so that a method can warn without reading the matrix again."""

from __future__ import annotations

import numpy as np

from debridge.matrix.moments import Moments, pool
from debridge.matrix.scale.look import FEWEST_CELLS, LARGEST_LOG

_GENES = 500
_ONE_WAY = 0.8
"""Even if half of all genes truly go up, only three in four are higher."""


def thinned(moments: Moments) -> Moments:
    genes = moments.n.shape[1]
    return moments.of_genes(np.arange(0, genes, max(1, genes // _GENES)))


def whole(moments: Moments) -> bool:
    """Whole numbers have whole sums and whole sums of squares."""
    sums = np.stack([moments.n * moments.mean, moments.ss + moments.n * moments.mean**2])
    sums = sums[sums < 1e9]
    integral = np.count_nonzero(sums > 0.5) >= 8 and (np.abs(sums - np.round(sums)) < 1e-5).all()
    return bool(integral and moments.mean.min() >= 0)


def unlogged(moments: Moments) -> bool:
    """Unlogged values go far beyond any log, and the large ones vary most."""
    mean, ss = pool(moments.n, moments.mean, moments.ss).mean, moments.ss.sum(axis=0)
    if mean.max() < LARGEST_LOG or np.mean(mean < 0) > 0.3:
        return False
    high = mean > np.median(mean)
    return bool(high.any() and np.median(ss[high]) > 2 * np.median(ss[~high]))


def zero_for_missing(moments: Moments) -> bool:
    """Whether the genes with zeros have their other values close together, and far from 0."""
    genes, others = pool(moments.n, moments.mean, moments.ss), moments.nonzero.sum(axis=0)
    gappy = (others < genes.n) & (others > 2)
    if gappy.sum() < 10 or like_cells(moments) or genes.mean.min() < 0:
        return False
    total, squares = (genes.n * genes.mean)[gappy], (genes.ss + genes.n * genes.mean**2)[gappy]
    relative_variance = squares * others[gappy] / total**2 - 1
    return bool(np.mean((relative_variance > 0) & (relative_variance < 0.01)) > 0.75)


def centred(moments: Moments) -> bool:
    """Whether genes were moved to a mean of 0, after which a value of 0 no longer says that one is silent."""
    mean = pool(moments.n, moments.mean, moments.ss).mean
    return bool(np.mean(mean < 1e-6) > 0.3 and moments.nonzero.sum() > 0.9 * moments.n.sum())


def uneven_levels(moments: Moments) -> tuple[int, int] | None:
    """The highest and the lowest group, if most genes are higher in the one than in the other."""
    complete = (moments.n > 0).all(axis=0) & np.isfinite(moments.mean).all(axis=0)
    if len(moments.n) < 2 or complete.sum() < 100 or like_cells(moments):
        return None
    means = moments.mean[:, complete]
    levels = np.median(means - means.mean(axis=0), axis=1)
    high, low = int(np.argmax(levels)), int(np.argmin(levels))
    return (
        (high, low)
        if np.mean(means[high] > means[low]) > _ONE_WAY * np.mean(means[high] != means[low])
        else None
    )


def like_cells(moments: Moments) -> bool:
    return bool(moments.n.sum(axis=0).max() >= FEWEST_CELLS and 2 * moments.nonzero.sum() < moments.n.sum())
