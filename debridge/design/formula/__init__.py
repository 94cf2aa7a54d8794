"""Formulas: from text to a model matrix, and from a question about it to rows of weights."""
