"""Small crossed and repeated experiments, and the real ones as log counts per million."""

import anndata as ad
import numpy as np
import pandas as pd

import debridge as db
from tests.helpers import make_adata


def crossed(genes=200, seed=0, per_cell=4, drop=(0, 5, 6)):
    """Two sexes at three times, unbalanced by `drop`, with an age and a batch that are no part of the plan."""
    adata, rng = (
        make_adata((2 * per_cell,) * 3, genes, seed, labels=["Day0", "Day4", "Day8"]),
        np.random.default_rng(seed),
    )
    adata.obs = adata.obs.rename(columns={"group": "time"}).assign(
        sex=pd.Categorical(np.tile(np.repeat(["Female", "Male"], per_cell), 3)),
        age=rng.uniform(20, 70, adata.n_obs),
        batch=np.resize(["x", "y", "z"], adata.n_obs),
    )
    return adata[np.delete(np.arange(adata.n_obs), drop)].copy()


def repeated(sizes=(3,) * 8, genes=300, seed=0, correlation=0.6):
    """Donors with `sizes` samples each, the first half of them in group a. No gene differs."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    noise = np.sqrt(correlation) * rng.normal(size=(len(sizes), genes))[donor]
    noise += np.sqrt(1 - correlation) * rng.normal(size=noise.shape)
    obs = pd.DataFrame(
        {
            "group": pd.Categorical(np.where(donor < len(sizes) / 2, "a", "b")),
            "who": [f"d{number}" for number in donor],
        },
        index=[f"s{number}" for number in range(donor.size)],
    )
    return ad.AnnData(8 + noise * np.sqrt(0.5 / rng.chisquare(6, genes)), obs=obs)


def counts(depths=(1,) * 8, genes=1000, seed=0, share=0.1, up=0.5, size=(1, 2.5)):
    """Overdispersed counts in two groups of equal size."""
    rng, in_b = np.random.default_rng(seed), np.arange(len(depths)) >= len(depths) / 2
    change = (rng.random(genes) < share) * np.where(rng.random(genes) < up, 1, -1) * rng.uniform(*size, genes)
    mean = np.outer(depths, rng.lognormal(4.5, 1.5, genes)) * 2 ** np.outer(in_b, change)
    obs = pd.DataFrame(
        {"group": pd.Categorical(np.where(in_b, "b", "a"))}, index=[f"s{at}" for at in range(in_b.size)]
    )
    values = rng.negative_binomial(20, 20 / (20 + mean)).astype(float)
    return ad.AnnData(
        values, obs=obs, var=pd.DataFrame({"is_de": change != 0}, index=[f"g{at}" for at in range(genes)])
    )


def real(shared, name, every=1):
    """Every so many genes of a count data set in ../shared, after `pp.log_cpm`."""
    if name == "airway":
        table = pd.read_csv(shared / "data/airway_counts.csv.gz", index_col=0)
        obs = {"line": np.repeat(list("abcd"), 2), "dex": pd.Categorical(["control", "treated"] * 4)}
        adata = ad.AnnData(table.T.to_numpy(float), pd.DataFrame(obs, index=table.columns), table[[]])
        db.pp.filter_genes(adata, "dex")
    else:
        adata = ad.read_h5ad(shared / f"data/{name}.h5ad")
    adata = adata[:, ::every].copy()
    db.pp.log_cpm(adata)
    return adata


def table(adata, key="moderated_t", **labels):
    """One comparison's result, in the order of the genes."""
    return db.get.results(adata, key, **labels).set_index("gene").loc[adata.var_names]
