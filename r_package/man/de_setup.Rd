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
  \item{source}{The folder of the debridge sources, which holds \file{pyproject.toml}, or a wheel built from it.
    By default the working folder if it is one, or else what was last installed, or the clone that this package was
    installed from.}
  \item{python}{The Python to make the environment from: 3.11 or later, built with a shared library. reticulate 1.28
    cannot start anything later than 3.11.}
}
\details{
  Without \env{RETICULATE_PYTHON} or \code{reticulate::use_python}, the first call takes the first Python that has
  debridge: reticulate's own choice, the one made here, the one on the \env{PATH}, or the clone's \file{.venv}. If none
  has, reticulate 1.41 or later installs it from the sources into an environment that it manages, since they are
  declared with \code{py_require}. Otherwise no Python is started, and the error says what to do.
}
\value{The path of the Python that has debridge, invisibly.}
\examples{
\dontrun{
de_setup("path/to/debridge")
}
}
