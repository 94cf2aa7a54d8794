"""Variation that the genes share and no covariate records. See docs/hidden_factors.md."""
