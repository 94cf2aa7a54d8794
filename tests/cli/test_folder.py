"""Real processes that are killed, and real writes that fail."""

import os
import resource
import signal
import subprocess
import sys

import pytest

from debridge.cli import folder

WRITER = """
import pathlib, sys, time
from debridge.cli import console, folder
with console.session(), folder.publishing(pathlib.Path(sys.argv[1]), True) as draft:
    (draft / "results.csv").write_text("half")
    print(flush=True)
    time.sleep(60)
"""
FULL_DISK = """
import pathlib, sys
import debridge as db
from debridge.cli import console, folder, writers
adata = db.datasets.alon()
db.tl.moderated_t(adata, "tissue")
table = writers.results_table(adata, ["moderated_t"])
def workbook(draft):
    with writers.workbook_meanwhile(adata, ["moderated_t"], table, draft / "results.xlsx"):
        pass
for write in (
    lambda draft: writers.write_csv(table, draft / "results.csv"),
    workbook,
    lambda draft: writers.write_h5ad(adata, draft / "results.h5ad"),
):
    try:
        with folder.publishing(pathlib.Path(sys.argv[1]), True) as draft:
            write(draft)
    except db.InputError as error:
        print(error)
"""
EARLIER = {"results.csv": "old", "report.html": "old"}


@pytest.fixture
def out(tmp_path):
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def content(out):
    return {path.name: path.read_text() for path in out.iterdir() if path.is_file()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_kill_leaves_the_earlier_run_whole(out, number):
    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", WRITER, out]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as writer:
        writer.stdout.readline()
        writer.send_signal(number)
        assert writer.wait(30) != 0
    assert content(out) == EARLIER
    assert len(os.listdir(out)) == 2 + (number == signal.SIGKILL)
    with folder.publishing(out, True) as draft:
        (draft / "results.csv").write_text("new")
    assert os.listdir(out) == ["results.csv"] and content(out) == {"results.csv": "new"}


def test_a_write_that_fails_leaves_the_earlier_run_whole(out):
    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    command = [sys.executable, "-B", "-c", FULL_DISK, out]
    done = subprocess.run(command, preexec_fn=little_room, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("cannot be written") == 3
    assert content(out) == EARLIER and len(os.listdir(out)) == 2
