import anndata as ad
import pandas as pd
import pytest


@pytest.fixture
def airway(shared):
    counts = pd.read_csv(shared / "data/airway_counts.csv.gz", index_col=0)
    samples = pd.read_csv(shared / "data/airway_samples.csv", index_col=0)
    return ad.AnnData(counts.T.to_numpy(), obs=samples.loc[counts.columns], var=counts[[]])


@pytest.fixture
def kang(shared):
    return ad.read_h5ad(shared / "data/kang_subset.h5ad")
