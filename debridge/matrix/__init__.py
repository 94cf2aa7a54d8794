"""Values in any form (dense, sparse, on disk, Dask) to tiles, moments and ranks, and their scale. Not public."""
