"""Adaptive shrinkage (Stephens 2017, Biostatistics 18:275). See docs/methods/shrink.md."""
