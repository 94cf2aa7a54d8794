"""One module for each format, with a `Format` record that registry.py lists."""
