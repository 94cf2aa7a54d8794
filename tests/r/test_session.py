import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import debridge as db
from debridge.r import requirements
from debridge.r.scripts import evaluate
from tests.helpers import make_adata

TRY_LIMMA = """
import debridge as db
try:
    db.r.limma(db.datasets.alon(), "tissue")
except db.MissingDependencyError as error:
    print(error)
"""


def python(code, cwd=None, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("R_")}
    done = subprocess.run(
        [sys.executable, "-c", code], env=inherited | environment, cwd=cwd, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_without_r_nothing_starts_and_the_error_says_what_to_install():
    code = """import sys
functions = [getattr(db.r, name) for name in db.r.__all__]
print("rpy2" in sys.modules, db.r.status()[0].version)"""
    message, state = python(TRY_LIMMA + code, PATH="").splitlines()
    assert message.startswith("This needs R") and " install " in message
    assert state == "False None"


def test_a_broken_r_is_reported(tmp_path):
    (tmp_path / "bin").mkdir()
    for name in ("R", "Rscript"):
        (tmp_path / "bin" / name).symlink_to(shutil.which("false"))
    code = "print([item.name for item in db.r.status() if item.version and item.name != 'rpy2'])"
    lines = python(TRY_LIMMA + code, R_HOME=str(tmp_path)).splitlines()
    assert "rpy2" in lines[0] and lines[-1] == "[]"


@pytest.mark.r
def test_without_rpy2_only_rpy2_is_asked_for():
    message = python("import sys; sys.modules['rpy2'] = None" + TRY_LIMMA)
    assert message.startswith("This needs rpy2.") and "pip install" in message and "apt-get" not in message


@pytest.mark.r
def test_only_the_missing_package_is_asked_for():
    with pytest.raises(
        db.MissingDependencyError, match=r"package 'nonesuch'\. .*install\(c\(\"nonesuch\"\)\)"
    ):
        evaluate("1", ["limma", "nonesuch"])


@pytest.mark.r
def test_status_has_the_versions_that_r_gives():
    found = {item.name: item for item in db.r.status()}
    assert list(found) == ["R", "rpy2", *requirements.PACKAGES]
    assert found["limma"].version == evaluate("format(packageVersion('limma'))")
    assert found["rpy2"].version and "samr" in found["samr"].install


@pytest.mark.r
def test_a_first_call_in_a_thread_is_quiet_and_spares_child_processes(tmp_path):
    (tmp_path / ".RData").write_text("not a workspace")
    code = """
import os, subprocess, sys, threading
import debridge as db
adata, before = db.datasets.alon(), os.environ.get("LD_LIBRARY_PATH")
thread = threading.Thread(target=db.r.limma, args=(adata, "tissue"))
thread.start(); thread.join()
subprocess.run([sys.executable, "-c", "import ssl"], check=True)
print("limma" in adata.uns, os.environ.get("LD_LIBRARY_PATH") == before)
"""
    assert python(code, tmp_path) == "True True\n"


@pytest.mark.r
def test_threads_take_turns():
    def run(seed):
        return db.r.limma(make_adata(seed=seed), "group", copy=True).var["limma_t"]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(run, range(12))), list(map(run, range(12))))


@pytest.mark.r
def test_output_is_dropped_and_conditions_become_pythons(capfd):
    with pytest.warns(db.DebridgeWarning, match="^R: careful$"):
        assert evaluate("print(1); message('hello'); warning('careful'); 2") == 2
    with pytest.raises(db.r.RError, match=r"^no ü$"):
        evaluate("cat('noise'); stop('no ü')")
    assert evaluate("sink.number()") == 1
    assert capfd.readouterr() == ("", "")


@pytest.mark.r
@pytest.mark.parametrize("start", ["RNGkind('Wichmann-Hill'); set.seed(1)", "runif(1); rm(.Random.seed)"])
def test_the_users_workspace_neither_changes_nor_matters(r, start):
    adata = make_adata(genes=60)
    expected = db.r.sam(adata, "group", n_permutations=10, copy=True).var
    state = "serialize(list(as.list(globalenv(), all.names = TRUE, sorted = TRUE), search()), NULL)"
    r(f"values <- 1; need <- unserialize <- 'mine'; serve <- 2; {start}")
    before = bytes(list(r(state)))
    assert db.r.sam(adata, "group", n_permutations=10, copy=True).var.equals(expected)
    db.r.from_eset(db.r.to_eset(adata))
    assert bytes(list(r(state))) == before
    r("RNGkind('default')")


@pytest.mark.r
def test_calls_leave_no_r_object_behind():
    adata = make_adata(genes=2000)

    def megabytes_after(calls):
        for _ in range(calls):
            db.r.from_eset(db.r.to_eset(adata))
        return evaluate("gc()[2, 1] * 8 / 2^20")

    settled = megabytes_after(5)
    # The matrix alone is 0.15 MB.
    assert megabytes_after(20) - settled < 0.5
