"""The merge of tiles, against exact arithmetic on the whole matrix."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import debridge as db
from debridge.design.covariates import basis
from debridge.design.model import Design
from debridge.matrix import tiles
from debridge.matrix.access import Matrix
from debridge.matrix.moments_pass import summarise_all
from tests.helpers import make_adata


@given(
    seed=st.integers(0, 10**6),
    level=st.sampled_from([0, 1e7]),
    convert=st.sampled_from([np.asarray, sparse.csr_array, sparse.csc_array]),
    chunks=st.tuples(st.integers(1, 30), st.integers(4, 9)),
    in_order=st.booleans(),
)
def test_merged_tiles_equal_the_whole(seed, level, convert, chunks, in_order):
    rng = np.random.default_rng(seed)
    values = level + rng.normal(size=(30, 9))
    values[:, :3][rng.random((30, 3)) < 0.5] = 0
    values[:, 2:5][rng.random((30, 3)) < 0.4] = np.nan
    values[:, 4] = np.nan
    designs = []
    for rows in np.array_split(np.arange(28) if in_order else rng.permutation(30)[:28], 2):
        codes = np.arange(14) // 5 if in_order else rng.permutation(14) % 3
        designs.append(Design(np.sort(rows), codes, [0, 1, 2], basis([rng.normal(size=(14, 2))], 14), []))
    data = da.from_array(values, chunks).map_blocks(convert, meta=values[:0, :0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "TILE_VALUES", 1)
        found = summarise_all(Matrix(data), designs)

    for design, moments in zip(designs, found, strict=True):
        residuals = np.empty((14, 9))
        for group in range(3):
            own = np.ma.masked_invalid(values[design.rows[design.codes == group]].astype(np.longdouble))
            residuals[design.codes == group] = (own - own.mean(axis=0)).filled(0)
            assert_array_equal(moments.n[group], own.count(axis=0))
            assert_array_equal(moments.nonzero[group], np.count_nonzero(own.filled(0), axis=0))
            assert_allclose(
                moments.mean[group], own.mean(axis=0).filled(0).astype(float), rtol=1e-14, atol=1e-14
            )
            assert_allclose(
                moments.ss[group], np.square(residuals[design.codes == group]).sum(axis=0), 1e-7, 1e-7
            )
        complete = ~np.isnan(values).any(axis=0)
        cross = (design.covariates @ design.covariate_directions).T @ residuals
        assert_allclose(moments.cross[:, complete], cross[:, complete], rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("row", [0, 9])
def test_an_infinite_value_in_any_tile_is_named(convert, row, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 1)
    adata = make_adata()
    adata.X[row, 150] = -np.inf
    adata.X = da.from_array(adata.X, (3, 120)).map_blocks(convert, meta=adata.X[:0, :0])
    with pytest.raises(db.InputError, match=f"-inf for gene 'g150' in sample 's{row}'"):
        db.tl.moderated_t(adata, "group")
