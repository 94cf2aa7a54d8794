"""``obs`` and the question to a model matrix and comparisons. It never reads values. Not public."""
