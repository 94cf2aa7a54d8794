"""From Rscript, through reticulate, each function gives Python's numbers. r_package/check.sh tests the rest."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import debridge as db
from tests.helpers import rscript

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")]

CALLS = {
    "b_stat": ("prior_de = 0.05, c = 1", {"prior_de": 0.05, "c": 1}),
    "bam": ("rule = 'fdrmix'", {"rule": "fdrmix"}),
    "calibrated_bf": ("n_draws = 2048, prior = list(a0 = 0.1)", {"n_draws": 2048, "prior": {"a0": 0.1}}),
    "stat_mixture": ("null_prior = c(100, 0.01)", {"null_prior": (100, 0.01)}),
    "anova": ("individual = 'patient'", {"individual": "patient"}),
    "ebs": ("n_resamples = 100, rng = 1", {"n_resamples": 100, "rng": 1}),
    "shrink": ("design = ~ tissue + patient, rng = 2", {"design": "~ tissue + patient", "rng": 2}),
    "moderated_t": ("hidden_factors = 2", {"hidden_factors": 2}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An R library with the package, installed from a copy that lies in no clone."""
    too_old = "out <- data.frame(old = packageVersion('reticulate') <= '1.28')"
    if sys.version_info >= (3, 12) and rscript(too_old)["old"][0]:
        pytest.skip("reticulate 1.28 cannot start Python 3.12 or later; run these tests on Python 3.11")
    folder = tmp_path_factory.mktemp("r_package")
    package = shutil.copytree(Path(__file__).resolve().parents[2] / "r_package", folder / "source")
    subprocess.run(["R", "CMD", "INSTALL", "-l", folder, package], check=True, capture_output=True)
    return folder


def run_r(folder, lines, **variables):
    (folder / "script.R").write_text("\n".join(["library(debridge, lib.loc = '.')", *lines]))
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("RETIC", "VIRTUAL_ENV"))
    }
    done = subprocess.run(
        [shutil.which("Rscript"), "script.R"],
        cwd=folder,
        env=inherited | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def from_r(folder):
    db.r.write_rds(db.datasets.alon(), folder / "alon.rds")
    lines = [
        "eset <- readRDS('alon.rds')",
        *(
            f"eset <- de_add(eset, de_{name}(eset, 'tissue', reference = 'normal', {options}))"
            for name, (options, _) in CALLS.items()
        ),
        "saveRDS(eset, 'results.rds')",
    ]
    run_r(folder, lines, RETICULATE_PYTHON=sys.executable)
    return db.r.read_rds(folder / "results.rds")


@pytest.mark.parametrize("name", CALLS)
def test_each_function_equals_pythons(from_r, alon, name):
    getattr(db.tl, name)(alon, "tissue", reference="normal", **CALLS[name][1])
    assert_frame_equal(db.get.results(from_r, name), db.get.results(alon, name), rtol=1e-12, atol=0)


def test_without_a_setting_it_says_what_to_do_and_then_finds_a_python_on_the_path(folder):
    """No Python may start in between, since reticulate could not change to another."""
    script = [
        "go <- function() nrow(de_moderated_t(matrix(rnorm(400), 50), gl(2, 4)))",
        "writeLines(tryCatch(go(), debridge_error = conditionMessage))",
        f"Sys.setenv(PATH = paste0(r'({Path(sys.executable).parent})', ':', Sys.getenv('PATH')))",
        "cat(reticulate::py_available(), go())",
    ]
    # These two folders are where earlier set-ups would be found.
    reason, remedy, outcome = run_r(
        folder,
        script,
        PATH="/usr/bin:/bin",
        XDG_DATA_HOME=str(folder),
        WORKON_HOME=str(folder),
        PYTHONPATH="",
    ).splitlines()
    assert "no Python" in reason and "de_setup(" in remedy and "RETICULATE_PYTHON" in remedy
    assert outcome == "FALSE 50"


@pytest.mark.long
def test_the_manuals_example_finds_xist(folder, shared):
    db.r.write_rds(
        db.io.read(shared / "data/influenza_gse96870.h5ad"), folder / "se.rds", kind="SummarizedExperiment"
    )
    manual = (Path(__file__).parents[2] / "docs/r.md").read_text("utf-8")
    example = re.search(r"^se <- de_prepare.*?(?=^```)", manual, re.DOTALL | re.MULTILINE)[0]
    run_r(
        folder,
        ["se <- readRDS('se.rds')", example, "saveRDS(se, 'se.rds')"],
        RETICULATE_PYTHON=sys.executable,
    )
    genes = db.r.read_rds(folder / "se.rds").var.set_index("symbol")
    assert genes["moderated_t_selected"]["Xist"] and genes["moderated_t_effect"]["Xist"] < -5
