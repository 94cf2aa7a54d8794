"""Install into this Python the rpy2 that fits the R at hand, unless one that works is there already."""

import subprocess
import sys
from importlib.util import find_spec

from debridge.r import requirements

if __name__ == "__main__":
    version = requirements.r_version()
    if version is None:
        sys.exit("There is no R to install rpy2 for.")
    if find_spec("rpy2") and requirements.rpy2_problem() is None:
        sys.exit()
    print(f"Installing debridge's extra [{requirements.extra(version)}] for R {version}", flush=True)
    for rebuild in (False, True):
        subprocess.run([*requirements.rpy2_command(version, rebuild), "--quiet"], check=True)
        problem = requirements.rpy2_problem()
        if problem is None:
            sys.exit()
    sys.exit(str(requirements.broken_runtime(problem)))
