"""The Gibbs sampler, for any number of groups (section 3.2 and appendix A.1).

Lambda and each gamma are drawn with the effects integrated out. Drawn given the effects, they would have the
same posterior, but with thousands of genes lambda would hardly move.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from debridge.progress import progress_bar
from debridge.stats.arrays import FloatArray
from debridge.stats.chains import check_convergence
from debridge.stats.jit import jit
from debridge.stats.spike_slab.model import SPIKE, TAU_RATE, TAU_SHAPE, Genes, Posterior

_CERTAIN_LOG_RATIO = 100.0


def sample(genes: Genes, n_sweeps: int, burn_in: int, rng: np.random.Generator) -> Posterior:
    """Run one chain. Of the genes it keeps two running sums, of conditional moments rather than of draws."""
    estimate, rho = (np.ascontiguousarray(values, float) for values in (genes.capped().estimate, genes.rho))
    shape, rate = genes.noise_prior
    # Most of a sweep goes to random numbers, and this generator is a third quicker than the default.
    rng = np.random.Generator(np.random.SFC64(rng.integers(2**63)))
    # Row 0 is theta, and the others are the effects.
    coefficients = np.vstack([np.zeros(rho.shape[1]), estimate])
    gamma, slab_share, noise = np.ones_like(coefficients), 0.2, 1.0
    divisors, tau_squared, ratio, uniform, normal = np.empty((5, *coefficients.shape))
    first, second = np.zeros((2, *estimate.shape))
    trace = np.empty((2, n_sweeps))
    with progress_bar("BAM", n_sweeps) as advance:
        for sweep in range(n_sweeps):
            rng.standard_gamma(TAU_SHAPE + 0.5, out=divisors)
            _slab_ratios(estimate, rho, coefficients, gamma, divisors, noise, tau_squared, ratio)
            slab_share = _draw_slab_share(slab_share, ratio.ravel(), rng)
            _draw_gamma(ratio.ravel(), slab_share, rng.random(out=uniform).ravel(), gamma.ravel())
            tau_squared[0] = (TAU_RATE + np.square(coefficients[0]) / (2 * gamma[0])) / divisors[0]
            rng.standard_normal(out=normal)
            squares = _draw_coefficients(
                estimate,
                rho,
                gamma,
                tau_squared,
                noise,
                normal,
                coefficients,
                sweep >= burn_in,
                first,
                second,
            )
            noise = (rate + squares / 2) / rng.standard_gamma(shape)
            trace[:, sweep] = slab_share, noise
            advance(1)
    shares, noises = trace[:, burn_in:]
    diagnostics = check_convergence({"slab_share": shares, "noise": noises}, "Raise n_sweeps.")
    mean = first / shares.size
    var = second / shares.size - np.square(mean)
    posterior = Posterior(mean, var, shares.mean(), noises.mean(), {"engine": "gibbs", **diagnostics})
    return posterior.uncapped(genes)


@jit
def _slab_ratios(
    estimate: FloatArray,
    rho: FloatArray,
    coefficients: FloatArray,
    gamma: FloatArray,
    divisors: FloatArray,
    noise: float,
    tau_squared: FloatArray,
    ratio: FloatArray,
) -> None:
    """Draw the effects' tau², and fill `ratio` with the slab's density over the spike's.

    For theta that is its own density with tau² integrated out; for an effect, that of u - rho theta with mu
    integrated out.
    """
    theta = coefficients[0]
    for j in range(theta.size):
        half_square = theta[j] ** 2 / 2
        rates = (half_square + SPIKE * TAU_RATE) / (half_square + TAU_RATE)
        ratio[0, j] = (rates / SPIKE) ** int(TAU_SHAPE) * np.sqrt(rates)
    for k in range(1, len(coefficients)):
        for j in range(theta.size):
            tau_squared[k, j] = (TAU_RATE + coefficients[k, j] ** 2 / (2 * gamma[k, j])) / divisors[k, j]
            spread = tau_squared[k, j] if rho[k - 1, j] > 0 else 0.0
            spike, slab = noise + SPIKE * spread, noise + spread
            target = estimate[k - 1, j] - rho[k - 1, j] * theta[j]
            exponent = target**2 * (slab - spike) / (2 * spike * slab)
            ratio[k, j] = np.sqrt(spike / slab) * np.exp(min(exponent, _CERTAIN_LOG_RATIO))


@jit
def _draw_gamma(ratio: FloatArray, slab_share: float, uniform: FloatArray, gamma: FloatArray) -> None:
    prior_odds = slab_share / (1 - slab_share)
    for i in range(ratio.size):
        odds = ratio[i] * prior_odds
        gamma[i] = 1.0 if uniform[i] * (1 + odds) < odds else SPIKE


@jit
def _draw_coefficients(
    estimate: FloatArray,
    rho: FloatArray,
    gamma: FloatArray,
    tau_squared: FloatArray,
    noise: float,
    normal: FloatArray,
    coefficients: FloatArray,
    keep: bool,
    first: FloatArray,
    second: FloatArray,
) -> float:
    """Eq. 6 in two steps: theta with the effects integrated out, then each effect given theta. Returns sum Q_j."""
    squares, precision = 0.0, np.empty(len(rho))
    for j in range(rho.shape[1]):
        control_share, information, pull = 1.0, 0.0, 0.0
        for k in range(len(rho)):
            precision[k] = 1 / (noise + gamma[k + 1, j] * tau_squared[k + 1, j]) if rho[k, j] > 0 else 0.0
            control_share -= rho[k, j] ** 2
            information += precision[k] * rho[k, j] ** 2
            pull += precision[k] * rho[k, j] * estimate[k, j]
        theta_var = 1 / (1 / (gamma[0, j] * tau_squared[0, j]) + control_share / noise + information)
        theta = coefficients[0, j] = theta_var * pull + np.sqrt(theta_var) * normal[0, j]
        squares += control_share * theta**2
        for k in range(len(rho)):
            prior_var = gamma[k + 1, j] * tau_squared[k + 1, j]
            kept, target = prior_var * precision[k], estimate[k, j] - rho[k, j] * theta
            mu_var = prior_var * (1 - kept)
            mu = coefficients[k + 1, j] = kept * target + np.sqrt(mu_var) * normal[k + 1, j]
            if rho[k, j] > 0:
                squares += (target - mu) ** 2
            if keep:
                mean = kept * (estimate[k, j] - rho[k, j] * theta_var * pull)
                first[k, j] += mean
                second[k, j] += mean**2 + mu_var + (kept * rho[k, j]) ** 2 * theta_var
    return squares


@jit
def _sum_of_logs(ratio: FloatArray, offset: float) -> float:
    """The sum of log(ratio + offset), with one logarithm for each run of factors that fits a float."""
    total, product = 0.0, 1.0
    for value in ratio:
        product *= value + offset
        if not 1e-200 < product < 1e200:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


def _draw_slab_share(current: float, ratio: FloatArray, rng: np.random.Generator) -> float:
    """One step of slice sampling on logit lambda, with every gamma summed out (Neal 2003)."""

    def log_density(logit: float) -> float:
        return _sum_of_logs(ratio, np.exp(-logit)) + (ratio.size + 2) * special.log_expit(logit) - logit

    start = special.logit(current)
    level = log_density(start) - rng.standard_exponential()
    # Several posterior standard deviations, at the usual shares.
    width = min(8.0, 60 / np.sqrt(ratio.size))
    low = start - width * rng.random()
    high = low + width
    while True:
        logit = rng.uniform(low, high)
        if log_density(logit) >= level:
            return float(special.expit(logit))
        low, high = (logit, high) if logit < start else (low, logit)
