import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from debridge.stats import tails


@pytest.mark.parametrize("df", [1, 2.5, 7, 98.3, 1e4, 1e9, np.inf])
def test_many_t_values_on_one_df_equal_scipy(df):
    t = np.concatenate([np.linspace(-30, 30, 8001), [1e-3, np.nan, np.inf]])
    assert_allclose(tails.t_pvalue(t, np.full(t.size, df)), 2 * stats.t.sf(np.abs(t), df), rtol=1e-12)


@pytest.mark.parametrize("df", [1, 4.2, 300])
def test_the_number_of_values_changes_neither_logs_nor_order(df):
    t = np.geomspace(1e-6, 1e100, 20_000)
    logs = tails.log_t_pvalue(t, df)
    assert (np.diff(logs) < 0).all()
    assert_allclose(logs[::10], tails.log_t_pvalue(t[::10], df), rtol=1e-11)
