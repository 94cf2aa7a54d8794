"""The formats, in the order in which they are tried."""

from debridge.io.formats import gct, geo, plain, r_objects, sam, stores
from debridge.io.formats.cells import tenx
from debridge.io.formats.proteomics import diann, fragpipe, maxquant
from debridge.io.formats.rnaseq import feature_counts, htseq, kallisto, nf_core, rsem, salmon, star

FORMATS = (
    stores.STORE,
    r_objects.R_FILE,
    tenx.TENX,
    salmon.SALMON,
    kallisto.KALLISTO,
    rsem.RSEM,
    star.STAR,
    gct.GCT,
    geo.SOFT,
    geo.SERIES_MATRIX,
    feature_counts.FEATURE_COUNTS,
    nf_core.NF_CORE,
    maxquant.MAXQUANT,
    diann.DIANN,
    fragpipe.FRAGPIPE,
    htseq.HTSEQ,
    htseq.COUNTS,
    sam.SAM,
    plain.TABLE,
)
