"""Array and mass-spectrometry intensities: logs, and normalisation between samples."""

from __future__ import annotations

from typing import Literal

import numpy as np
from anndata import AnnData

from debridge.errors import InputError, check_choice, check_number, counted, listing, warn
from debridge.matrix.access import matrix_name
from debridge.matrix.marks import LOG2_KEY, LOG_CPM_KEY, holds_log_cpm
from debridge.matrix.scale import LARGEST_LOG
from debridge.pp.editing import check_free_layer, read_values, target
from debridge.stats.arrays import FloatArray

_FEWEST_RATIOS = 100


def log2(
    adata: AnnData, *, layer: str | None = None, offset: float = 0.0, copy: bool = False
) -> AnnData | None:
    """Replace X with the log2 of the intensities. A value that has no log becomes missing, with a warning.

    Parameters
    ----------
    layer
        The layer that holds the intensities, if X does not.
    offset
        Added first. It keeps zeros as measurements and damps the noise of weak signals.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes X (dense) and ``uns["log2"]``. Intensities that were in X move to
    ``layers["raw"]``.
    """
    offset = 0.0 if offset == 0 else check_number("offset, unless 0,", offset)
    values, name = _read_finite("log2", adata, layer), matrix_name(layer)
    small = np.nanmax(values) < LARGEST_LOG
    if small and layer is None and (LOG2_KEY in adata.uns or "log1p" in adata.uns or holds_log_cpm(adata)):
        raise InputError(
            "X is already on a log scale. To start again, give the layer of the raw values as layer."
        )
    if small and np.mean(values < 0) > 0.1:
        raise InputError(
            f"{name} has many negative values and no large ones, so it is already on a log scale."
        )
    if layer is None:
        check_free_layer(adata, "raw", values)
    if small:
        warn(f"No value in {name} is above {np.nanmax(values):.3g}. Check that these are not logs already.")
    values += offset
    lost = values <= 0
    if lost.any():
        warn(
            f"{counted(lost.sum(), 'value')} in {counted(lost.any(axis=0).sum(), 'gene')} had no log, being 0 or "
            f"less, and will count as missing. An offset above {offset - np.nanmin(values):g} would keep all."
        )
        values[lost] = np.nan

    adata = target(adata, copy)
    if layer is None:
        adata.layers["raw"] = adata.X
    adata.X = np.log2(values)
    for stale in (LOG_CPM_KEY, "log1p"):
        adata.uns.pop(stale, None)
    adata.uns[LOG2_KEY] = {"layer": "raw" if layer is None else layer, "offset": offset}
    return adata if copy else None


def normalize(
    adata: AnnData, method: Literal["quantile", "median", "ratio"] = "quantile", *, copy: bool = False
) -> AnnData | None:
    """Make the samples of X comparable, after `log2`. Missing values stay missing.

    A gene with one value in all samples, such as a floor, keeps it: normalising would turn the differences
    between the samples into differences of that gene.

    Parameters
    ----------
    method
        ``"quantile"`` gives all samples the same distribution, as limma's ``normalizeQuantiles``. ``"median"``
        shifts them to the same median, as ``normalizeMedianValues`` does to the unlogged values. Both make false
        changes where values are missing because they are weak. ``"ratio"`` does not: it shifts each sample by its
        median difference from the genes' means, taken over the most complete genes.

    Returns
    -------
    A copy if `copy`, otherwise None. Writes X (dense).
    """
    check_choice("method", method, _METHODS)
    values = _read_finite("normalize", adata, None)
    few = adata.obs_names[np.count_nonzero(~np.isnan(values), axis=1) < 2]
    if len(few):
        raise InputError(
            f"{counted(len(few), 'sample')} with fewer than 2 values must go first: {listing(few, 5)}."
        )
    if method != "quantile" and np.nanmax(values) > LARGEST_LOG:
        raise InputError(
            f"{method.capitalize()} normalisation shifts log values, and X goes up to {np.nanmax(values):,.0f}. "
            "Take logs first with debridge.pp.log2(adata)."
        )
    constant = np.fmax.reduce(values, axis=0) == np.fmin.reduce(values, axis=0)
    floor_share = np.mean(values[:, ~constant] == np.nanmin(values)) if not constant.all() else 0
    if floor_share > 0.05 and floor_share * values.size > 10:
        warn(
            f"{floor_share:.0%} of the values in X sit on a floor of {np.nanmin(values):.3g}, which normalising "
            "moves differently in each sample. Remove the genes that are mostly on it or, for counts, use "
            "debridge.pp.log_cpm(adata)."
        )
    result = _METHODS[method](values)
    result[:, constant] = values[:, constant]
    adata = target(adata, copy)
    adata.X = result
    return adata if copy else None


def _read_finite(step: str, adata: AnnData, layer: str | None) -> FloatArray:
    values = read_values(step, adata, layer)
    infinite = adata.var_names[np.isinf(values).any(axis=0)]
    if len(infinite):
        raise InputError(
            f"{matrix_name(layer)} has infinite values in {listing(infinite, 5)}. Set them to NaN to treat them "
            "as missing."
        )
    if np.isnan(values).all():
        raise InputError(f"All values in {matrix_name(layer)} are missing.")
    return values


def _same_quantiles(values: FloatArray) -> FloatArray:
    """Each value becomes the mean, over the samples, of the quantile at its own rank (Bolstad et al. 2003)."""
    grid, seen = np.linspace(0, 1, values.shape[1]), ~np.isnan(values)
    common = np.zeros(grid.size)
    for sample, own in zip(values, seen, strict=True):
        common += np.interp(grid, np.linspace(0, 1, own.sum()), np.sort(sample[own])) / len(values)
    result = np.full(values.shape, np.nan)
    for row, own in enumerate(seen):
        result[row, own] = np.interp(_mid_ranks(values[row, own]) / (own.sum() - 1), grid, common)
    return result


def _mid_ranks(values: FloatArray) -> FloatArray:
    """Ranks from 0, with ties sharing their mean. Importing scipy.stats takes longer than normalising a data set."""
    _, position, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties + 1) / 2)[position]


def _same_medians(values: FloatArray) -> FloatArray:
    medians = np.log2(np.nanmedian(np.exp2(values), axis=1, keepdims=True))
    return values - medians + medians.mean()


def _same_ratios(values: FloatArray) -> FloatArray:
    """A gene with gaps shows only its higher values, so each sample is judged by the most complete that it has."""
    seen = ~np.isnan(values)
    completeness = seen.sum(axis=0) * (np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0))
    judges = []
    for own in seen & (completeness > 0):
        least = np.sort(completeness[own])[-_FEWEST_RATIOS:][:1]
        judges.append(np.flatnonzero(own & (completeness >= least.max(initial=0))))
    shifts = np.zeros((len(values), 1))
    # A mean over some of the samples has their shifts in it, which repeating takes out.
    for _ in range(1 if all((completeness[genes] == len(values)).all() for genes in judges) else 10):
        ratios = values - np.nansum(values - shifts, axis=0) / np.maximum(seen.sum(axis=0), 1)
        shifts[:, 0] = [
            np.median(own[genes]) if genes.size else 0 for own, genes in zip(ratios, judges, strict=True)
        ]
    return values - shifts + shifts.mean()


_METHODS = {"quantile": _same_quantiles, "median": _same_medians, "ratio": _same_ratios}
