import numpy as np
import pytest

import debridge as db
from debridge.errors import InputError


@pytest.mark.parametrize(("number", "changed"), [(1, 216), (2, 260), (3, 50), (4, 200)])
def test_shares_are_those_of_table_1(number, changed):
    adata = db.bm.simulate(f"datta_{number}", n_samples=200)
    is_de = adata.var["is_de"].to_numpy()
    assert is_de.sum() == changed
    np.testing.assert_array_equal(np.abs(adata.X.mean(axis=0)) > 0.75, is_de)
    assert adata.X.var(axis=0, ddof=1).mean() == pytest.approx(1, abs=0.01)


def test_clusters_have_the_correlation_of_equation_2():
    adata = db.bm.simulate(
        "datta_clustered", n_genes=40, n_samples=4000, n_clusters=4, share_de=0.5, effects=2
    )
    cluster = adata.var["cluster"].to_numpy()
    np.testing.assert_allclose(
        np.cov(adata.X.T), 0.5 * (cluster[:, None] == cluster) + 0.5 * np.eye(40), atol=0.09
    )
    np.testing.assert_allclose(adata.X.mean(axis=0), np.repeat([2, 0], 20), atol=0.07)


@pytest.mark.parametrize(
    "options", [{"pattern": 5}, {"effects": (1, 2, 3)}, {"effects": 0}, {"correlation": 2}]
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        db.bm.simulate("datta_clustered", **options)
