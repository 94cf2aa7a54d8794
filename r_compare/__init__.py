"""Scripts that regenerate the papers' comparisons and the docs' figures beside R. Run them with ``python -m``."""
