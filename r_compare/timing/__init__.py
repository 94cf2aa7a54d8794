"""The measurements behind ``python -m r_compare.speed``."""
