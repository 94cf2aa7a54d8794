"""What the forms of 10x's output have in common: how their paths name a sample, and their kinds of feature."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from debridge.errors import counted, listing, quoted
from debridge.io.formats.record import InFolder, Part, mark, note
from debridge.io.options import Options

_GENES = "Gene Expression"
_MATRIX = r"(?:sample_)?(?:filtered_|raw_)?(?:feature|gene)_bc_matri(?:x|ces)(?:_h5|_mex)?"
_ENDING = re.compile(
    rf"(/outs)?(/multi)?(/count)?([/_.-]*{_MATRIX}((/[^/]+)?/matrix\.mtx|\.h5)"
    r"|([/_.-]*Solo\.out/Gene)?(/filtered|/raw)?([/_.-]*matrix)?\.(mtx|h5))$",
    re.I,
)
IN_FOLDER = InFolder(
    _ENDING,
    # Raw matrices hold the empty droplets too. HDF5 is the quicker form.
    lambda ending, options: 2 * ("raw" in ending) + ending.endswith("mtx"),
    rows="cells",
)


def of_cells(counts: Any, barcodes: list[str], features: pd.DataFrame) -> Part:
    """`counts` are cells x features."""
    matrix = sparse.csr_matrix(counts)
    with np.errstate(over="ignore"):
        small = matrix.data.astype(np.float32)
    matrix.data = small if np.array_equal(small, matrix.data) else matrix.data.astype(float)
    return Part(matrix, features, barcodes)


def finish(adata: AnnData, options: Options) -> AnnData:
    """Antibodies, guides and peaks are counted on scales of their own, so one kind of feature is taken."""
    kinds = adata.var.get("feature_type", pd.Series(_GENES, adata.var_names))
    present = list(kinds.unique())
    taken = options.choice(present, "these cells") or (_GENES if _GENES in present else present[0])
    if len(present) > 1:
        adata = adata[:, (kinds == taken).to_numpy()].copy()
        others = listing(kind for kind in present if kind != taken)
        said = f"Took the {counted(adata.n_vars, 'feature')} of {quoted(taken)}. For {others}, give values=."
        note(adata, said, aloud=options.values is None)
    values = sparse.csr_matrix(adata.X).data
    mark(adata, "10x", taken, "cells" if (values >= 0).all() and (values == np.round(values)).all() else None)
    return adata
