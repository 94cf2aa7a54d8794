"""salmon's quant.sf. Its first releases gave no effective length."""

import re

from debridge.io.formats.record import InFolder
from debridge.io.formats.rnaseq.estimates import Estimates

SALMON = Estimates("salmon", ("Name",), "NumReads", ("EffectiveLength", "Length")).format(
    # salmon's own sums are passed over, since they are not scaled by length.
    InFolder(re.compile(r"([/_.-]*quant)?(\.genes)?\.sf$", re.I), lambda ending, options: "genes" in ending)
)
