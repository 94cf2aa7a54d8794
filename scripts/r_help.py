"""Write the R package's help page of the shared arguments from their one declaration."""

import re
import textwrap
from pathlib import Path

from debridge.design.question import ARGUMENTS, Shared
from debridge.reticulate.wording import in_r_words

PATH = Path(__file__).parents[1] / "r_package/man/de_arguments.Rd"
HEAD = r"""% scripts/r_help.py writes this file.
\name{de_arguments}
\alias{de_arguments}
\title{The arguments that all methods share}
\description{
  Each of \link{de_methods} takes these, or refuses one by name. For an \code{ExpressionSet}, read \code{pData} for
  \code{colData}. \code{key_added} sets the prefix that \code{\link{de_add}} gives a result's columns.
  \describe{
"""


def page() -> str:
    items = []
    for name, about in ARGUMENTS.items():
        if name in Shared.__annotations__:
            text = re.sub(r"([%{}\\])", r"\\\1", in_r_words(about.doc, "SummarizedExperiment"))
            text = re.sub(r"`+([^`]+)`+", r"\\code{\1}", text)
            item = rf"\item{{\code{{{name}}}}}{{{text}}}"
            items.append(textwrap.fill(item, 115, initial_indent=" " * 4, subsequent_indent=" " * 6))
    return HEAD + "\n".join(items) + "\n  }\n}\n"


if __name__ == "__main__":
    PATH.write_text(page(), "utf-8")
