"""The figures behind `pp.check_samples`. Not public."""
