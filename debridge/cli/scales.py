"""Telling counts, intensities and logs apart, and bringing them to a log scale."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from debridge import pp
from debridge.cli.console import Screen
from debridge.cli.job import Job
from debridge.errors import InputError, counted, listing, warn
from debridge.matrix.access import Matrix
from debridge.matrix.marks import LARGEST_LOG, LOG_CPM_KEY
from debridge.pp.counts import Survey, check_counts

_JUDGED_SAMPLES = 40
_MANY_CELLS, _SHALLOW = 200, 50_000


@dataclass(frozen=True)
class Look:
    """What a few dozen samples show of the values."""

    whole: float
    """The share of whole numbers among the values that are not zero."""
    large: float
    negative: float
    zero: float
    genes_with_gaps: float
    smallest_positive: float
    median: float
    totals: np.ndarray

    @classmethod
    def at(cls, adata: AnnData, layer: str | None) -> Look:
        rows = np.unique(np.linspace(0, adata.n_obs - 1, _JUDGED_SAMPLES).astype(int))
        block = Matrix.of(adata, layer).dense(rows, np.arange(adata.n_vars))
        finite = np.isfinite(block)
        values = block[finite]
        nonzero = values[values != 0]
        if not nonzero.size:
            raise InputError("All values in the matrix are zero or missing.")
        return cls(
            float(np.mean(nonzero == np.round(nonzero))),
            float(np.mean(np.abs(nonzero) > LARGEST_LOG)),
            float(np.mean(values < 0)),
            1 - nonzero.size / values.size,
            float(np.mean(~finite.all(axis=0))),
            float(values[values > 0].min(initial=np.inf)),
            float(np.median(values)),
            block.sum(axis=1, where=finite),
        )

    @property
    def unlogged(self) -> bool:
        return self.large > 0.001

    @property
    def counts(self) -> bool:
        """Estimated counts, as from salmon, are whole for every gene whose reads map to it alone."""
        same_totals = self.totals.size > 2 and np.ptp(self.totals) < 1e-4 * self.totals.max()
        estimated = self.whole > 0.25 and self.unlogged and not same_totals and self.zero > 0
        return (self.whole == 1 or estimated) and not self.negative and self.genes_with_gaps < 0.05

    @property
    def reaches_zero(self) -> bool:
        """Zero is a measurement of TPM and FPKM, whose small values come close. Among intensities it is a gap."""
        return self.zero > 0.01 and self.smallest_positive <= 1


def transform(adata: AnnData, job: Job, screen: Screen) -> None:
    """Transform in place, say what was done, and clear `job.question.layer` if the result is in X."""
    look = Look.at(adata, job.question.layer)
    choice, reason = _choose(adata, look, job) if job.transform == "auto" else (job.transform, "")
    scope = f"with --transform {choice}" + (f", which was chosen because {reason}" if reason else "")
    job.refuse(*([] if choice == "log-cpm" else ["min_count"]), because=scope)
    job.refuse(*([] if choice in ("log2", "none") else ["normalize"]), because=scope)
    done = {"log-cpm": _log_cpm, "log1p": _log1p, "log2": _log2, "none": _none}[choice](adata, job, look)
    if choice != "none":
        job.ask(layer=None)
    if reason:
        screen.note(
            f"{reason[0].upper()}{reason[1:]}. {done} (This is --transform {choice}; give another to change it.)"
        )
    else:
        screen.note(done)


def _choose(adata: AnnData, look: Look, job: Job) -> tuple[str, str]:
    if look.counts:
        if job.question.one_sample:
            raise InputError(
                "--one-sample tests log ratios or differences against zero, and the values look like counts. "
                "Give --groupby or, if they are differences, --transform none."
            )
        if (
            not job.pseudobulk
            and adata.n_obs >= _MANY_CELLS
            and look.zero > 0.5
            and np.median(look.totals) < _SHALLOW
        ):
            return "log1p", "the values look like counts of single cells"
        return "log-cpm", f"the values look like {'counts' if look.whole == 1 else 'estimated counts'}"
    if look.unlogged and look.negative < 0.3:
        kind = "unlogged abundances, such as TPM" if look.reaches_zero else "raw intensities"
        return "log2", f"the values look like {kind}"
    if look.unlogged:
        return "none", "the values are large, but too many are negative to take logs"
    if look.large:
        warn(
            f"A few values are beyond {LARGEST_LOG:g}, too large for logs. If they stand for missing values, give "
            "them as --missing. If the values are not logs, give --transform log2."
        )
    elif not look.negative and not look.zero and 0.7 < look.median < 1.4:
        warn(
            "All values are positive and centre on 1. If they are ratios, give --transform log2 --normalize none."
        )
    return "none", "the values look like logs"


def _log_cpm(adata: AnnData, job: Job, look: Look) -> str:
    values = Matrix.of(adata, job.question.layer).data
    if isinstance(values, np.ndarray) and 0 < (gaps := np.isnan(values).any(axis=0)).mean() < 0.5:
        warn(
            f"Left out {counted(gaps.sum(), 'gene')} with a missing count: {listing(adata.var_names[gaps], 5)}."
        )
        adata._inplace_subset_var(~gaps)
    genes, filtered = adata.n_vars, ""
    if job.min_count != 0:
        least: dict[str, Any] = {} if job.min_count is None else {"min_count": job.min_count}
        pp.filter_genes(
            adata, job.question.groupby, within=job.question.within, layer=job.question.layer, **least
        )
        filtered = f"Kept the {adata.n_vars:,} of {counted(genes, 'gene')} with enough counts to test. "
    pp.log_cpm(adata, within=job.question.within, layer=job.question.layer)
    return f"{filtered}Took log2 counts per million, with TMM normalisation."


def _log1p(adata: AnnData, job: Job, look: Look) -> str:
    """Zeros stay zeros, so a matrix of cells stays sparse."""
    counts = Matrix.of(adata, job.question.layer).data
    values = sparse.csr_matrix(counts, dtype=np.float32, copy=True)
    totals, data = np.asarray(values.sum(axis=1, dtype=float)).ravel(), values.data
    survey = Survey(bool((data < 0).any()), look.whole < 1, float(data.max()), totals)
    check_counts("--transform log1p", adata, job.question.layer, survey)
    data *= np.repeat((1e4 / np.maximum(totals, 1)).astype(np.float32), np.diff(values.indptr))
    np.log2(data + 1, out=data)
    if job.question.layer is None and "counts" not in adata.layers:
        adata.layers["counts"] = counts
    adata.X = values
    adata.uns.pop(LOG_CPM_KEY, None)
    adata.uns["log1p"] = {"base": 2}
    return "Took log2(1 + counts per 10,000)."


def _log2(adata: AnnData, job: Job, look: Look) -> str:
    pp.log2(adata, layer=job.question.layer, offset=float(look.reaches_zero))
    # Quantiles would move the zeros of each sample to a different value, and would erase a shift of log ratios.
    method = job.normalize or ("none" if look.reaches_zero or job.question.one_sample else "quantile")
    return f"Took {'log2(value + 1)' if look.reaches_zero else 'log2'}, {_normalize(adata, method)}."


def _none(adata: AnnData, job: Job, look: Look) -> str:
    if job.normalize in (None, "none"):
        return "They are used as they are." if job.transform == "auto" else "The values are used as they are."
    if job.question.layer is not None:
        adata.X = adata.layers[job.question.layer].copy()
        job.ask(layer=None)
    return f"Took the values as logs, {_normalize(adata, job.normalize)}."


def _normalize(adata: AnnData, method: Any) -> str:
    if method == "none":
        return "without normalising between samples"
    pp.normalize(adata, method)
    return f"with {method} normalisation between samples"
