#!/usr/bin/env bash
# Install debridge outside the checkout, from a wheel and from a git URL, without and with R's bridge, and use it.
#   check_install.sh lowest PYTHON    every dependency at its lowest declared version; needs Python 3.11
#   check_install.sh newest PYTHON    at whatever pip picks today
set -euo pipefail
versions=$1
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$2" -m venv "$scratch/env"
cd "$scratch"
unset PYTHONPATH
PATH=$scratch/env/bin:$PATH

quietly() { "$@" >log 2>&1 || { cat log; echo "failed: $*" >&2; exit 1; }; }
install() { quietly python -m pip install --no-compile --constraint pins "$@"; }

# The demo has limma's results exactly when the bridge is installed.
check() {
  local requirement=$1 with_limma=$2 found=no
  quietly python -m pip uninstall --yes debridge
  install "$requirement"
  quietly debridge demo --out demo
  test -s demo/report.html
  grep -q bam_score demo/results.csv
  if grep -q limma_score demo/results.csv; then found=yes; fi
  [ $found = "$with_limma" ] || { cat log; echo "$requirement: limma ran: $found" >&2; exit 1; }
  rm -r demo
  echo "ok, $versions versions: $requirement"
}

: >pins
if [ "$versions" = lowest ]; then python "$checkout/scripts/floors.py" >pins; fi
install build
# Built by way of the source distribution, so that a file missing from either shows.
quietly python -m build --outdir dist "$checkout"

check "$(echo "$scratch"/dist/*.whl)" no
python -c 'import importlib.resources as r; assert (r.files("debridge") / "py.typed").is_file()'
quietly debridge run --help
grep -q -e --groupby log
python -c '
import debridge as db
adata = db.datasets.alon()
adata.to_df().T.to_excel("values.xlsx", engine="xlsxwriter")
adata.obs.to_excel("samples.xlsx", engine="xlsxwriter", index_label="sample")'
quietly debridge run values.xlsx --samples samples.xlsx --groupby tissue --reference normal --methods moderated_t --out xlsx
grep -q moderated_t_pvalue xlsx/results.csv

extra=$(python -c 'from debridge.r import requirements as r; print(r.extra(r.r_version()))')
if [ "$versions" = lowest ]; then
  python "$checkout/scripts/floors.py" "$extra" >pins
elif [ "$extra" = r ]; then
  # The newest rpy2 does not fit this R, which must be an error with the remedy.
  install rpy2
  python -c '
import debridge as db
try:
    db.r.limma(db.datasets.alon(), "tissue")
except db.MissingDependencyError as error:
    print(error)' | grep -q 'another R.*extra \[r\]'
fi
# Older pip refuses a URL without a host after a name.
check "debridge[$extra] @ git+file://localhost$checkout" yes
