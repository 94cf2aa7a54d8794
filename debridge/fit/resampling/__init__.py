"""Fits to resampled or simulated data in which no gene differs."""
