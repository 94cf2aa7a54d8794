import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import debridge as db
from tests.helpers import make_adata, rscript


@pytest.mark.r
def test_normalize_equals_limma_with_ties_and_gaps(alon):
    raw = np.round(alon.layers["raw"][:12].astype(float))
    raw[:6][np.random.default_rng(0).random((6, raw.shape[1])) < 0.1] = np.nan
    expected = rscript(
        """library(limma); raw <- as.matrix(raw)
        out <- data.frame(normalizeBetweenArrays(log2(raw), "quantile"), log2(normalizeMedianValues(raw)))""",
        raw=raw.T,
    )
    adata = alon[:12].copy()
    adata.layers["raw"] = raw
    db.pp.log2(adata, layer="raw")
    ours = [db.pp.normalize(adata, method, copy=True).X for method in ("quantile", "median")]
    assert_allclose(np.vstack(ours).T, expected, atol=1e-12)


def test_log2_keeps_the_raw_values_and_makes_zeros_missing():
    adata = make_adata()
    adata.X = raw = 2**adata.X
    raw[0, :2] = 0, -4
    with pytest.warns(db.DebridgeWarning, match="2 values in 2 genes.*above 4"):
        logs = db.pp.log2(adata, copy=True)
    assert np.isnan(logs.X[0, :2]).all()
    assert_allclose(logs.X[1:], make_adata().X[1:])
    assert_array_equal(logs.layers["raw"], raw)
    assert_array_equal(db.pp.log2(adata, offset=8, copy=True).X[0, :2], [3, 2])
    with pytest.raises(db.InputError, match="already on a log scale"):
        db.pp.log2(logs)
    with pytest.raises(db.InputError, match="Take logs first"):
        db.pp.normalize(adata, "median")


def test_log2_doubts_values_that_look_logged():
    adata = make_adata()
    with pytest.warns(db.DebridgeWarning, match="not logs already"):
        db.pp.log2(adata, copy=True)
    adata.X -= 8
    with pytest.raises(db.InputError, match="many negative values"):
        db.pp.log2(adata)


@pytest.mark.parametrize("method", ["quantile", "median"])
def test_normalizing_makes_no_hit_of_a_gene_that_is_zero_everywhere(method):
    adata = make_adata(shifted=0)
    adata.X[5:] += 2
    adata.X[:, :20] = 0
    db.pp.normalize(adata, method)
    with pytest.warns(db.DebridgeWarning, match="cannot be tested"):
        db.tl.moderated_t(adata, "group")
    assert adata.var["moderated_t_score"].iloc[:20].isna().all()


def test_normalize_warns_of_a_floor_and_refuses_unusable_values():
    adata = make_adata()
    adata.X = np.maximum(adata.X, 7)
    with pytest.warns(db.DebridgeWarning, match="floor of 7"):
        db.pp.normalize(adata)
    adata.X[1] = np.nan
    with pytest.raises(db.InputError, match=r"fewer than 2 values.*'s1'"):
        db.pp.normalize(adata)
    adata.X[1] = -np.inf
    with pytest.raises(db.InputError, match="infinite"):
        db.pp.normalize(adata)
