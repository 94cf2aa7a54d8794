#!/usr/bin/env bash
# Install with apt what the Makefile needs and the machine lacks; without apt, say what to install.
#   system.sh venv PYTHON    what it takes to create a virtual environment
#   system.sh test PYTHON    R, the R packages, a compiler for rpy2, and Chromium
set -euo pipefail
purpose=$1
python=$2

BIOCONDUCTOR=(Biobase limma qvalue multtest edgeR sva tximport SummarizedExperiment SingleCellExperiment ALL bladderbatch)
CRAN=(samr emmeans readr statmod Matrix reticulate testthat lintr)

apt_install() {
  local sudo=()
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  echo "Installing with apt: $*"
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >/dev/null
}

lacking_r_packages() {
  Rscript -e 'for (p in commandArgs(TRUE)) if (!nzchar(system.file(package = p))) writeLines(p)' "$@" 2>/dev/null ||
    printf '%s\n' "$@"
}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
  echo "debridge needs Python 3.11 or later. Name one like this: make demo PYTHON=python3.12" >&2
  exit 1
fi
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')

if [ "$purpose" = venv ]; then
  "$python" -c 'import ensurepip' 2>/dev/null && exit 0
  command -v apt-get >/dev/null || { echo "Install Python's venv module, then run make again." >&2; exit 1; }
  apt_install "python$version-venv"
  exit 0
fi

if ! command -v apt-get >/dev/null; then
  lacking=$(lacking_r_packages "${BIOCONDUCTOR[@]}" "${CRAN[@]}" | sed 's/.*/"&"/' | paste -sd, -)
  [ -z "$lacking" ] && exit 0
  echo "The tests need R, a C compiler and Chromium. Install those, and then in R:" >&2
  echo "  install.packages(\"BiocManager\"); BiocManager::install(c($lacking))" >&2
  exit 1
fi

wanted=()
for package in r-base-core r-base-dev libtirpc-dev libffi-dev; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || wanted+=("$package")
done
for package in $(lacking_r_packages "${BIOCONDUCTOR[@]}"); do wanted+=("r-bioc-${package,,}"); done
for package in $(lacking_r_packages "${CRAN[@]}"); do wanted+=("r-cran-${package,,}"); done
"$python" -c 'import os, sys, sysconfig; sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' ||
  wanted+=("python$version-dev")
if [ -z "${CHROMIUM:-}" ] && ! command -v chromium chromium-browser >/dev/null; then
  if grep -q '^ID=debian' /etc/os-release; then
    wanted+=(chromium)
  else
    echo "apt has no plain Chromium here, so the report's browser tests will be skipped."
    echo "To run them: snap install chromium, or set CHROMIUM to a Chrome or Chromium program."
  fi
fi
[ ${#wanted[@]} = 0 ] || apt_install "${wanted[@]}"
