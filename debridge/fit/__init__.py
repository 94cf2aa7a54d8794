"""A design and a matrix to a `Fit`, which gives the contrasts that the statistics work on. Not public."""
