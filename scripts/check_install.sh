#!/usr/bin/env bash
# Install debridge outside the checkout, from a wheel and from a git URL, with and without [r], and run the demo.
#   check_install.sh PYTHON    a Python that has `build`
set -euo pipefail
python=$1
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Built by way of the source distribution, so that a file missing from either shows.
"$python" -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log; exit 1; }
wheel=$(echo "$scratch"/dist/*.whl)
# Older pip refuses a URL without a host after a name.
url=git+file://localhost$checkout
"$python" -m venv env

check() {
  local requirement=$1 with_limma=$2 found=no
  env/bin/python -m pip uninstall --quiet --yes debridge 2>/dev/null
  env/bin/python -m pip install --quiet --disable-pip-version-check -c "$checkout/constraints.txt" "$requirement"
  env/bin/debridge demo --out demo >demo.log 2>&1 || { cat demo.log; exit 1; }
  test -s demo/report.html
  grep -q bam_score demo/results.csv
  if grep -q limma_score demo/results.csv; then found=yes; fi
  [ $found = "$with_limma" ] || { cat demo.log; echo "$requirement: limma ran: $found" >&2; exit 1; }
  rm -r demo
  echo "ok: $requirement"
}

check "$wheel" no
env/bin/python -c 'import importlib.resources as r; assert (r.files("debridge") / "py.typed").is_file()'
check "debridge @ $url" no
check "$wheel[r]" yes
check "debridge[r] @ $url" yes
