"""Rewrite constraints.txt from two environments: ``python scripts/pin.py PYTHON_3_11 NEWER_PYTHON``."""

import subprocess
import sys
from pathlib import Path

HEADER = "# Development versions, for `make`. scripts/pin.py writes this file."


def installed(python: str) -> set[str]:
    command = [python, "-m", "pip", "list", "--format=freeze", "--exclude-editable", "--exclude", "pip"]
    pins = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    # Which rpy2 fits depends on the machine's R.
    return {pin for pin in pins if not pin.startswith("rpy2")}


if __name__ == "__main__":
    oldest, newer = map(installed, sys.argv[1:3])
    pins = [
        *(oldest & newer),
        *(f'{pin}; python_version < "3.12"' for pin in oldest - newer),
        *(f'{pin}; python_version >= "3.12"' for pin in newer - oldest),
    ]
    (Path(__file__).parents[1] / "constraints.txt").write_text(
        "\n".join([HEADER, *sorted(pins, key=str.lower), ""])
    )
