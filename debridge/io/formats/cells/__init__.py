"""Sparse counts of single cells."""
