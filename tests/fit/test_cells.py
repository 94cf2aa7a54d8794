"""Single cells as input: the warning about replicates, and genes that are zero in a whole group."""

import warnings

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import debridge as db
from tests.helpers import make_adata

PAPERS = ["b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs"]

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def null_counts(sizes, genes=1000, log_mean=-3.0):
    rng, group = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    mean = np.exp(rng.normal(log_mean, 2.2, genes)) * rng.lognormal(0, 0.3, (group.size, 1))
    obs = pd.DataFrame({"group": pd.Categorical(group)}, index=[f"c{i}" for i in range(group.size)])
    return ad.AnnData(rng.poisson(mean * rng.gamma(5, 1 / 5, mean.shape)), obs=obs)


def as_scanpy_would(adata):
    adata.X = sparse.csr_array(np.log1p(adata.X / adata.X.sum(axis=1, keepdims=True) * 1e4))
    adata.uns["log1p"] = {"base": None}


def cell_warnings(adata, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        db.tl.moderated_t(adata, *arguments, **options)
    return [str(warning.message) for warning in caught if "single cells" in str(warning.message)]


@pytest.mark.parametrize("take_logs", [as_scanpy_would, db.pp.log_cpm])
def test_cells_as_replicates_get_the_pseudobulk_call(take_logs):
    adata = null_counts((100, 100), genes=300)
    adata.obs["kind"] = pd.Categorical(np.tile(["B", "T"], 100))
    take_logs(adata)
    assert "pseudobulk(adata, [<the column of donors>, 'group'])" in cell_warnings(adata, "group")[0]
    adata.obs["Donor_ID"] = np.tile([1, 1, 2, 2], 50)
    (message,) = cell_warnings(adata, "group", within="kind")
    assert "pseudobulk(adata, ['Donor_ID', 'group'], by='kind')" in message
    adata.obs["sample"] = np.arange(200) // 50
    assert "pseudobulk(adata, 'sample')" in cell_warnings(adata, "group", reference="rest")[0]

    assert not cell_warnings(adata, "kind", reference="rest")
    adata.obs["cell_type"] = adata.obs["kind"]
    assert not cell_warnings(adata, "cell_type", reference="B")


def test_many_samples_are_not_cells_unless_a_column_says_so():
    adata = make_adata((150, 150))
    adata.obs["patient"] = np.tile(np.arange(150), 2)
    assert not cell_warnings(adata, "group")
    adata.obs["patient"] = np.arange(300) // 50
    assert cell_warnings(adata, "group")


@pytest.mark.parametrize("take_logs", [as_scanpy_would, db.pp.log_cpm])
def test_markers_have_the_share_of_cells_with_a_count(take_logs):
    adata = null_counts((60, 70, 80), genes=300, log_mean=0)
    seen = adata.X > 0
    take_logs(adata)
    db.tl.moderated_t(adata, "group", reference="rest", groups=[0])
    tested = adata.var["moderated_t_score"].notna()
    assert_allclose(adata.var["moderated_t_share_group"][tested], seen[:60].mean(axis=0)[tested])
    assert_allclose(adata.var["moderated_t_share_reference"][tested], seen[60:].mean(axis=0)[tested])


@pytest.mark.parametrize("method", ["moderated_t", "anova", *PAPERS])
@pytest.mark.parametrize("take_logs", [as_scanpy_would, db.pp.log_cpm])
def test_stray_counts_in_a_small_group_are_no_hit_but_a_marker_is(method, take_logs):
    adata = null_counts((970, 30))
    adata.X[:, 0] = np.arange(1000) >= 975
    stray = slice(1, 12)
    adata.X[:, stray] = 0
    adata.X[970:980, 1:11] = np.diag([1, 1, 1, 1, 2, 2, 2, 3, 5, 20])
    take_logs(adata)
    getattr(db.tl, method)(adata, "group")
    selected = adata.var[f"{method}_selected"].to_numpy()
    assert selected[0] and not selected[stray].any()
    db.tl.as_rank_genes_groups(adata, method)
    assert np.nanmax(np.abs(adata.uns["rank_genes_groups"]["logfoldchanges"]["1"])) < 10


def test_stray_counts_are_no_hit_in_the_test_of_all_groups():
    adata = null_counts((490, 490, 20))
    adata.X[:, :11] = 0
    adata.X[982:, 0], adata.X[980:990, 1:11] = 1, np.eye(10)
    as_scanpy_would(adata)
    db.tl.anova(adata, "group")
    table = db.get.results(adata, "anova", group="all").set_index("gene").loc[adata.var_names[:11]]
    assert table["selected"].iloc[0] and (table["pvalue"].iloc[1:] > 0.1).all()


def test_a_mostly_zero_gene_gets_the_more_cautious_of_welch_and_student():
    adata = null_counts((950, 50))
    as_scanpy_would(adata)
    values = adata.X.toarray()
    db.tl.comparator(adata, "group", method="t_test")
    assert (
        db.get.fitted(adata, "t_test")["n_mostly_zero"]
        == ((values == 0).mean(axis=0) > 0.5)[values.any(axis=0)].sum()
    )
    tested = adata.var["t_test_t"].notna().to_numpy()
    student, welch = (
        np.abs(stats.ttest_ind(values[950:, tested], values[:950, tested], equal_var=equal).statistic)
        for equal in (True, False)
    )
    mostly_zero = (values[:, tested] == 0).mean(axis=0) > 0.5
    assert_allclose(
        adata.var["t_test_t"][tested].abs(), np.where(mostly_zero, np.minimum(student, welch), student)
    )


def test_the_floor_is_announced_and_few_samples_get_a_warning_in_its_place():
    many, few = null_counts((180, 20), log_mean=0), null_counts((27, 3), log_mean=0)
    for adata, message in ((many, "at least Welch's"), (few, "stray values.*filter_genes")):
        as_scanpy_would(adata)
        with pytest.warns(db.DebridgeWarning, match=message):
            db.tl.comparator(adata, "group", method="t_test")
    tested = few[:, few.var["t_test_t"].notna()]
    values = tested.X.toarray()
    assert_allclose(tested.var["t_test_t"], stats.ttest_ind(values[27:], values[:27]).statistic)


@pytest.mark.parametrize("method", ["moderated_t", "anova", *PAPERS])
def test_a_gene_without_counts_in_a_stratum_is_not_tested_there_however_library_sizes_differ(method):
    adata = null_counts((8, 8), log_mean=4)
    adata.obs["kind"] = np.tile(["B", "T"], 8)
    adata.X[8:] *= 5
    adata.X[:, 0] = adata.X[::2, 1] = adata.X[:8, 2] = 0
    db.pp.log_cpm(adata)
    getattr(db.tl, method)(adata, "group", within="kind")
    table = db.get.results(adata, method).set_index(["gene", "within"])
    untested = table.loc[[("0", "B"), ("0", "T"), ("1", "B")]]
    assert untested["score"].isna().all() and not untested["selected"].any()
    assert table.loc[[("1", "T"), ("2", "B")], "score"].notna().all()
    assert table["effect"].abs().max() < 15
