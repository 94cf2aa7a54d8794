"""Empirical Bayes screening of many p-values (Datta & Datta 2005), and the rules that it is compared with."""

from debridge.stats.screening.procedure import ScreeningResult, ebs

__all__ = ["ScreeningResult", "ebs"]
