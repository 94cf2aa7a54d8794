\name{de_setup}
\alias{de_setup}
\title{Install the Python side}
\description{
  Installs the Python package debridge and what it needs, with pip. If \env{RETICULATE_PYTHON} is set, it goes into
  that Python. Otherwise it goes into a fresh virtual environment under \code{tools::R_user_dir("debridge")}, which
  later sessions find by themselves.
}
\usage{
de_setup(source = ".", python = "python3")
}
\arguments{
  \item{source}{The folder of the debridge sources, which holds \file{pyproject.toml}, or a wheel built from it.}
  \item{python}{The Python to make the environment from: 3.11 or later, built with a shared library. reticulate 1.28
    cannot start anything later than 3.11.}
}
\value{The path of the Python that has debridge, invisibly.}
\examples{
\dontrun{
de_setup("path/to/debridge")
}
}
