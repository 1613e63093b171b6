import argparse
import importlib
import os
import platform

import joblib
from threadpoolctl import threadpool_limits

NAMES = (
    "speed",
    "rivals",
    "optimality",
    "search",
    "goals",
    "scale",
    "cores",
    "store",
    "release",
    "network",
    "coordination",
    "explorer",
    "first_use",
    "figures",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)} (default: all)")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"unknown benchmark {unknown.pop()!r}; valid: {', '.join(NAMES)}")
    os.environ["TQDM_DISABLE"] = "1"
    print(f"{platform.machine()}, {joblib.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        benchmark = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {benchmark.__doc__}\n")
        with threadpool_limits(1):
            benchmark.main()
