"""Print pip constraints that hold each dependency, and those of the named extras, at its lowest declared version."""

import re
import sys
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [line for extra in sys.argv[1:] for line in project["optional-dependencies"][extra]]
    for line in project["dependencies"] + extras:
        declared = re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", line) or sys.exit(
            f"{line} has no lowest version."
        )
        print(f"{declared[1]}=={declared[2]}")
