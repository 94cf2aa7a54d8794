"""Bayesian ANOVA for microarrays, BAM (Ishwaran & Rao 2003)."""
