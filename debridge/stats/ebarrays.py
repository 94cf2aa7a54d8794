"""EBarrays' parametric mixtures (Kendziorski et al. 2003).

A gene's two groups share one mean or, with probability p, have independent means. With f the marginal density
of values that share a mean, the odds of a difference are  p f(group) f(reference) / ((1 - p) f(both)).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from debridge.errors import warn
from debridge.stats.arrays import FloatArray
from debridge.stats.intensities import Intensities, gamma_shape

_REACH = 20.0
"""How far a parameter may move from its moment estimate, mostly on the log scale."""


def log_normal_marginal(side: Intensities, sigma2: float, mu0: float, tau2: float) -> FloatArray:
    """log f of the logs, which are N(mu, sigma2) with mu ~ N(mu0, tau2)."""
    return -0.5 * (
        side.n * np.log(2 * np.pi * sigma2)
        + side.ss_log / sigma2
        + np.log1p(side.n * tau2 / sigma2)
        + np.square(side.mean_log - mu0) / (tau2 + sigma2 / side.n)
    )


def gamma_marginal(side: Intensities, shape: float, shape0: float, log_nu: float) -> FloatArray:
    """log f of the logs of intensities that are Gamma(shape, rate) with rate ~ Gamma(shape0, rate nu)."""
    total = side.n * shape
    return (
        special.gammaln(total + shape0)
        - side.n * special.gammaln(shape)
        - special.gammaln(shape0)
        + total * (side.mean_log - log_nu)
        - (total + shape0) * np.logaddexp(0, side.log_mean + np.log(side.n) - log_nu)
    )


def fit_lnn(group: Intensities, reference: Intensities) -> tuple[FloatArray, dict[str, float]]:
    """Each gene's log posterior odds of a difference under the log-normal model, and its parameters."""
    both = group.joined(reference)
    within = 1 / gamma_shape(group, reference)
    centre, between = both.mean_log.mean(), both.mean_log.var() + within

    def parameters(x: FloatArray) -> dict[str, float]:
        return {
            "sigma2": within * np.exp(x[0]),
            "mu0": centre + np.sqrt(between) * x[1],
            "tau2": between * np.exp(x[2]),
        }

    return _fit_mixture(log_normal_marginal, parameters, group, reference)


def fit_gg(group: Intensities, reference: Intensities) -> tuple[FloatArray, dict[str, float]]:
    """Each gene's log posterior odds of a difference under the gamma model, and its parameters."""
    both, shape = group.joined(reference), gamma_shape(group, reference)
    centre, shape0 = both.log_mean.mean(), 1 / (both.log_mean.var() + 1 / shape)

    def parameters(x: FloatArray) -> dict[str, float]:
        # nu moves with the two shapes so that the typical intensity stays put, which uncouples the three.
        return {
            "shape": shape * np.exp(x[0]),
            "shape0": shape0 * np.exp(x[1]),
            "log_nu": centre + np.log(shape0 / shape) + x[1] - x[0] + x[2],
        }

    return _fit_mixture(gamma_marginal, parameters, group, reference)


def _fit_mixture(
    marginal: Callable[..., FloatArray],
    parameters: Callable[[FloatArray], dict[str, float]],
    group: Intensities,
    reference: Intensities,
) -> tuple[FloatArray, dict[str, float]]:
    """Maximise the mixture's likelihood. A quasi-Newton search reaches EM's fixed point in fewer steps."""
    both = group.joined(reference)

    def parts(x: FloatArray) -> tuple[FloatArray, FloatArray]:
        theta = parameters(x)
        same = special.log_expit(-x[3]) + marginal(both, **theta)
        return same, special.log_expit(x[3]) + marginal(group, **theta) + marginal(reference, **theta)

    best = optimize.minimize(
        lambda x: -np.logaddexp(*parts(x)).mean(),
        np.array([0.0, 0.0, 0.0, -2.0]),
        method="L-BFGS-B",
        jac="3-point",
        bounds=[(-_REACH, _REACH)] * 4,
        options={"ftol": 1e-13, "gtol": 1e-7, "maxiter": 300},
    )
    if best.status == 1:
        warn("The EBarrays fit has not converged, so its probabilities are approximate.")
    same, different = parts(best.x)
    return different - same, parameters(best.x) | {"share_de": special.expit(best.x[3])}
