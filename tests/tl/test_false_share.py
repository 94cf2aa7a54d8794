import numpy as np
import pytest
from scipy import optimize, special

import debridge as db
from debridge.stats.false_share import false_share, false_share_of_t
from tests.helpers import make_adata


def share(adata, key):
    (value,) = db.get.summary(adata, key)["false_share"]
    return value


@pytest.mark.parametrize("cut", [1e-4, 0.01, 0.2, 1])
def test_equals_grenanders_estimate_without_bins(cut):
    rng = np.random.default_rng(0)
    p = np.sort(2 * special.ndtr(-np.abs(rng.normal(size=5000) + 3 * (np.arange(5000) < 800))))
    gaps = optimize.isotonic_regression(np.diff(p, prepend=0)).x
    lfdr = np.minimum(2 * np.count_nonzero(p > 0.5) * gaps, 1)
    assert false_share(p, p <= cut) == pytest.approx(lfdr[p <= cut].mean(), rel=0.05)


@pytest.mark.parametrize("df", [2, 10, 1e6])
def test_t_statistics_give_what_their_pvalues_give(df):
    rng = np.random.default_rng(0)
    t = np.r_[rng.standard_t(df, 4000), rng.normal(0, 5, 1000), 0, np.inf]
    listed, p = np.abs(t) > 2.5, 2 * special.stdtr(df, -np.abs(t))
    assert false_share_of_t(t, np.full(t.size, df), listed) == pytest.approx(false_share(p, listed), rel=0.03)


def test_the_ends_of_the_range_and_missing_values():
    p = np.r_[0, 0, np.nan, np.linspace(0.01, 1, 100)]
    assert false_share(p, p == 0) < 1e-9
    assert false_share(p, p > 0.5) == pytest.approx(1, abs=0.05)
    assert np.isnan(false_share(p, np.isnan(p)))


@pytest.mark.parametrize(
    "method", ["b_stat", "bam", "calibrated_bf", "ebs", "stat_mixture", "shrink", "anova"]
)
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_tells_the_true_share(method):
    adata = make_adata((8, 8), 10_000)
    getattr(db.tl, method)(adata, "group")
    truth = 1 - adata.var["is_de"][adata.var[f"{method}_selected"]].mean()
    assert share(adata, method) == pytest.approx(truth, abs=0.03)


def test_lists_made_from_given_numbers_have_it_too():
    adata = make_adata((8, 8), 3000)
    db.tl.moderated_t(adata, "group")
    db.tl.comparator(adata, method="bh", pvalues="moderated_t")
    db.tl.ebs(adata, pvalues="moderated_t")
    adata.var["f"] = adata.var["moderated_t_t"] ** 2
    db.tl.stat_mixture(adata, statistic="f", df=(1, "moderated_t_df"))
    for key in db.get.keys(adata):
        expected = false_share(
            *(adata.var[name].to_numpy() for name in ("moderated_t_pvalue", f"{key}_selected"))
        )
        assert share(adata, key) == pytest.approx(expected)


def test_a_test_of_all_groups_is_judged_by_the_moderated_f():
    adata = make_adata((6, 6, 6), 10_000)
    db.tl.stat_mixture(adata, "group", overall=True, statistic="f")
    truth = 1 - adata.var["is_de"][adata.var["stat_mixture_selected"]].mean()
    assert share(adata, "stat_mixture") == pytest.approx(truth, abs=0.03)


def test_an_empty_list_has_none_and_a_subset_of_genes_keeps_the_whole_lists():
    adata = make_adata(genes=1000)
    db.tl.moderated_t(adata, "group", alpha=1e-30, key_added="empty")
    db.tl.moderated_t(adata, "group")
    assert np.isnan(share(adata, "empty"))
    assert share(adata[:, adata.var["moderated_t_selected"]], "moderated_t") == share(adata, "moderated_t")
