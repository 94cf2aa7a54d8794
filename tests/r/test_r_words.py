import runpy
from pathlib import Path

import pytest

from debridge.reticulate.wording import in_r_words


@pytest.mark.parametrize(
    ("python", "kind", "r"),
    [
        (
            "Column 'obs' is not in obs, which has \"it's True\".",
            "ExpressionSet",
            "Column 'obs' is not in pData, which has \"it's True\".",
        ),
        (
            "Give groupby, the obs column, or one_sample=True.",
            "matrix",
            "Give groupby, the column, or one_sample = TRUE.",
        ),
        ("SAM's list: use obs['a'].astype('category').", "matrix", "SAM's list: use factor() on column 'a'."),
        ("Take debridge.pp.log_cpm(adata), then tl.bam.", "matrix", "Take de_prepare(x), then de_bam."),
        ("See debridge.pl.mixture_qq.", "matrix", "See Python's debridge.pl.mixture_qq."),
        ("Layer 'X' is not in adata.layers.", "SummarizedExperiment", "Assay 'X' is not in the assays."),
        (
            "null_prior=(10, 0.1) needs a var column.",
            "SummarizedExperiment",
            "null_prior = c(10, 0.1) needs a rowData column.",
        ),
        ("No gene can test X minus None.", "matrix", "No gene can test X minus None."),
    ],
)
def test_messages(python, kind, r):
    assert in_r_words(python, kind) == r


def test_the_help_page_has_the_shared_arguments_as_they_are_declared():
    script = runpy.run_path(Path(__file__).parents[2] / "scripts/r_help.py")
    assert script["PATH"].read_text("utf-8") == script["page"](), "run python scripts/r_help.py"
