"""Seconds to each first result in a new process with nothing compiled, against an earlier release."""

import json
import subprocess
import sys
import tempfile

from .common import print_table
from .earlier import both_versions, inside

STEPS = {
    "`allocate`": "fdsim.allocate(net)",
    "then a sweep of it on two workers": "fdsim.sweep(fdsim.OUTDOOR, {'it': fdsim.allocate}, drops=4, jobs=2)",
    "then a sweep of all five schemes": "fdsim.sweep(fdsim.OUTDOOR, drops=4)",
    "then `optimize`": "fdsim.optimize(net)",
}
MEASURE = f"""
import fdsim, timeit
net = fdsim.OUTDOOR.draw(0)
print([timeit.timeit(step, number=1, globals=globals()) for step in {list(STEPS.values())}])
"""


def main() -> None:
    seconds = {}
    with both_versions() as folders:
        for version, folder in folders.items():
            with tempfile.TemporaryDirectory() as cache:
                options = inside(folder, NUMBA_CACHE_DIR=cache)
                seconds[version] = json.loads(subprocess.check_output([sys.executable, "-c", MEASURE], **options))
    print_table(["Seconds", *seconds], list(zip(STEPS, *seconds.values(), strict=True)))
