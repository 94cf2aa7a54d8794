import os
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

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
        [sys.executable, "-c", code],
        env=inherited | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=120,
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
@pytest.mark.parametrize(
    ("extension", "reason"),
    [
        ("import ctypes; ctypes.string_at(0)", "Python crashes: Segmentation fault"),
        ("import os; os.write(2, b'Fatal error: no JIT'); os._exit(2)", "Fatal error: no JIT"),
    ],
)
def test_an_rpy2_that_would_end_python_is_an_error_with_the_remedy(tmp_path, extension, reason):
    """The file stands in for rpy2's compiled part. scripts/check_install.sh tries a real one for another R."""
    (tmp_path / "_rinterface_cffi_api.py").write_text(extension)
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r}){TRY_LIMMA}print(db.r.status()[1])"
    message, status = python(code).splitlines()
    assert reason in message and "version=None" in status
    for text in (message, status):
        assert "pip install" in text and "--force-reinstall --no-cache-dir" in text
        assert requirements.EXTRAS[requirements.extra(requirements.r_version())][0] in text


def test_the_advice_names_the_extra_that_fits_each_r():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    for version, extra in {"4.2.2": "r", "4.4.3": "r", "4.5.0": "r-current", "4.10.1": "r-current"}.items():
        assert requirements.rpy2_command(version)[4:] == project["optional-dependencies"][extra]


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


INTERRUPTED = """
import os, signal, sys, threading, time, traceback
import numpy as np
from anndata import AnnData
import debridge as db
from debridge.r.scripts import evaluate

def send_once_sam_is_in_r(number):
    frames = lambda: traceback.walk_stack(sys._current_frames()[threading.main_thread().ident])
    while not any(frame.f_locals.get("function") == "run_sam" for frame, _ in frames()):
        time.sleep(0.05)
    time.sleep(0.5)
    os.kill(os.getpid(), number)

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
values = np.random.default_rng(0).normal(size=(60, 20_000))
adata = AnnData(values.copy(), obs={"group": ["a", "b"] * 30})
for number in (signal.SIGINT, signal.SIGTERM):
    threading.Thread(target=send_once_sam_is_in_r, args=(number,), daemon=True).start()
    try:
        db.r.sam(adata, "group", reference="a", n_permutations=2000)
    except BaseException as error:
        print(repr(error), list(adata.uns), list(adata.var), (adata.X == values).all())
print(evaluate("sink.number()"), signal.getsignal(signal.SIGINT).__name__)
print("sam" in db.r.sam(adata[:, :100].copy(), "group", reference="a", n_permutations=5, copy=True).uns)
"""


@pytest.mark.r
def test_signals_stop_sam_and_leave_the_data_and_r_usable():
    """Left alone, each of these calls would take minutes."""
    assert python(INTERRUPTED).splitlines() == [
        "KeyboardInterrupt() [] [] True",
        "SystemExit(143) [] [] True",
        "1 default_int_handler",
        "True",
    ]


@pytest.mark.r
def test_ctrl_c_ends_an_endless_loop_and_a_handler_that_raises_nothing_does_not():
    code = """
import signal
from debridge.r.scripts import evaluate
signal.signal(signal.SIGINT, lambda *_: print("noted"))
print(evaluate("tools::pskill(Sys.getpid(), tools::SIGINT); for (i in 1:1e5) i; 7"))
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    evaluate("tools::pskill(Sys.getpid(), tools::SIGINT); repeat try(1)")
except KeyboardInterrupt:
    print("stopped", evaluate("for (i in 1:1e5) i; 8"))
"""
    assert python(code).splitlines() == ["noted", "7.0", "stopped 8.0"]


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
