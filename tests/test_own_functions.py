"""A user's function gives what it says, however it is written, and a store notices when it is edited."""

import dataclasses
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fdsim

from cases import contents

CELL = fdsim.INDOOR.replace(users=3, subchannels=4)
THRESHOLDS, EFFICIENCIES = np.append(0, np.logspace(5, 9, 15)), np.linspace(0.1, 6, 16)
FOR_ONE_SINR = {
    "largest": lambda sinr: EFFICIENCIES[sinr >= THRESHOLDS].max(),
    "counted": lambda sinr: EFFICIENCIES[np.sum(sinr >= THRESHOLDS) - 1],
    "scaled": lambda sinr: np.log2(1 + sinr) * np.mean(sinr >= THRESHOLDS),
    "branching": lambda sinr: 1 if sinr < 1e7 else 2,
    "in a list": lambda sinr: [np.max(EFFICIENCIES * (sinr >= THRESHOLDS))],
}


@pytest.mark.parametrize("subchannels", [1, 2, 15, 16, 17])
@pytest.mark.parametrize("name", FOR_ONE_SINR)
def test_a_rate_table_for_one_sinr_rates_each_link_by_itself(name, subchannels):
    net, table = CELL.replace(subchannels=subchannels).draw(0), FOR_ONE_SINR[name]
    rates = fdsim.evaluate(net, fdsim.SCHEMES["HD-D"](net), table)
    assert rates.downlink.sum() == pytest.approx(np.sum([table(sinr) for sinr in rates.dl_sinr]))


@pytest.mark.parametrize("rows", [3, 6], ids=["links to the mast", "all links"])
def test_a_loss_table_for_one_distance_gives_each_link_its_own(rows):
    from_m, loss_db = np.linspace(0, 20, rows), np.linspace(40, 90, rows)
    one, many = (
        CELL.replace(path_loss=function).draw(0)
        for function in (lambda d: loss_db[from_m <= d].max(), lambda d: loss_db[from_m.searchsorted(d) - 1])
    )
    assert np.array_equal(one.gain, many.gain) and np.array_equal(one.cross_gain, many.cross_gain)


def test_a_function_that_needs_whole_arrays_gets_them_and_a_faulty_one_shows_its_error():
    walls_db = np.array([0, 10, 20])
    plain = CELL.replace(path_loss=lambda d: 50, ue_path_loss="itu")
    walled = plain.replace(path_loss=lambda d: 50 + walls_db + 0 * d)
    np.testing.assert_allclose(walled.draw(0).gain, plain.draw(0).gain / 10 ** (walls_db[:, None] / 10))
    with pytest.raises(ZeroDivisionError):
        CELL.replace(path_loss=lambda d: 1 / 0).draw(0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("budget_w", [1e-12, 0.2])
@pytest.mark.parametrize("watts", [1e3, 1e307, 1.7e308])
def test_repair_scales_huge_powers(watts, budget_w):
    net, shares = CELL.draw(0).replace(bs_power=budget_w, ue_power=budget_w), np.array([1, 1, 0.5, 0])
    repaired = fdsim.repair(net, fdsim.Allocation([0] * 4, [1] * 4, watts * shares, watts * shares))
    np.testing.assert_allclose([repaired.dl_power, repaired.ul_power], [budget_w * shares / 2.5] * 2, rtol=1e-12)


def outage(net, allocation, limit):
    """It is 0 on every drop at the limits below, so no replay can show an edit."""
    return float(fdsim.evaluate(net, allocation).weighted_sum < np.max(limit))


@dataclasses.dataclass
class Outage:
    limit: float

    def __call__(self, net, allocation):
        return outage(net, allocation, self.limit)


def in_a_notebook(code, **variables):
    cell = {"__name__": "__main__", "outage": outage, **variables}
    exec(code, cell)
    return cell["metric"]


READERS = {
    "a NumPy number": lambda x: partial(outage, limit=np.int64(x)),
    "an array": lambda x: partial(outage, limit=np.array([0.0, x])),
    "a list": lambda x: partial(outage, limit=[0, x]),
    "a default": lambda x: lambda net, a, limit=np.float32(x): outage(net, a, limit),  # noqa: B008
    "a closure": lambda x: lambda net, a: outage(net, a, x),
    "a timed closure": lambda x: lambda net, a, seconds: seconds * x,
    "an object": Outage,
    "a method": lambda x: Outage(x).__call__,
    "a global": lambda x: in_a_notebook("metric = lambda n, a: outage(n, a, LIMIT)", LIMIT=x),
    "a dict": lambda x: in_a_notebook("metric = lambda n, a: outage(n, a, S['limit'])", S={"limit": x}),
    "settings": lambda x: in_a_notebook("metric = lambda n, a: outage(n, a, S.x)", S=SimpleNamespace(x=x)),
    "a table": lambda x: in_a_notebook("metric = lambda n, a: outage(n, a, S.x)", S=pd.DataFrame({"x": [x]})),
    "a helper": lambda x: in_a_notebook(f"limit = lambda: {x}\nmetric = lambda n, a: outage(n, a, limit())"),
    "a helper's global": lambda x: in_a_notebook("f = lambda: X\nmetric = lambda n, a: outage(n, a, f())", X=x),
}


def swept(store, scheme=fdsim.allocate, drops=3, **options):
    return fdsim.sweep(CELL, {"mine": scheme}, drops=drops, jobs=1, store=store, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", READERS)
def test_a_store_refuses_a_metric_that_reads_another_value(kind, tmp_path):
    swept(tmp_path, metrics={"m": READERS[kind](2)})
    assert len(swept(tmp_path, drops=4, metrics={"m": READERS[kind](2)}).frame) == 4
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=r"differs: (metric 'm'|LIMIT|S|limit|X)"):
        swept(tmp_path, drops=5, metrics={"m": READERS[kind](6)})
    assert contents(tmp_path) == before


def test_a_rate_that_changes_a_little_under_optimize_is_an_edit(tmp_path):
    def curve(gap):
        return lambda sinr: np.log2(1 + sinr / gap)

    swept(tmp_path, fdsim.optimize, rate=curve(1.0))
    with pytest.raises(ValueError, match=r"differs: rate$"):
        swept(tmp_path, fdsim.optimize, rate=curve(1.05))
