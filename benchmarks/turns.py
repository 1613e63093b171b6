"""What `release.py` measures. It runs as a process of its own for each version, and answers line by line."""

import json
import statistics
import sys
import tempfile
import tracemalloc
from functools import cache, partial
from pathlib import Path
from typing import Any

from common import BETAS_DB, FIVE_SETTINGS, timed, weighted_drop

import fdsim

SLIDERS = {
    "beta_db": range(-160, -60, 5),
    "fd_share": [step / 20 for step in range(21)],
    "seed": range(20),
    "users": range(10, 30),
}


def allocate() -> float:
    return timed(fdsim.allocate, [cell.draw(1, drop) for cell in FIVE_SETTINGS.values() for drop in range(20)])[1]


def optimize(place: str, weights: str, drop: int) -> list[list[float]]:
    """For each beta, the time in ms and the gap in %."""
    rows = []
    for beta_db in BETAS_DB:
        net = weighted_drop(getattr(fdsim, place).replace(fd_share=0.5, beta_db=beta_db), weights, drop)
        (best,), ms = timed(fdsim.optimize, [net])
        rows.append([ms, 100 * (1 - fdsim.evaluate(net, best).weighted_sum / best.bound)])
    return rows


def _sweep_ms(scenario: fdsim.Scenario, over: dict, drops: int, seed: int, store: str | None = None) -> float:
    return (
        timed(partial(fdsim.sweep, over=over, drops=drops, seed=seed, jobs=1, store=store), [scenario])[1] / drops
    )


def sweep_users(place: str, seed: int) -> float:
    return _sweep_ms(getattr(fdsim, place), {"users": [5, 10, 15, 20, 30, 40, 50]}, 50, seed)


def sweep_beta(seed: int, drops: int = 100, store: str | None = None) -> float:
    return _sweep_ms(fdsim.OUTDOOR.replace(fd_share=0.5), {"beta_db": [-130, -110]}, drops, seed, store)


def sizes_kb() -> list[float]:
    """A sweep's peak memory, and its store."""
    tracemalloc.start()
    sweep_beta(0, 500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with tempfile.TemporaryDirectory() as store:
        sweep_beta(0, 500, store)
        return [peak / 1e3, sum(path.stat().st_size for path in Path(store).iterdir()) / 1e3]


@cache
def _explorer() -> dict[str, Any]:
    """The names that this version's explorer has defined once it has its function `view`."""
    names: dict[str, Any] = {}
    for cell in json.loads(Path("notebooks/explorer.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code" and "view" not in names:
            exec("".join(cell["source"]), names)
    return names


def redraw(scheme: str, slider: str) -> float:
    """The median time of a step as one slider moves."""
    view = partial(_explorer()["view"], "outdoor", scheme, seed=1, users=20, fd_share=0.5, beta_db=-130)
    return statistics.median(timed(lambda value: view(**{slider: value}), [value])[1] for value in SLIDERS[slider])


if __name__ == "__main__":
    for line in sys.stdin:
        function, *arguments = json.loads(line)
        print(json.dumps(globals()[function](*arguments)), flush=True)
