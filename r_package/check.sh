#!/bin/sh
# Lint, build and check the R package, tests and examples included, in a temporary folder.
set -eu

: "${RETICULATE_PYTHON:?Set RETICULATE_PYTHON to a Python that has debridge.}"
RETICULATE_PYTHON="$(cd "$(dirname "$RETICULATE_PYTHON")" && pwd)/$(basename "$RETICULATE_PYTHON")"
package="$(cd "$(dirname "$0")" && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"

Rscript -e '
  package <- commandArgs(TRUE)
  options(lintr.linter_file = file.path(package, ".lintr"))
  files <- list.files(c(package, file.path(package, "../debridge/r/code")), "[.]R$", recursive = TRUE, full.names = TRUE)
  lints <- Filter(length, lapply(files, lintr::lint))
  invisible(lapply(lints, print))
  cat("lintr:", length(files), "files,", sum(lengths(lints)), "lints\n")
  quit(status = length(lints) > 0)
' "$package"

# An empty local repository keeps the check from asking the network about cyclic dependencies.
mkdir -p repository/src/contrib
: > repository/src/contrib/PACKAGES
echo "options(repos = c(local = 'file://$work/repository'))" > profile.R

export RETICULATE_PYTHON R_PROFILE_USER="$work/profile.R"
R CMD build "$package"
_R_CHECK_TESTS_NLINES_=0 R CMD check --no-manual debridge_*.tar.gz
grep '^\[ FAIL' debridge.Rcheck/tests/testthat.Rout | tail -n 1 | tee tally
grep -q 'FAIL 0 | WARN 0 | SKIP 0 ' tally && grep -qx 'Status: OK' debridge.Rcheck/00check.log || {
    cat debridge.Rcheck/tests/testthat.Rout
    echo "The R package must check without a warning, a note or a skipped test." >&2
    exit 1
}
