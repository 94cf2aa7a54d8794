"""Counts, protein intensities and cells with a known truth, in two groups of equal size."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse


def study(values, changed=None, **columns):
    samples, genes = values.shape
    obs = pd.DataFrame(
        {"group": pd.Categorical(np.where(np.arange(samples) < samples / 2, "a", "b")), **columns},
        index=[f"s{i}" for i in range(samples)],
    )
    var = pd.DataFrame({"is_de": np.zeros(genes, bool) if changed is None else changed != 0})
    return AnnData(values, obs=obs, var=var.rename(index="g{}".format))


def changes(rng, genes=2000, share=0.1):
    return np.where(rng.random(genes) < share, rng.choice([-1, 1], genes) * rng.uniform(1, 2.5, genes), 0)


def _in_b(samples):
    return np.arange(samples)[:, None] >= samples / 2


def counts(rng, change, depths=(1,) * 8):
    mean = np.outer(depths, np.exp(rng.normal(4.3, 1.7, change.size))) * 2 ** (_in_b(len(depths)) * change)
    return rng.negative_binomial(20, 20 / (20 + mean))


def logs(rng, change, samples=8, level=8):
    sd = np.sqrt(0.5 / rng.chisquare(6, change.size))
    return rng.normal(rng.normal(level, 2, change.size) + _in_b(samples) * change, sd)


def protein_logs(rng, change, samples=8, level=25):
    """The weak values are the likeliest to be missing."""
    values = logs(rng, change, samples, level)
    return np.where(values + rng.normal(0, 1, values.shape) < level - 2.5, np.nan, values)


def cells(rng, count=400, genes=600):
    rate = np.exp(rng.normal(-1.5, 1.2, genes)) * 2 ** (_in_b(count) * changes(rng, genes))
    return sparse.csr_matrix(rng.poisson(rate * rng.lognormal(0, 0.3, (count, 1))).astype(np.float32))
