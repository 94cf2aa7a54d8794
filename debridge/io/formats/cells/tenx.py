"""One format for 10x's two forms, since a folder of Cell Ranger holds the same counts in both."""

from __future__ import annotations

from debridge.io.formats.cells.counts import IN_FOLDER, finish
from debridge.io.formats.cells.hdf5 import read_hdf5
from debridge.io.formats.cells.matrix_market import is_matrix_market, read_matrix_market
from debridge.io.formats.record import Format

TENX = Format(
    "a matrix of 10x",
    lambda file: file.source.kind == "tenx_h5" or is_matrix_market(file),
    lambda file: read_hdf5(file) if file.source.kind == "tenx_h5" else read_matrix_market(file),
    ("values", "encoding"),
    IN_FOLDER,
    finish,
)
