"""From Rscript, through reticulate, each function gives Python's numbers. r_package/check.sh tests the rest."""

import os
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
    "moderated_t": ("hidden_factors = 2", {"hidden_factors": 2}),
}


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    too_old = "out <- data.frame(old = packageVersion('reticulate') <= '1.28')"
    if sys.version_info >= (3, 12) and rscript(too_old)["old"][0]:
        pytest.skip("reticulate 1.28 cannot start Python 3.12 or later; run these tests on Python 3.11")
    folder = tmp_path_factory.mktemp("r_package")
    db.r.write_rds(db.datasets.alon(), folder / "alon.rds")
    package = Path(__file__).resolve().parents[2] / "r_package"
    subprocess.run(["R", "CMD", "INSTALL", "-l", folder, package], check=True, capture_output=True)
    lines = [
        "library(debridge, lib.loc = '.'); eset <- readRDS('alon.rds')",
        *(
            f"eset <- de_add(eset, de_{name}(eset, 'tissue', reference = 'normal', {options}))"
            for name, (options, _) in CALLS.items()
        ),
        "saveRDS(eset, 'results.rds')",
    ]
    (folder / "script.R").write_text("\n".join(lines))
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(
        ["Rscript", "script.R"], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return db.r.read_rds(folder / "results.rds")


@pytest.mark.parametrize("name", CALLS)
def test_each_function_equals_pythons(from_r, alon, name):
    getattr(db.tl, name)(alon, "tissue", reference="normal", **CALLS[name][1])
    assert_frame_equal(db.get.results(from_r, name), db.get.results(alon, name), rtol=1e-12, atol=0)
