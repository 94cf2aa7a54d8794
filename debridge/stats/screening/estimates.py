"""The empirical Bayes estimate of Datta & Datta (2005, eq. 1).

With z_i ~ N(theta_i, 1) and any prior on theta, E(theta_i | z_i) = z_i + f'(z_i) / f(z_i), where f is the
marginal density of z. The estimate puts a normal kernel density of bandwidth h in the place of f.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from debridge.stats.arrays import FloatArray

REACH = 9.0
"""In bandwidths. Beyond it the kernel is below 3e-18."""

_BINS_PER_BANDWIDTH = 256
_HIGHEST_FREQUENCY = 7.0


def estimates(z: FloatArray, bandwidth: float, dropped: int = 0) -> FloatArray:
    """Eq. 1 for each z.

    `dropped` gives the variant in the paper's Discussion, where it is M - M0 - 1: the first `dropped` values
    each count only towards their own density and that of the values before them.
    """
    x = _without_wide_gaps(z / bandwidth)
    slope = _binned_log_slope(x[dropped:])
    if dropped:
        slope = np.concatenate([_leading_log_slope(x, dropped), slope])
    return z + slope / bandwidth


def smooth(weights: np.ndarray, step: float) -> tuple[FloatArray, FloatArray]:
    """The kernel sum and its derivative for weights on a grid (the last axis), in units of the bandwidth."""
    bins = weights.shape[-1]
    padded = fft.next_fast_len(bins + int(REACH / step), real=True)
    frequency = 2 * np.pi * fft.rfftfreq(padded, step)
    frequency = frequency[frequency < REACH]
    spectrum = fft.rfft(weights, padded)[..., : frequency.size] * (np.exp(-(frequency**2) / 2) / step)
    return fft.irfft(spectrum, padded)[..., :bins], fft.irfft(1j * frequency * spectrum, padded)[..., :bins]


def _without_wide_gaps(x: FloatArray) -> FloatArray:
    """Close up the gaps that no kernel spans, so that a far outlier costs neither accuracy nor time."""
    if np.ptp(x) < 10 * REACH:
        return x
    order = np.argsort(x)
    closed = np.zeros_like(x)
    closed[order[1:]] = np.cumsum(np.minimum(np.diff(x[order]), REACH))
    return closed


def _binned_log_slope(x: FloatArray) -> FloatArray:
    """f'/f at each x, by linear binning."""
    position = (x - x.min()) * _BINS_PER_BANDWIDTH
    left = position.astype(np.intp)
    share, bins = position - left, left.max() + 2
    upper = np.bincount(left, share, bins)
    weights = np.bincount(left, minlength=bins) - upper + np.roll(upper, 1)
    density, slope = (
        curve[left] + share * np.diff(curve)[left] for curve in smooth(weights, 1 / _BINS_PER_BANDWIDTH)
    )
    return slope / density


def _leading_log_slope(x: FloatArray, count: int) -> FloatArray:
    """f'/f at each of the first `count` values, where f is of that value and those after it.

    As a Fourier series the kernel splits into a factor for each of its two points, so that every such sum
    is a cumulative sum.
    """
    base = 2 * np.pi / (np.ptp(x) + REACH)
    turn, wave = np.exp(1j * base * x), np.ones(x.size, complex)
    density, slope = (x.size - np.arange(count)) / 2, np.zeros(count)
    for frequency in np.arange(base, _HIGHEST_FREQUENCY + base, base):
        wave *= turn
        later = np.cumsum(wave[count - 1 :: -1])[::-1] + wave[count:].sum()
        term = np.exp(-(frequency**2) / 2) * wave[:count] * later.conj()
        density += term.real
        slope -= frequency * term.imag
    return slope / density
