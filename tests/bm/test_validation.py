import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse, stats

import debridge as db
from debridge.bm.validation import excerpt
from debridge.errors import InputError
from debridge.tl.support import registry
from tests.helpers import make_adata


def validate(adata, groupby="group", methods="moderated_t", n_splits=6, **options):
    return db.bm.validate(adata, groupby, methods=methods, n_splits=n_splits, **options)


def spying(seen):
    def spy(adata, groupby, **arguments):
        seen.append(adata)
        return np.zeros(adata.n_vars)

    return spy


def paired(pairs=6, genes=200, **options):
    adata = make_adata((pairs, pairs), genes, **options)
    adata.obs["patient"] = [f"p{number % pairs}" for number in range(2 * pairs)]
    adata.X += np.tile(np.random.default_rng(1).normal(0, 2, (pairs, genes)), (2, 1))
    return adata


def small_design(kind):
    """Independent genes, half of which really differ, and by far."""
    sizes = {"large": (10, 10), "three groups": (3, 3, 3), "rest": (4, 4, 4), "batch": (6, 6)}.get(
        kind, (3, 3)
    )
    adata = paired(4, 3000, shifted=0) if kind == "paired" else make_adata(sizes, 3000, shifted=0)
    adata.X[:, :1500] += 10 * adata.obs["group"].cat.codes.to_numpy()[:, None]
    if kind == "one sample":
        values = np.random.default_rng(0).normal(size=(4, 3000)) + 10 * (np.arange(3000) < 1500)
        return anndata.AnnData(values), {"groupby": None, "one_sample": True}
    if kind == "gaps":
        adata.X[np.random.default_rng(0).random(adata.shape) < 0.1] = np.nan
    if kind == "batch":
        adata.obs["batch"] = list("xxxxyyxxyyyy")
        adata.X[adata.obs["batch"] == "y"] += 5
    options = {
        "paired": {"covariates": "patient"},
        "batch": {"covariates": "batch"},
        "rest": {"reference": "rest"},
    }
    return adata, (options | {"three groups": {"reference": "pairs"}}).get(kind, {})


@pytest.mark.parametrize(
    "kind", ["large", "small", "three groups", "rest", "paired", "batch", "one sample", "gaps"]
)
def test_null_splits_are_exactly_null_however_strong_the_real_effect(kind):
    adata, options = small_design(kind)
    pvalues = []

    def plain_t(adata, groupby, rng, **arguments):
        registry.lookup("t_test").function(adata, groupby, **arguments)
        pvalues.append(adata.var["t_test_pvalue"].dropna())

    validate(adata, methods=plain_t, n_splits=3, share_de=1e-4, **options)
    assert len(pvalues[0]) > 2000 and stats.kstest(pvalues[0], "uniform").pvalue > 0.001


def test_the_verdict_tells_honest_liberal_timid_and_silent_methods_apart():
    def welch(adata, groupby):
        first = (adata.obs[groupby] == "a").to_numpy()
        return stats.ttest_ind(adata.X[first], adata.X[~first], equal_var=False).pvalue

    methods = {
        "honest": "moderated_t",
        "timid": "bonferroni",
        "liberal": lambda adata, groupby: {"pvalue": welch(adata, groupby) / 30},
        "ranking": lambda adata, groupby: -welch(adata, groupby),
        "broken": lambda adata, groupby: 1 / 0,
    }
    result = validate(make_adata((16, 16), 1000), methods=methods, n_splits=40)
    summary = result.summary.set_index("method")
    assert summary["outcome"].tolist() == ["kept", "kept", "exceeded", "states none", "failed"]
    assert "honest found most" in result.verdict and str(result).endswith(result.verdict)
    assert any("broken did not run: ZeroDivisionError" in note for note in result.notes)
    assert summary.loc["honest", "fdp_low"] < 0.045 < summary.loc["honest", "fdp_high"]
    assert np.isnan(summary.loc["ranking", "power"]) and summary.loc["ranking", "top_share"] > 0.7

    runs = result.runs[result.runs["method"] == "honest"]
    calls, power = runs["selected"][runs["test"] == "null"], runs["power"].dropna()
    exact = stats.binomtest(int((calls > 0).sum()), len(calls)).proportion_ci()
    np.testing.assert_allclose(summary.loc["honest", ["null_any_low", "null_any_high"]].astype(float), exact)
    interval = stats.ttest_1samp(power, 0).confidence_interval()
    np.testing.assert_allclose(summary.loc["honest", ["power_low", "power_high"]].astype(float), interval)


def test_real_noise_exposes_a_pooled_variance_and_lost_signal(alon):
    methods = {"t": "moderated_t", "pooled": ("anova", {"variance": "pooled"})}
    methods["hidden"] = ("moderated_t", {"hidden_factors": "auto"})
    result = validate(alon, "tissue", methods, 30, covariates="patient")
    assert result.summary["outcome"].tolist() == ["kept", "exceeded", "kept"]
    assert "top genes of hidden repeat less well" in result.verdict


def test_the_default_methods_run_and_plot():
    result = db.bm.validate(make_adata((8, 8), 500), "group", n_splits=2)
    assert len(result.summary) == 7 and result.summary[["power", "agreement"]].notna().all(axis=None)
    assert "kept" not in result.summary["outcome"].tolist() and "too few to confirm" in " ".join(result.notes)
    ax = db.pl.validation(result, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), result.summary["power"])


def test_larger_shifts_give_more_power_and_real_signal_gives_agreement():
    adata = make_adata((12, 12), 1000)
    weak, strong = (validate(adata, shifts=shifts).summary.iloc[0] for shifts in ((0.5, 1), (4, 5)))
    assert weak["power"] < 0.1 < 0.95 < strong["power"] and weak["agreement"] > 0.6
    unrelated = validate(
        make_adata((12, 12), 1000, shifted=0), methods=["moderated_t", spying([])], n_splits=15
    )
    np.testing.assert_allclose(unrelated.summary["agreement"], 0.1, atol=0.05)


def test_pairs_stay_whole_and_halves_are_disjoint():
    seen, adata = [], paired()
    validate(adata, methods=spying(seen), covariates="patient")
    for split in seen:
        assert (pd.crosstab(split.obs["patient"], split.obs["group"]) == 1).all(axis=None)
    first, second = seen[-2:]
    assert sorted([*first.obs_names, *second.obs_names]) == sorted(adata.obs_names)
    assert first.obs["group"].tolist() == adata.obs["group"][first.obs_names].tolist()


def test_labels_are_shuffled_within_batches():
    seen, (adata, options) = [], small_design("batch")
    validate(adata, methods=spying(seen), **options)
    for split in seen:
        real = adata.obs.loc[split.obs_names]
        assert (
            pd.crosstab(split.obs["batch"], split.obs["group"]).to_numpy()
            == pd.crosstab(real["batch"], real["group"]).to_numpy()
        ).all()


def test_a_split_stays_within_one_group_of_one_stratum():
    seen, parts = [], {"x": make_adata((8, 8)), "y": make_adata((8, 8), seed=1), "z": make_adata((4,))}
    adata = anndata.concat(parts, label="site", index_unique="-")
    result = validate(adata, methods=spying(seen), within="site", reference="a")
    assert {split.obs["site"].nunique() for split in seen} == {1}
    assert adata.obs["group"][seen[0].obs_names].nunique() == 1
    np.testing.assert_array_equal(seen[0].X, adata[seen[0].obs_names].X)
    assert set(result.runs["comparison"]) == {"b minus a within x", "b minus a within y"}
    assert "stratum z is left out" in " ".join(result.notes)


def test_it_says_what_it_cannot_measure():
    small, tiny = validate(make_adata((3, 3))), validate(make_adata((2, 1)))
    assert small.summary["power"].notna().all() and small.summary["agreement"].isna().all()
    assert "No half splits" in str(small) and "No null splits or spike-ins" in str(tiny)
    assert tiny.summary["outcome"].tolist() == ["not measured"] and tiny.runs.empty
    assert db.pl.validation(tiny, ax=Figure().subplots()).get_legend() is None


def test_repeated_null_splits_count_once():
    summary = validate(make_adata((2, 3)), n_splits=40).summary.iloc[0]
    assert summary["n_spike_in"] == 40 and summary["n_null"] <= 2 * 4 + 3 * 3


def test_large_groups_are_sampled_down(monkeypatch):
    monkeypatch.setattr(excerpt, "MOST_PER_SIDE", 5)
    seen = []
    result = validate(paired(12), methods=spying(seen), covariates="patient")
    assert max(split.n_obs for split in seen) == 8 and "sampled down" in " ".join(result.notes)


def test_the_result_depends_on_the_seed_alone_and_the_data_are_left_alone():
    adata = make_adata((8, 8))
    before, expected = adata.copy(), validate(adata).summary
    pd.testing.assert_frame_equal(validate(adata, methods=["moderated_t", "ebs"]).summary.iloc[:1], expected)
    assert not validate(adata, rng=1).summary.equals(expected)
    np.testing.assert_array_equal(adata.X, before.X)
    assert adata.var.equals(before.var) and adata.obs.equals(before.obs) and not adata.uns
    db.tl.moderated_t(adata, "group")
    adata.layers["logs"], adata.X = sparse.csr_matrix(adata.X), adata.X * 0
    pd.testing.assert_frame_equal(validate(adata, layer="logs").summary, expected)


def test_splits_of_log_cpm_keep_their_trend():
    adata, seen = make_adata((8, 8)), []
    adata.X = np.random.default_rng(0).poisson(2**adata.X).astype(float)
    db.pp.log_cpm(adata)
    validate(adata, methods=spying(seen), n_splits=2)
    assert all(db.tl.moderated_t(split, "group", copy=True).uns["moderated_t"]["trend"] for split in seen)


@pytest.mark.parametrize(
    "options",
    [{"n_splits": 1}, {"shifts": (2, 1)}, {"share_de": 0}, {"top": 200}, {"alpha": 5}, {"robust": True}],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        validate(make_adata(), **options)


def test_two_against_two_is_not_judged_by_splits_of_three():
    summary = db.bm.validate(make_adata((2, 2)), "group", methods=["moderated_t"]).summary
    assert summary["outcome"].tolist() == ["not measured"]


def test_a_method_that_finds_nothing_is_not_said_to_find_most():
    def silent(adata, groupby):
        return {"pvalue": np.ones(adata.n_vars)}

    verdict = db.bm.validate(make_adata((12, 12)), "group", methods=["t_test", silent], n_splits=10).verdict
    assert "t_test found most" in verdict
    assert "silent found most" not in verdict
