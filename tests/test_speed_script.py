import subprocess
import sys
from pathlib import Path

import pytest

from r_compare.timing.measure import Row

ROOT = Path(__file__).parents[1]


def test_a_row_is_judged_in_the_direction_of_its_target():
    assert Row("", 1, "", 10, speedup=10).met and not Row("", 1.1, "", 10, speedup=10).met
    assert Row("", 20, "", 10, at_most=2).met and not Row("", 21, "", 10, at_most=2).met
    assert Row("", 1, "", 10).met is None


@pytest.mark.r
@pytest.mark.long
def test_a_quick_run_measures_every_section_and_leaves_the_docs_alone():
    from r_compare.speed import SECTIONS

    page = ROOT / "docs/speed.md"
    before = page.exists() and page.read_bytes()
    done = subprocess.run(
        [sys.executable, "-m", "r_compare.speed", "--quick"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("| Work |") == len(SECTIONS)
    assert (page.exists() and page.read_bytes()) == before
