"""kallisto's abundance.tsv."""

import re

from debridge.io.formats.record import InFolder
from debridge.io.formats.rnaseq.estimates import Estimates

KALLISTO = Estimates("kallisto", ("target_id",), "est_counts", ("eff_length",)).format(
    # With --plaintext, each bootstrap is a file of the same form.
    InFolder(
        re.compile(r"[/_.-]*(abundance|bs_abundance_\d+)\.(tsv|txt)$", re.I),
        lambda ending, options: "bs_" in ending,
    )
)
