import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from debridge.stats import multiple


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(multiple.benjamini_hochberg, "fdr_bh"), (multiple.holm, "holm"), (multiple.bonferroni, "bonferroni")],
)
@settings(max_examples=8)
@given(st.lists(st.floats(0, 1) | st.sampled_from([0.0, 0.01, 1.0]), min_size=1, max_size=30))
def test_equals_statsmodels_and_ignores_nan(ours, theirs, pvalues):
    adjusted = ours(np.array([np.nan, *pvalues]))
    assert np.isnan(adjusted[0])
    np.testing.assert_allclose(adjusted[1:], multipletests(pvalues, method=theirs)[1], atol=1e-300)
