"""From an AnnData and the shared arguments to the contrasts that the statistics work on. Not public."""
