"""The gene x tissue model of Datta & Datta (2005)."""
