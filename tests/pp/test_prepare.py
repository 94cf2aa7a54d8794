import anndata as ad
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import debridge as db
from tests import made_up
from tests.made_up import study

pytestmark = pytest.mark.filterwarnings("error::debridge.DebridgeWarning", "ignore:.*cannot be tested")

RNG = np.random.default_rng(0)
CHANGE = made_up.changes(RNG)
COUNTS = made_up.counts(RNG, CHANGE, np.repeat([1, 2.2], 4))
LOGS, PROTEINS = made_up.logs(RNG, CHANGE), made_up.protein_logs(RNG, CHANGE)
CELLS = made_up.cells(RNG)
INPUTS = {
    "counts": [COUNTS, np.log(COUNTS + 1), sparse.csr_matrix(np.log2(COUNTS + 1))],
    "cells": [CELLS, CELLS.log1p(), CELLS.toarray()],
    "intensities": [2**LOGS, np.nan_to_num(2**PROTEINS).round()],
    "tpm": [1e6 * COUNTS / COUNTS.sum(axis=1, keepdims=True)],
    "logs": [LOGS, np.nan_to_num(PROTEINS)],
}


def prepared(values, **arguments):
    return db.pp.prepare(study(values.copy()), "group", copy=True, **arguments)


def selected(adata):
    db.tl.moderated_t(adata, "group")
    return set(adata.var_names[adata.var["moderated_t_selected"]])


def dense(values):
    return values.toarray() if sparse.issparse(values) else values


@pytest.mark.parametrize(
    ("scale", "values"), [(scale, values) for scale in INPUTS for values in INPUTS[scale]]
)
def test_in_place_from_a_layer_and_a_second_time(scale, values, tmp_path):
    adata, layered = study(values.copy()), study(np.ones(values.shape))
    layered.layers["mine"] = values.copy()
    assert db.pp.prepare(adata, "group") is None
    assert adata.uns["prepare"]["scale"] == scale and "look like" in adata.uns["prepare"]["seen"]
    adata.write_h5ad(tmp_path / "once.h5ad")
    again = ad.read_h5ad(tmp_path / "once.h5ad")
    for _ in range(2):
        db.pp.prepare(again, "group")
        db.pp.prepare(layered, "group", layer="mine")
        for other in (again, layered):
            assert_array_equal(dense(other.X), dense(adata.X))
            assert list(other.uns["prepare"]["steps"]) == adata.uns["prepare"]["steps"]


@pytest.mark.parametrize(
    ("spoilt", "clean"),
    [
        (np.log10(COUNTS + 1).round(3), COUNTS),
        ((COUNTS * RNG.lognormal(0, 0.02, COUNTS.shape)).round(2), COUNTS),
        (np.nan_to_num(2**PROTEINS).astype(np.int64), PROTEINS),
        (np.nan_to_num(PROTEINS * np.log(2)).round(4), PROTEINS),
    ],
)
def test_the_list_is_that_of_the_clean_values(spoilt, clean):
    expected = selected(prepared(clean))
    assert len(expected) > 150 and len(selected(prepared(spoilt)) ^ expected) <= 5


def test_the_steps_are_the_public_ones():
    by_hand = db.pp.log_cpm(db.pp.filter_genes(study(COUNTS), "group", copy=True), copy=True)
    assert_array_equal(prepared(COUNTS).X, by_hand.X)
    assert_array_equal(prepared(LOGS).X, LOGS)
    assert_array_equal(prepared(np.nan_to_num(PROTEINS)).X, PROTEINS)
    assert_allclose(prepared(2**LOGS).X, db.pp.normalize(study(LOGS), copy=True).X)
    assert_allclose(prepared(2**PROTEINS).X, db.pp.normalize(study(PROTEINS), "ratio", copy=True).X)
    assert_allclose(prepared(CELLS.log1p()).X.data, prepared(CELLS).X.data, rtol=1e-6)


def test_an_override_also_after_a_first_call():
    with pytest.warns(db.DebridgeWarning, match="Most genes are higher"):
        assert_array_equal(prepared(np.log2(COUNTS + 1), scale="logs").X, np.log2(COUNTS + 1))
    adata = prepared(2**LOGS)
    db.pp.prepare(adata, scale="tpm")
    assert_allclose(adata.X, np.log2(2**LOGS + 1))
    with pytest.raises(db.InputError, match="scale must be 'auto', 'counts'"):
        db.pp.prepare(adata, scale="raw")


def test_a_failure_changes_nothing_and_a_view_leaves_its_parent_alone():
    adata = study(COUNTS.copy())
    db.pp.prepare(adata[:6], "group")
    adata.X[3] = 0
    with pytest.raises(db.InputError, match="without any count"):
        db.pp.prepare(adata, "group")
    assert adata.shape == COUNTS.shape and not adata.uns and "counts" not in adata.layers


def test_other_counts_in_the_layer_are_kept():
    adata = study(np.log2(COUNTS + 1))
    adata.layers["counts"] = COUNTS + 5
    db.pp.prepare(adata, "group")
    assert_array_equal(adata.layers["counts"] - 5, adata.layers[adata.uns["log_cpm"]["layer"]])


def test_voom_is_chosen_by_the_libraries_of_each_stratum():
    assert "weights" not in prepared(COUNTS).uns["prepare"]
    adata = study(made_up.counts(np.random.default_rng(1), CHANGE, [1, 5] * 4), kind=list("xy") * 4)
    record = db.pp.prepare(adata, "group", copy=True).uns["prepare"]
    assert record["weights"] == "voom" and "times the smallest" in record["steps"][-1]
    assert "weights" not in db.pp.prepare(adata, "group", within="kind", copy=True).uns["prepare"]


def test_factors_and_weights_that_came_with_the_file_are_used():
    adata = study(COUNTS, size=COUNTS.sum(axis=1) + 100.0, factor=np.linspace(0.9, 1.1, 8))
    adata.uns["input"] = {"format": "DGEList", "scale": "counts", "lib_size": "size", "norm_factor": "factor"}
    db.pp.prepare(adata, "group")
    assert_array_equal(adata.obs[["lib_size", "norm_factor"]], adata.obs[["size", "factor"]])
    adata = study(LOGS)
    adata.layers["w"], adata.uns["input"] = np.ones(LOGS.shape), {"format": "EList", "weights": "w"}
    assert db.pp.prepare(adata, copy=True).uns["prepare"]["weights"] == "w"


def test_uneven_levels_get_a_warning_and_many_true_changes_do_not():
    uneven = study(LOGS + np.repeat([0, 0.5], 4)[:, None])
    with pytest.warns(db.DebridgeWarning, match=r"higher in 'b' than in 'a'.*pp\.normalize"):
        db.pp.prepare(uneven, "group")
    with pytest.warns(db.DebridgeWarning, match=r"pp\.normalize\(adata, 'ratio'\)"):
        selected(study(PROTEINS + np.repeat([0, 0.5], 4)[:, None]))
    assert selected(prepared(made_up.logs(RNG, np.abs(made_up.changes(RNG, share=0.4)))))


def test_a_method_warns_of_zeros_for_missing():
    with pytest.warns(db.DebridgeWarning, match=r"0 stands for missing.*pp\.prepare"):
        selected(study(np.nan_to_num(PROTEINS)))


def test_the_ratio_method_undoes_shifts_that_hide_weak_values():
    rng, shifts = np.random.default_rng(2), np.linspace(-1.5, 1.5, 8)[:, None]
    truth = made_up.logs(rng, np.zeros(2000), level=25)
    observed = np.where(truth + shifts < 23.5, np.nan, truth + shifts)
    # No protein is complete.
    patchy = np.where(np.arange(2000) % 8 == np.arange(8)[:, None], np.nan, observed)
    for values, method, close in (
        (observed, "ratio", True),
        (patchy, "ratio", True),
        (observed, "median", False),
    ):
        result = db.pp.normalize(study(values), method, copy=True).X
        assert_array_equal(np.isnan(result), np.isnan(values))
        assert (np.abs(np.nanmean(result - truth, axis=1)).max() < 0.1) == close


def test_spiked_proteins(shared):
    adata = ad.read_h5ad(shared / "data/ups1_ramus.h5ad")
    adata = adata[adata.obs["group"].isin(["25000amol", "5000amol"])].copy()
    db.pp.prepare(adata, "group")
    spiked = adata.var.loc[list(selected(adata)), "is_de"]
    assert spiked.sum() >= 44 and (~spiked).sum() <= 15


@pytest.mark.parametrize("method", ["moderated_t", "b_stat", "anova"])
@pytest.mark.parametrize("arguments", [{}, {"hidden_factors": 1}, {"sample_weights": True}])
@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_features_of_one_group_only_are_listed_apart(method, arguments):
    adata, n = study(PROTEINS[:, :400].copy()), np.isfinite(PROTEINS[:, :400]).reshape(2, 4, -1).sum(axis=1)
    getattr(db.tl, method)(adata, "group", **arguments)
    table = db.get.results(adata, method).set_index("gene").loc[adata.var_names]
    assert_array_equal(table["only_in_group"], (n[1] > 0) & (n[0] == 0))
    assert_array_equal(table["only_in_reference"], (n[0] > 0) & (n[1] == 0))
    lone = table["only_in_group"] | table["only_in_reference"]
    assert (
        lone.any()
        and table["score"][lone].isna().all()
        and (table["n_measured"] == n.sum(axis=0))[lone].all()
    )


def test_complete_values_give_no_such_fields():
    assert "only_in_group" not in db.get.results(
        db.tl.moderated_t(study(LOGS), "group", copy=True), "moderated_t"
    )
