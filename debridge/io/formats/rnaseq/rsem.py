"""RSEM's genes.results and, to be summed with tx2gene, its isoforms.results."""

import re

from debridge.io.formats.record import InFolder
from debridge.io.formats.rnaseq.estimates import Estimates

RSEM = Estimates(
    "RSEM",
    ("transcript_id", "gene_id"),
    "expected_count",
    ("effective_length",),
    {"tpm": "TPM", "fpkm": "FPKM"},
).format(
    InFolder(
        re.compile(r"[/_.-]*(genes|isoforms)\.results(\.\w+)?$", re.I),
        lambda ending, options: ("genes" in ending) != (options.tx2gene is None),
    )
)
