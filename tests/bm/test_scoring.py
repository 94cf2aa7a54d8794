import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import debridge as db


def test_a_list_counted_by_hand():
    found = db.bm.metrics([1, 1, 1, 1, 0, 0, 0, 0, 0, 0], selected=[1, 1, 1, 0, 1, 1, 0, 0, 0, 0])
    expected = {"sensitivity": 3 / 4, "specificity": 4 / 6, "fdr": 2 / 5, "fndr": 1 / 5, "type_1": 2 / 6}
    expected |= {"type_2": 1 / 4, "total_miss": 3, "detected": 5}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_ties_share_their_places_and_nan_ranks_last():
    found = db.bm.metrics([True, True, False, True], score=[9, 5, 5, np.nan], top=2)
    assert found["true_in_top"] == 1.5


@given(st.integers(0, 10**6))
def test_auc_is_the_mann_whitney_statistic(seed):
    truth = np.arange(40) < 12
    score = np.random.default_rng(seed).integers(0, 8, 40) + truth
    expected = stats.mannwhitneyu(score[truth], score[~truth]).statistic / (12 * 28)
    assert db.bm.metrics(truth, score=score)["auc"] == pytest.approx(expected)


@pytest.mark.parametrize("selected", [[1, np.nan], ["no", "yes"], [0.3, 0.2], [True]])
def test_a_list_must_be_one_flag_per_gene(selected):
    with pytest.raises(db.InputError, match="selected"):
        db.bm.metrics([True, False], selected=selected)
