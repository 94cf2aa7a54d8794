"""Precision weights and the correlation within blocks: reading and estimating them. See docs/weights.md."""
