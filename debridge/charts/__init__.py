"""Plots as plain data, which `pl` draws with matplotlib and the report draws on a canvas."""
