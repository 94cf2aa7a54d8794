"""How large an input may be. h5ad and zarr have no limit."""

from __future__ import annotations

import numpy as np

from debridge.errors import InputError

TEXT_BYTES = 2 * 2**30
"""Of a text file, after decompression."""
COMPRESSION_RATIO = 500
"""Even a table that is nearly all zeros packs less tightly than this."""
RATIO_FREE_BYTES = 64 * 2**20
LINES = 5_000_000
LINE_BYTES = 32 * 2**20
COLUMNS = 250_000
CELLS = 500_000_000
WORKBOOK_BYTES = 2**30
"""Of an xlsx file, unpacked."""
WORKSHEET_CELLS = 25_000_000
SAMPLE_SHEET_BYTES = 256 * 2**20
GTF_BYTES = 8 * 2**30
FILES = 100_000
"""In a folder and those inside it."""


def check(name: str, size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(
            f"{name} is too large: it has more than {limit:,} {unit}. Data of that size can be read as h5ad or zarr."
        )


def check_lines(name: str, data: bytes) -> None:
    # NumPy counts several times as fast as bytes.count.
    codes, step = np.frombuffer(data, np.uint8), 2**20
    check(
        name,
        sum(int(np.count_nonzero(codes[at : at + step] == 10)) for at in range(0, codes.size, step)),
        LINES,
        "lines",
    )
