import numpy as np
import pytest
from scipy import sparse

import debridge as db
from debridge.errors import InputError
from tests.helpers import make_adata


def test_only_the_marked_genes_of_the_treated_samples_move(alon):
    before = alon.X.copy()
    data = db.bm.real_noise(alon, sizes=(4, 6), shifts=(2, 3), rng=1)
    added = (data.X - alon[data.obs_names].X) / alon.X.std(axis=0, ddof=1)
    assert data.obs["group"].tolist() == ["control"] * 4 + ["treated"] * 6 and data.obs_names.is_unique
    assert data.var["is_de"].sum() == 200 and not added[:4].any() and not added[:, ~data.var["is_de"]].any()
    spiked = added[4:, data.var["is_de"]]
    assert (
        2 <= np.abs(spiked).min() < 2.1
        and 2.9 < np.abs(spiked).max() <= 3
        and 0.4 < np.mean(spiked > 0) < 0.6
    )
    np.testing.assert_array_equal(alon.X, before)


def test_a_null_split_is_the_data_as_they_are(alon):
    data = db.bm.real_noise(alon, share_de=0, layer="raw")
    np.testing.assert_array_equal(data.X, alon[data.obs_names].layers["raw"])
    assert not data.var["is_de"].any()


def test_constant_and_missing_genes_are_never_marked_and_sparse_equals_dense():
    adata = make_adata((8, 8), 100)
    adata.X[:, :40], adata.X[:, 40:50], adata.X[0, 50:] = 0.1, np.nan, np.nan
    data = db.bm.real_noise(adata, share_de=0.5)
    assert data.var["is_de"].sum() == data.var["is_de"].iloc[50:].sum() == 25
    adata.X = sparse.csr_matrix(adata.X)
    np.testing.assert_allclose(db.bm.real_noise(adata, share_de=0.5).X, data.X)


@pytest.mark.parametrize(
    "options", [{"sizes": (40, 40)}, {"sizes": 8}, {"shifts": (3, 1)}, {"shifts": (-1, 1)}, {"share_de": 10}]
)
def test_bad_options(alon, options):
    with pytest.raises(InputError, match=r"sizes|shifts|share_de|cannot be drawn"):
        db.bm.real_noise(alon, **options)
