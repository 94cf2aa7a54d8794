import anndata as ad
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import debridge as db
from debridge.matrix.marks import holds_log_cpm, log_cpm_floors

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be tested")


@pytest.fixture
def sums():
    """No gene differs. The types express different genes, and 'T/NK' is rare in group b."""
    rng = np.random.default_rng(0)
    rate = rng.lognormal(-2.5, 1.3, (2, 1500)) * np.where(rng.random((2, 1500)) < 0.6, 1, 0.02)
    kind, group = np.tile([0, 1], 8), np.repeat(["a", "b"], 8)
    cells = np.where((kind == 0) & (group == "b"), 25, 400)
    counts = rng.poisson(cells[:, None] * rate[kind] * rng.gamma(25, 1 / 25, (16, 1500)))
    obs = pd.DataFrame(
        {"group": group, "type": np.array(["T/NK", "M"])[kind]}, index=list("abcdefghijklmnop")
    )
    return ad.AnnData(counts, obs=obs)


def stratified(adata):
    return db.pp.log_cpm(db.pp.filter_genes(adata, "group", within="type", copy=True), copy=True)


def test_each_stratum_is_as_if_it_were_alone(sums):
    together = stratified(sums)
    db.tl.moderated_t(together, "group", reference="a", within="type")
    for kind in ("T/NK", "M"):
        alone = sums[sums.obs["type"] == kind].copy()
        db.pp.filter_genes(alone, "group")
        db.pp.log_cpm(alone)
        db.tl.moderated_t(alone, "group", reference="a")
        own = together[alone.obs_names]
        assert list(own.var_names[~np.isnan(own.X).any(axis=0)]) == list(alone.var_names)
        assert_allclose(own[:, alone.var_names].X, alone.X, atol=1e-12)
        assert_allclose(own.obs[["lib_size", "norm_factor"]], alone.obs[["lib_size", "norm_factor"]])
        table = db.get.results(together, "moderated_t", within=kind).set_index("gene").dropna(subset="t")
        assert len(table) == alone.n_vars < together.n_vars
        assert_allclose(table.loc[alone.var_names, "t"], alone.var["moderated_t_t"], atol=1e-9)
    assert_array_equal(together.layers["counts"], sums[:, together.var_names].X)


def test_the_marks_survive_subsetting_and_a_file(sums, tmp_path):
    db.pp.filter_genes(sums, "group", within="type")
    sums[::-1, ::2].copy().write_h5ad(tmp_path / "filtered.h5ad")
    db.pp.log_cpm(ad.read_h5ad(tmp_path / "filtered.h5ad"), copy=True).write_h5ad(tmp_path / "logs.h5ad")
    logs = ad.read_h5ad(tmp_path / "logs.h5ad")[3:]
    seen = ~np.isnan(logs.X)
    assert_array_equal(seen, sums[logs.obs_names, logs.var_names].layers["filter_genes"])
    assert holds_log_cpm(logs)
    zeros = log_cpm_floors(logs, None)[:, None] > logs.X
    assert zeros.any() and (zeros == (seen & (logs.layers["counts"] == 0))).all()
    logs = logs.copy()
    logs.X = logs.X + 1
    assert not holds_log_cpm(logs)


def test_filtering_after_the_logs_masks_them(sums):
    late = db.pp.filter_genes(
        db.pp.log_cpm(sums, within="type", copy=True), "group", within="type", copy=True
    )
    assert_array_equal(np.isnan(late.X), np.isnan(stratified(sums).X))


def test_a_stratum_without_genes_does_not_stop_the_others(sums):
    sums.X[::2] = np.arange(1500) % 2
    with pytest.warns(db.DebridgeWarning, match="enough counts to test within 'T/NK'"):
        logs = stratified(sums)
    assert np.isnan(logs.X[::2]).all() and np.isfinite(logs.X[1::2]).all()


@pytest.mark.filterwarnings("error")
def test_lanes_are_summed_without_a_least_number():
    counts = np.random.default_rng(0).poisson(30, (15, 100))
    lanes = ad.AnnData(counts, obs=pd.DataFrame({"library": ["x"] * 12 + ["y", "y", "z"]}).rename(index=str))
    assert_array_equal(db.pp.pseudobulk(lanes, "library").X, np.add.reduceat(counts, [0, 12, 14]))
