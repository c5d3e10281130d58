"""The main job, a parallel sweep of solves, must end cleanly with no extras and no pgrep.

`.ci/run` runs this before it installs the extras, which would hide a missing dependency.
"""

import os
import subprocess
import sys

SWEEP = """
import sojourn as sj

def solved(R0):
    disease = sj.Disease("exponential(rate=1)", "gamma(mean=2, sd=0.5)")
    return sj.solve("well_mixed()", disease, R0=R0, initial=1e-6)

solved(2)  # so that the workers do not each compile
sizes = sj.sweep(solved, {"R0": [2, 3]}, workers=2).final_size.values
assert abs(sizes - [0.7968, 0.9405]).max() < 1e-3, sizes  # the roots of z = 1 - exp(-R0 z)
"""

if __name__ == "__main__":
    environment = os.environ | {"PATH": ""}
    command = [sys.executable, "-c", SWEEP]
    done = subprocess.run(command, env=environment, stderr=subprocess.PIPE, text=True, timeout=300)
    if done.returncode or "Traceback" in done.stderr:
        sys.exit(f"A parallel sweep failed on a plain install:\n{done.stderr}")
