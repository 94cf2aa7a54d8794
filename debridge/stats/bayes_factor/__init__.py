"""Calibrated Bayes factors (Yu, Chen & Kuo 2008).

`models` turns a contrast and a prior into a `calibration.Calibration`, and `rules` selects genes from that.
"""
