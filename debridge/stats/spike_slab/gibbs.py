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
from debridge.stats.spike_slab.model import SPIKE, TAU_RATE, TAU_SHAPE, Genes, Posterior

_CERTAIN_LOG_RATIO = 100.0


def sample(genes: Genes, n_sweeps: int, burn_in: int, rng: np.random.Generator) -> Posterior:
    """Run one chain. Of the genes it keeps two running sums, of conditional moments rather than of draws."""
    estimate, rho = genes.capped().estimate, genes.rho
    seen, control_share = (rho > 0).astype(float), 1 - np.square(rho).sum(axis=0)
    shape, rate = genes.noise_prior
    coefficients = np.vstack([np.zeros(rho.shape[1]), estimate])
    theta, mu = coefficients[0], coefficients[1:]
    gamma, slab_share, noise, target = np.ones_like(coefficients), 0.2, 1.0, estimate
    first, second = np.zeros_like(mu), np.zeros_like(mu)
    trace = np.empty((2, n_sweeps))
    with progress_bar("BAM", n_sweeps) as advance:
        for sweep in range(n_sweeps):
            divisors = rng.standard_gamma(TAU_SHAPE + 0.5, coefficients.shape)
            tau_squared = (TAU_RATE + np.square(mu) / (2 * gamma[1:])) / divisors[1:]
            ratio = np.vstack([_theta_ratio(theta), _effect_ratio(target, tau_squared, noise, seen)])
            slab_share = _draw_slab_share(slab_share, ratio, rng)
            odds = ratio * (slab_share / (1 - slab_share))
            gamma = np.where(rng.random(odds.shape) * (1 + odds) < odds, 1.0, SPIKE)
            theta_prior_var = (gamma[0] * TAU_RATE + np.square(theta) / 2) / divisors[0]
            mu_prior_var = gamma[1:] * tau_squared

            # Eq. 6 in two steps: theta with the effects integrated out, then each effect given theta.
            precision = seen / (noise + mu_prior_var)
            pull, kept = rho * precision, mu_prior_var * precision
            theta_var = 1 / (1 / theta_prior_var + control_share / noise + _dot(pull, rho))
            theta_mean = theta_var * _dot(pull, estimate)
            mu_var = mu_prior_var * (1 - kept)
            rng.standard_normal(out=coefficients)
            theta *= np.sqrt(theta_var)
            theta += theta_mean
            target = estimate - rho * theta
            mu *= np.sqrt(mu_var)
            mu += kept * target

            misfit = seen * (target - mu)
            squares = np.vdot(misfit, misfit) + (control_share * theta) @ theta
            noise = (rate + squares / 2) / rng.standard_gamma(shape)

            trace[:, sweep] = slab_share, noise
            if sweep >= burn_in:
                mean = kept * (estimate - rho * theta_mean)
                first += mean
                second += np.square(mean) + mu_var + np.square(kept * rho) * theta_var
            advance(1)
    shares, noises = trace[:, burn_in:]
    diagnostics = check_convergence({"slab_share": shares, "noise": noises}, "Raise n_sweeps.")
    mean = first / shares.size
    var = second / shares.size - np.square(mean)
    return Posterior(mean, var, shares.mean(), noises.mean(), {"engine": "gibbs", **diagnostics}).uncapped(
        genes
    )


def _theta_ratio(theta: FloatArray) -> FloatArray:
    """The slab's density of theta over the spike's, with tau² integrated out."""
    half_square = np.square(theta) / 2
    rates = (half_square + SPIKE * TAU_RATE) / (half_square + TAU_RATE)
    return rates ** (TAU_SHAPE + 0.5) / SPIKE**TAU_SHAPE


def _effect_ratio(target: FloatArray, tau_squared: FloatArray, noise: float, seen: FloatArray) -> FloatArray:
    """The slab's density of u - rho theta over the spike's, with mu integrated out."""
    spike, slab = noise + SPIKE * seen * tau_squared, noise + seen * tau_squared
    exponent = np.square(target) / 2 * (1 / spike - 1 / slab)
    return np.sqrt(spike / slab) * np.exp(np.minimum(exponent, _CERTAIN_LOG_RATIO))


def _draw_slab_share(current: float, ratio: FloatArray, rng: np.random.Generator) -> float:
    """One step of slice sampling on logit lambda, with every gamma summed out (Neal 2003)."""

    def log_density(logit: float) -> float:
        return np.log(ratio + np.exp(-logit)).sum() + (ratio.size + 2) * special.log_expit(logit) - logit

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


def _dot(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.einsum("kg,kg->g", left, right)
