"""Changes of the data that must not change a result, for the methods whose own tests leave them out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import debridge as db
from tests.helpers import make_adata


@pytest.mark.parametrize("method", ["moderated_t", "b_stat", "anova", "ebs", "shrink"])
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
@given(seed=st.integers(0, 10**6), scale=st.floats(1e-3, 1e3))
def test_order_level_scale_and_direction_do_not_matter(method, seed, scale):
    adata, rng = make_adata((3, 7), seed=seed), np.random.default_rng(seed)
    changed = adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy()
    changed.X = scale * (changed.X + rng.normal(0, 50, adata.n_vars))
    getattr(db.tl, method)(adata, "group", reference="a")
    getattr(db.tl, method)(changed, "group", reference="b")
    before, after = db.get.results(adata, method), db.get.results(changed, method)
    assert after["gene"].tolist() == before["gene"].tolist()
    assert after["selected"].tolist() == before["selected"].tolist()
    np.testing.assert_allclose(after["effect"], -scale * before["effect"], atol=1e-9 * scale)
