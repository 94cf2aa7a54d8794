"""The site that `make site` builds: the README, these pages, and a reference made from the docstrings."""

import re

from debridge import __version__

project = "debridge"
release = __version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 4
smartquotes = False
default_role = "literal"
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_rtype = False


def unlink_folders(app, name, source):
    """A site has no page for a folder of the clone."""
    source[0] = re.sub(r"\[([^]]+)\]\((?:\.\./)*(notebooks|r_compare)/?\)", r"\1 (`\2/`)", source[0])


def escape_bars(app, what, name, value, options, lines):
    """In the docstrings, |t| is an absolute value."""
    lines[:] = [re.sub(r"(?<!\S)\|(?=\S)", r"\\|", line) for line in lines]


def setup(app):
    app.connect("source-read", unlink_folders)
    app.connect("autodoc-process-docstring", escape_bars)
