import numpy as np
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose
from scipy import sparse

from debridge import DebridgeWarning
from debridge.cli.console import Screen
from debridge.cli.job import Job
from debridge.cli.scales import transform
from debridge.design.question import Question

RNG = np.random.default_rng(0)
LOGS = RNG.normal(5, 3, 500) + RNG.normal(0, 0.3, (6, 500))
COUNTS = RNG.poisson(2**LOGS).astype(float)
CELLS = RNG.poisson(0.2, (300, 500))


def transformed(values, **flags):
    adata, screen = AnnData(values.copy()), Screen()
    transform(adata, Job(None, **flags), screen)
    return adata, screen.notes[0]


@pytest.mark.parametrize(
    ("values", "said"),
    [
        (COUNTS, "look like counts: all values are whole"),
        (sparse.csr_matrix(COUNTS.astype(np.int32)), "Kept the"),
        (COUNTS + (COUNTS > 0) * (np.arange(500) % 2) * RNG.random((6, 500)), "estimated counts"),
        (2**LOGS, "Took log2, with quantile"),
        (np.round(2 ** (LOGS + 5), 1), "raw intensities"),
        (COUNTS / COUNTS.sum(axis=1, keepdims=True) * 1e5, "Took log2(value + 1), without"),
        (LOGS, "look like logs"),
        (np.log2(COUNTS + 1), "Went back from log2(count + 1)"),
        (LOGS - LOGS.mean(axis=0), "look like logs"),
        ((LOGS - 5) * 100, "too many are negative"),
    ],
)
def test_auto(values, said):
    assert said in transformed(values)[1]


def test_cells_stay_sparse_and_equal_the_formula():
    adata, note = transformed(sparse.csr_matrix(CELLS))
    assert "single cells" in note
    assert_allclose(adata.X.toarray(), np.log2(1 + 1e4 * CELLS / CELLS.sum(axis=1, keepdims=True)), rtol=1e-5)
    assert (adata.layers["counts"].toarray() == CELLS).all()


def test_the_choice_can_be_overridden():
    assert_allclose(transformed(COUNTS, transform="none")[0].X, COUNTS)
    assert_allclose(transformed(COUNTS + 1, transform="log2", normalize="none")[0].X, np.log2(COUNTS + 1))
    assert transformed(COUNTS, min_count=0)[0].n_vars == 500 > transformed(COUNTS)[0].n_vars


def test_one_missing_count_does_not_make_the_rest_intensities():
    values = COUNTS.copy()
    values[0, 7] = np.nan
    with pytest.warns(DebridgeWarning, match="1 gene with a missing count: '7'"):
        assert "counts per million" in transformed(values)[1]


def test_doubtful_logs_are_pointed_out():
    with pytest.warns(DebridgeWarning, match="If they are ratios"):
        transformed(2 ** (LOGS - LOGS.mean(axis=0)))
    values = LOGS.copy()
    values[0, 0] = -999
    with pytest.warns(DebridgeWarning, match="with missing="):
        assert "look like logs" in transformed(values)[1]


def test_voom_is_announced_unless_the_weights_were_given():
    uneven = COUNTS * np.array([1, 1, 1, 1, 1, 5])[:, None]
    adata, note = transformed(uneven)
    assert "voom" in note and "voom" not in transformed(uneven, question=Question(weights=False))[1]
    screen = Screen()
    transform(adata, Job(None, transform="none"), screen)
    assert "'voom'" in screen.notes[0]


def test_a_contrast_keeps_a_gene_of_one_cell():
    adata = AnnData(np.vstack([COUNTS, COUNTS[:2]]))
    adata.obs["sex"], adata.obs["day"], adata.obs["pair"] = list("ffffmmmm"), list("xy") * 4, list("ppqqrrss")
    adata.X[:, 0] = [0, 0, 0, 0, 0, 500, 0, 500]
    transform(
        adata, Job(None, question=Question(design="~ pair + sex * day", contrast=("sex:day",))), Screen()
    )
    assert "0" in adata.var_names
