"""The hierarchical mixtures that Yu, Chen & Kuo (2008) compare with: EBarrays and SHB."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, Unpack

import numpy as np
from anndata import AnnData
from scipy import special

from debridge.design.question import ADJUSTMENTS, Shared
from debridge.errors import DesignError, check_choice, quoted
from debridge.fit.result import Fit, Tested
from debridge.matrix.marks import log_base
from debridge.stats.arrays import FloatArray
from debridge.stats.bayes_fdr import bayes_fdr
from debridge.stats.ebarrays import fit_gg, fit_lnn
from debridge.stats.intensities import Intensities, summarise_logs
from debridge.stats.shb import fit_shb
from debridge.tl.support.call import Call
from debridge.tl.support.door import door
from debridge.tl.support.outcome import Outcome

Scale = Literal["log2", "ln", "log10", "intensity"]
Model = Callable[[Intensities, Intensities], tuple[FloatArray, dict[str, float]]]

_BASES = {"log2": 2.0, "ln": np.e, "log10": 10.0}
_LARGEST_LOG = 200.0


@door
def ebarrays_lnn(
    call: Call,
    *,
    scale: Scale | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """EBarrays' log-normal model: one variance for all genes, and normal means.

    `scale` says what the matrix holds; None means "log2", or scanpy's base after its ``log1p``. Writes the fields
    `effect`, `mean`, `score` (log posterior odds), `prob`, `bayes_fdr` and `selected` (`bayes_fdr` <= `alpha`).
    """
    return _run(call, fit_lnn)


@door
def ebarrays_gg(
    call: Call,
    *,
    scale: Scale | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """EBarrays' gamma model: one shape for all genes, and gamma rates. Options and fields as `ebarrays_lnn`."""
    return _run(call, fit_gg)


@door
def shb(
    call: Call,
    *,
    scale: Scale | None = None,
    alpha: float = 0.05,
    **_: Unpack[Shared],
) -> AnnData | None:
    """Gamma intensities whose means have a nonparametric distribution. Options and fields as `ebarrays_lnn`."""
    return _run(call, fit_shb)


def _run(call: Call, model: Model) -> AnnData | None:
    call.refuse("one_sample", *ADJUSTMENTS, because="because it models two plain groups")
    call.refuse("trend", because="because it has no variance prior")
    base, alpha = _log_base(call), call.options["alpha"]

    def analyse(fit: Fit) -> Iterator[Outcome]:
        for tested in fit.contrasts():
            log_odds, fitted = model(*_sides(call.adata, fit, tested, base))
            fdr = bayes_fdr(log_odds)
            fields = {"score": log_odds, "selected": fdr <= alpha, "prob": special.expit(log_odds)}
            yield Outcome.of(tested, fields | {"bayes_fdr": fdr}, fitted | {"log_base": base})

    words = f"Bayesian false discovery rate {100 * alpha:g}%"
    call.narrow(expects="any" if base is None else "log")
    return call.run(analyse, "fdr", words)


def _log_base(call: Call) -> float | None:
    """None for intensities."""
    scale = call.options["scale"]
    if scale is None:
        return log_base(call.adata, call.question.layer)
    check_choice("scale", scale, [*_BASES, "intensity"])
    return _BASES.get(scale)


def _sides(adata: AnnData, fit: Fit, tested: Tested, base: float | None) -> list[Intensities]:
    """The group and the reference."""
    group, reference = fit.design.sides(tested.comparison)
    members = fit.design.codes == group, reference[fit.design.codes]
    summaries = np.empty((2, 4, tested.genes.size))
    for part, values in fit.values(tested.genes):
        for summary, rows in zip(summaries, members, strict=True):
            side = values[rows]
            wrong = side <= 0 if base is None else np.abs(side) * np.log(base) > _LARGEST_LOG
            if wrong.any():
                row, gene = np.argwhere(wrong)[0]
                found = f"Gene {quoted(adata.var_names[tested.genes[part][gene]])} has the value {side[row, gene]:g}"
                raise DesignError(
                    f"{found}, and intensities must be above 0. Set such values to NaN, or leave scale out for logs."
                    if base is None
                    else f"{found}, which is too large for a log. For unlogged values give scale='intensity'."
                )
            summary[:, part] = summarise_logs(np.log(side) if base is None else side * np.log(base))
    return [Intensities(*summary) for summary in summaries]
