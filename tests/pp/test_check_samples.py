import tracemalloc

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import debridge as db
from debridge.matrix.access import Matrix
from debridge.matrix.components import principal_components
from tests import made_up
from tests.made_up import study

pytestmark = pytest.mark.filterwarnings("error::debridge.DebridgeWarning", "ignore:Check [0-9]+ sample")


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def flags(adata, groupby="group", **design):
    db.pp.prepare(adata, groupby, within=design.get("within"))
    db.pp.check_samples(adata, groupby, **design)
    return {name: flag for name, flag in adata.obs["qc_flag"].items() if flag}


def swapped(adata, first, second):
    order = np.arange(adata.n_obs)
    order[[first, second]] = second, first
    adata.X = adata.X[order]
    return adata


def test_good_samples_get_no_flag(rng):
    for change in (made_up.changes(rng), np.zeros(2000)):
        for values in (
            made_up.counts(rng, change),
            made_up.logs(rng, change, 6),
            made_up.protein_logs(rng, change),
        ):
            assert not flags(study(values))


def test_swapped_labels_are_named_and_nothing_is_changed(rng, tmp_path):
    adata = swapped(study(made_up.counts(rng, made_up.changes(rng))), 1, 6)
    db.pp.prepare(adata, "group")
    with pytest.warns(
        db.DebridgeWarning, match=r"'s1' \(label\): it is labelled 'a' but lies with 'b'. 's6'"
    ):
        checked = db.pp.check_samples(adata, "group", copy=True)
    assert "qc_flag" not in adata.obs and list(checked.obs["group"]) == list("aaaabbbb")
    assert_allclose(checked.obs["qc_position"], [1, 0, 1, 1, 1, 1, 0, 1], atol=0.2)
    checked.write_h5ad(tmp_path / "checked.h5ad")
    assert flags(ad.read_h5ad(tmp_path / "checked.h5ad")) == {"s1": "label", "s6": "label"}


def test_a_swap_among_several_groups_batches_and_strata(rng):
    group, batch = np.repeat(np.arange(3), 6), np.arange(18) % 2
    truth = np.array([made_up.changes(rng) for _ in range(3)])[[2, *group[1:-2], 0, 2]]
    values = made_up.logs(rng, np.zeros(2000), 18) + truth + rng.normal(0, 1, (2, 2000))[batch]
    adata = study(np.vstack([values, made_up.logs(rng, np.zeros(2000), 18)]), site=np.repeat(["x", "y"], 18))
    adata.obs["group"], adata.obs["batch"] = np.tile(group, 2), np.tile(batch, 2).astype(str)
    found = flags(adata, covariates="batch", within="site")
    assert set(found) == {"s0", "s16"} and all("label" in flag for flag in found.values())


@pytest.mark.parametrize("samples", [6, 12])
def test_an_outlier_alone_is_flagged(rng, samples):
    values = made_up.logs(rng, made_up.changes(rng), samples)
    values[2] += rng.normal(0, 1, 2000)
    assert flags(study(values)) == {"s2": "outlier"}


def test_few_counts_or_many_gaps_are_shallow_unless_the_whole_group_has_them(rng):
    change = made_up.changes(rng)
    assert "shallow" in flags(study(made_up.counts(rng, change, [1] * 7 + [0.05])))["s7"]
    assert not flags(study(made_up.counts(rng, change, [10] * 5 + [1] * 5)))
    values = made_up.protein_logs(rng, change)
    values[3, values[3] < 25.5] = np.nan
    assert flags(study(values)) == {"s3": "shallow"}


def test_a_copy_and_a_second_run_of_a_library_are_duplicates(rng):
    counts = made_up.counts(rng, made_up.changes(rng), [2] * 8)
    for twin in (counts[0], rng.poisson(counts[0])):
        adata = study(np.vstack([counts[0], twin, counts[2:]]))
        assert flags(adata) == {"s0": "duplicate", "s1": "duplicate"}
        assert list(adata.obs["qc_nearest"][:2]) == ["s1", "s0"]


def test_sex_genes_find_what_the_groups_cannot(rng):
    male = np.arange(10) % 2 == 1
    adata = study(made_up.logs(rng, np.zeros(2000), 10), Sex=np.where(male, "M", "F"))
    adata.X[:, :3] += np.outer(male, [-6, 5, 5])
    adata.var["symbol"] = ["Xist", "Ddx3y", "Uty", *adata.var_names[3:]]
    assert flags(swapped(adata, 2, 3)) == {"s2": "label", "s3": "label"}
    assert "'Sex'" in adata.obs["qc_reason"]["s2"]


def test_ignored_columns_are_named_with_what_can_be_done(rng):
    batch = np.arange(12) % 3
    values = made_up.logs(rng, made_up.changes(rng), 12) + rng.normal(0, 0.5, (3, 2000))[batch]
    adata = study(values, batch=batch + 1, weight=rng.normal(size=12), title=list("abcdefghijkl"))
    with pytest.warns(db.DebridgeWarning, match="'batch', which the model ignores.*can be adjusted for"):
        flags(adata)
    adata.obs["group"], adata.obs["mg"] = np.repeat(["0mg", "50mg"], 6), np.repeat([0, 50], 6)
    adata.obs["batch"] = batch.astype(str)
    assert not flags(adata, covariates="batch")
    adata.obs["lab"] = np.repeat(["north", "south"], 6)
    with pytest.warns(db.DebridgeWarning, match="'lab', which the model ignores.*confounded with the groups"):
        flags(adata, covariates="batch")


def test_without_groups_and_with_bad_arguments():
    adata = study(made_up.logs(np.random.default_rng(0), np.zeros(500), 5))
    assert not flags(adata, None) and adata.obsm["qc_pca"].shape == (5, 4)
    assert not flags(adata[:3, :4].copy(), None)
    with pytest.raises(db.InputError, match="no argument 'alpha'"):
        db.pp.check_samples(adata, "group", alpha=0.1)
    with pytest.warns(db.DebridgeWarning, match="pp.prepare"):
        db.pp.check_samples(study(np.round(2**adata.X)), "group")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_matrix, da.from_array])
@pytest.mark.parametrize("samples", [20, 900])
def test_components_are_those_of_the_svd(form, samples):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(samples, 2)) * [6, 2] @ rng.normal(size=(2, 80)) + rng.normal(
        5, 0.3, (samples, 80)
    )
    scores, shares = principal_components(Matrix(form(values)))
    left, lengths, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    # Of many samples, some find the directions.
    slack = 1e-9 if samples == 20 else 0.05
    assert_allclose(np.abs(scores[:, 0]), np.abs(left[:, 0]) * lengths[0], atol=slack * scores[:, 0].max())
    assert_allclose(shares[:2], (lengths**2 / np.sum(lengths**2))[:2], atol=slack)


def test_thousands_of_samples_take_a_part_of_the_matrix_and_cells_get_no_flags():
    rng = np.random.default_rng(0)
    adata = study(made_up.logs(rng, made_up.changes(rng), 3000))
    tracemalloc.start()
    assert not flags(adata)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < adata.X.nbytes / 2
    cells = study(made_up.cells(rng))
    assert (
        not flags(cells) and cells.obs["qc_variance"].isna().all() and cells.obsm["qc_pca"].shape == (400, 10)
    )


def test_the_replicates_that_the_yeast_authors_excluded(shared):
    adata = ad.read_h5ad(shared / "data/yeast_snf2.h5ad")
    bad = adata.obs.pop("bad_replicate")[list(flags(adata))]
    assert bad.sum() >= 8 and (~bad).sum() <= 2


@pytest.mark.long
def test_swaps_and_null_splits_of_real_data(shared):
    arrays, rng = np.load(shared / "data/five_arrays.npz"), np.random.default_rng(0)
    studies = [(arrays[f"{name}_x"], arrays[f"{name}_y"]) for name in ("golub", "khan")]
    yeast = ad.read_h5ad(shared / "data/yeast_snf2.h5ad")
    yeast = db.pp.prepare(yeast[~yeast.obs["bad_replicate"]], "group", copy=True)
    found, null = [], []
    for values, labels in [*studies, (yeast.X, yeast.obs["group"].to_numpy())]:
        classes = [values[labels == label] for label in pd.Series(labels).value_counts().index[:2]]
        for run in range(40):
            adata = swapped(study(np.vstack([rng.permutation(own)[:6] for own in classes])), 0, 6)
            found.append(db.pp.check_samples(adata, "group", copy=True).obs["qc_flag"].str.contains("label"))
            adata = db.pp.check_samples(study(rng.permutation(classes[run % 2])[:12]), "group", copy=True)
            null.append(adata.obs["qc_flag"].str.contains("label").any())
    shares = np.mean(found, axis=0)
    assert shares[[0, 6]].mean() >= 0.7 and np.delete(shares, [0, 6]).mean() <= 0.05 and np.mean(null) <= 0.15


@pytest.mark.parametrize(
    "question", [{"groupby": "group"}, {"groupby": None, "contrast": "group"}, {"groupby": None}]
)
def test_a_formula_is_the_model(question):
    rng, day = np.random.default_rng(0), np.arange(16) % 2
    values = made_up.logs(rng, made_up.changes(rng), 16) + rng.normal(0, 0.5, (2, 2000))[day]
    adata = swapped(study(values, day=day.astype(str)), 0, 14)
    assert flags(adata, design="~ group * day", **question) == {"s0": "label", "s14": "label"}
    with pytest.warns(db.DebridgeWarning, match="'day', which the model ignores.*add it to the formula"):
        flags(adata, design="~ group", **question)
