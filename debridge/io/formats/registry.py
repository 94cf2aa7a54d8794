"""The formats, in the order in which they are tried."""

from debridge.io.formats import feature_counts, gct, geo, plain, r_objects, stores

FORMATS = (
    stores.STORE,
    r_objects.R_FILE,
    gct.GCT,
    geo.SOFT,
    geo.SERIES_MATRIX,
    feature_counts.FEATURE_COUNTS,
    plain.TABLE,
)
