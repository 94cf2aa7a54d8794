"""A two-part mixture on F or chi-squared statistics, with an empirical null (Ji, Lu & Mills 2008)."""

from debridge.stats.mixture.analysis import MixtureResult, stat_mixture

__all__ = ["MixtureResult", "stat_mixture"]
