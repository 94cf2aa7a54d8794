"""The figures of one stratum's samples, and the flags that follow from them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from anndata import AnnData

from debridge.design.model import Design
from debridge.errors import quoted
from debridge.matrix.access import Matrix
from debridge.matrix.moments import Moments
from debridge.pp.samples import distances, labels
from debridge.pp.samples.residuals import Block, affordable, usable_genes
from debridge.stats.arrays import FloatArray

LIMITS = {"qc_variance": distances.OUTLYING, "qc_position": 0.4, "qc_depth": 0.2, "qc_distance": 0.4}
_FEWEST_MEASURED = 0.75
_FEWEST_GENES = 20


@dataclass
class Findings:
    figures: dict[str, Any] = field(default_factory=dict)
    """``obs`` columns over the design's samples."""
    flags: list[tuple[int, str, str]] = field(default_factory=list)
    """A sample's position in the design, the flag, and the reason."""


def examine(
    adata: AnnData, matrix: Matrix, design: Design, moments: Moments, sizes: FloatArray | None
) -> Findings:
    """`sizes` are the libraries' of all samples, for counts."""
    found, genes = Findings(), usable_genes(moments)
    if genes.size >= _FEWEST_GENES:
        spread = genes[np.unique(np.linspace(0, genes.size - 1, affordable(design.rows.size)).astype(int))]
        block = Block.read(matrix, design, moments, spread)
        found.flags += _outliers(found.figures, block, design)
        found.flags += _duplicates(found.figures, block, design, adata.obs_names[design.rows])
        del block
        found.flags += _mislabelled(found.figures, labels.positions(matrix, design, moments, genes), design)
    for sample, name in labels.against_their_sex(adata, matrix, design.rows).items():
        found.flags.append((sample, "label", f"its sex genes contradict the column {quoted(name)}"))
    found.flags += _shallow(found.figures, matrix, design, moments, sizes)
    return found


Flags = Iterator[tuple[int, str, str]]


def _outliers(figures: dict[str, Any], block: Block, design: Design) -> Flags:
    figures["qc_variance"] = variance = distances.residual_variances(block, design.basis)
    for sample in np.flatnonzero(variance > LIMITS["qc_variance"]).tolist():
        yield sample, "outlier", f"its residual variance is {variance[sample]:,.1f} times the median sample's"


def _mislabelled(figures: dict[str, Any], found: labels.Positions, design: Design) -> Flags:
    figures["qc_position"] = found.position
    for sample in np.flatnonzero(found.position < LIMITS["qc_position"]).tolist():
        own, rival = (quoted(design.levels[code[sample]]) for code in (design.codes, found.rival))
        yield sample, "label", f"it is labelled {own} but lies with {rival}"


def _duplicates(figures: dict[str, Any], block: Block, design: Design, names: Any) -> Flags:
    nearest, distance = distances.nearest_samples(block)
    figures["qc_nearest"], figures["qc_distance"] = names[nearest], distance
    declared = design.blocks is not None and design.blocks == design.blocks[nearest]
    for sample in np.flatnonzero((distance < LIMITS["qc_distance"]) & np.logical_not(declared)).tolist():
        yield sample, "duplicate", f"it is far closer to {quoted(names[nearest[sample]])} than replicates are"


def _shallow(
    figures: dict[str, Any], matrix: Matrix, design: Design, moments: Moments, sizes: FloatArray | None
) -> Flags:
    if sizes is not None:
        figures["qc_depth"], unusual = distances.shortfall(sizes[design.rows], design.codes)
        for sample in np.flatnonzero(unusual & (figures["qc_depth"] < LIMITS["qc_depth"])).tolist():
            yield (
                sample,
                "shallow",
                f"it has {100 * figures['qc_depth'][sample]:.2g}% of a typical sample's counts",
            )
    n = moments.n.sum(axis=0)
    gaps, genes = np.zeros(design.rows.size), int(np.count_nonzero(n))
    for _, values in matrix.gene_blocks(design.rows, np.flatnonzero((n > 0) & (n < design.rows.size))):
        gaps += np.isnan(values).sum(axis=1)
    figures["qc_missing"] = missing = gaps / max(genes, 1)
    measured, unusual = distances.shortfall(genes - gaps, design.codes)
    for sample in np.flatnonzero(unusual & (measured < _FEWEST_MEASURED)).tolist():
        yield (
            sample,
            "shallow",
            f"{missing[sample]:.0%} of its values are missing, against {np.median(missing):.0%} in the median sample",
        )
