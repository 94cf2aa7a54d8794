import resource
import signal

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import debridge as db
from tests.helpers import make_adata, rscript

pytestmark = pytest.mark.r


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved by R é")
    rscript(f"""
        setwd("{folder}")
        first <- Biobase::ExpressionSet(matrix(1:6 / 2, 3)); second <- first[1:2, ]; number <- 1
        saveRDS(first, "one.rds", compress = "xz"); saveRDS(list(GSE1 = first), "list.rds"); saveRDS(cars, "table.rds")
        save(first, number, file = "one.RData"); save(first, second, number, file = "two.RData", compress = "bzip2")
    """)
    (folder / "cut.rds").write_bytes((folder / "one.rds").read_bytes()[:200])
    (folder / "empty.rds").touch()
    return folder


@pytest.mark.parametrize(
    ("file", "name", "genes"),
    [("one.rds", None, 3), ("list.rds", None, 3), ("one.RData", None, 3), ("two.RData", "second", 2)],
)
def test_reading_leaves_the_workspace_empty(r, silent, saved, file, name, genes):
    assert db.r.read_rds(saved / file, name).X.tolist() == [[0.5, 1, 1.5][:genes], [2, 2.5, 3][:genes]]
    assert len(r("ls()")) == 0


@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
@pytest.mark.parametrize(
    ("file", "name", "message"),
    [
        ("two.RData", None, r"'first' \(ExpressionSet\), 'second' \(ExpressionSet\)\. Pick one"),
        ("two.RData", "third", "no object called 'third'"),
        ("two.RData", "number", r"'number' \(numeric\), but no ExpressionSet"),
        ("table.rds", None, "class data.frame, but no ExpressionSet"),
        ("cut.rds", None, "R cannot read"),
        ("empty.rds", None, "R cannot read"),
        ("absent.rds", None, "There is no file"),
    ],
)
def test_unusable_files_say_what_they_hold(saved, file, name, message):
    with pytest.raises(db.InputError, match=message):
        db.r.read_rds(saved / file, name)


def test_plain_r_reads_what_is_written(alon, tmp_path):
    db.r.write_rds(alon, tmp_path / "a.rds")
    seen = rscript(
        f"x <- readRDS('{tmp_path}/a.rds'); out <- data.frame(v = Biobase::exprs(x)[9, ], t = x$tissue)"
    )
    np.testing.assert_allclose(seen["v"], alon.X[:, 8], 1e-13)
    assert seen["t"].tolist() == alon.obs["tissue"].tolist()


@pytest.mark.parametrize("kind", ["ExpressionSet", "SummarizedExperiment", "SingleCellExperiment"])
def test_files_return_through_io(tmp_path, kind):
    adata = make_adata()
    db.r.write_rds(adata, tmp_path / "a.rds", kind=kind)
    back = db.io.read(tmp_path / "a.rds")
    np.testing.assert_array_equal(back.X, adata.X)
    assert_frame_equal(back.obs, adata.obs)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a.rds").write_text("old")
    db.r.to_eset(adata := make_adata())
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            db.r.write_rds(adata, tmp_path / "a.rds")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.rds", "old")]


def test_the_converter_works_in_both_directions(r):
    from rpy2 import robjects

    adata, subset = make_adata(), robjects.r("function(x) if (is(x, 'SingleCellExperiment')) x[1:3, ]")
    with db.r.converter("SingleCellExperiment").context():
        np.testing.assert_array_equal(subset(adata).X, adata.X[:, :3])
    assert not isinstance(r("x", x=db.r.to_eset(adata)), type(adata))


def test_a_notebook_cell_takes_and_returns_an_anndata(tmp_path):
    import nbclient
    from nbformat.v4 import new_code_cell, new_notebook

    cells = [
        "%load_ext debridge.r\nimport debridge as db\nadata = db.datasets.alon()",
        "%%R -i adata -o tumors -o table\ntumors <- adata[1:5, adata$tissue == 'tumor']; table <- cars",
        "tumors.shape, type(table).__name__",
    ]
    notebook = nbclient.execute(new_notebook(cells=list(map(new_code_cell, cells))), cwd=str(tmp_path))
    assert [cell.outputs for cell in notebook.cells[:2]] == [[], []]
    assert notebook.cells[2].outputs[0]["data"]["text/plain"] == "((40, 5), 'DataFrame')"
