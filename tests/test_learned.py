"""What a learned allocator needs: single precision, `from_users` and `repair`."""

import numpy as np
import pytest

import fdsim
from fdsim import Allocation

from cases import plain_network, random_network, score

NET = plain_network()


def fields_of(allocation):
    return [getattr(allocation, name).tolist() for name in ("dl_user", "ul_user", "dl_power", "ul_power")]


@pytest.mark.parametrize("drop", range(10))
def test_single_precision_is_accepted(drop):
    net = fdsim.OUTDOOR.replace(users=5, subchannels=16, beta_db=-130).draw(0, drop)
    best = fdsim.optimize(net)
    cast = Allocation(best.dl_user, best.ul_user, np.float32(best.dl_power), np.float32(best.ul_power))
    assert score(net, cast) == pytest.approx(score(net, best), rel=1e-7) and score(net, cast) <= best.bound


def overspent(share):
    return Allocation([1, -1], [-1, 1], [2 * (1 + share), 0], [0, 1 + share])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("solver", ["native", "cvxpy"])
def test_overspending_wins_nothing(solver):
    rate = np.log2(1 + 7 * 2) + np.log2(1 + 15)
    assert score(NET, overspent(9e-7)) == pytest.approx(rate, rel=1e-14)
    result = fdsim.dc_power(NET, overspent(9e-7), solver)
    assert result.converged and result.history[0] == pytest.approx(rate, rel=1e-14)
    with pytest.raises(ValueError, match="exceeds its budget"):
        score(NET, overspent(2e-6))


def test_from_users_splits_each_budget_evenly():
    net = random_network(0, 2, 4).replace(bs_power=6, ue_power=[1, 3])
    allocation = Allocation.from_users(net, [0, 1, -1, 0], [1, 0, 1, -1])
    assert fields_of(allocation)[2:] == [[2, 2, 0, 2], [1.5, 1, 1.5, 0]]
    assert fields_of(Allocation.from_users(NET, [-1, -1], [-1, -1]))[2:] == [[0, 0], [0, 0]]


@pytest.mark.parametrize(
    ("broken", "repaired"),
    [
        (([0, 1], [1, 1], [3, 1], [1, 3]), [[0, 1], [1, 1], [1.5, 0.5], [0.25, 0.75]]),
        (([0, 1], [1, 1], [np.nan, np.inf], [-1, 0.5]), [[0, 1], [1, 1], [0, 2], [0, 0.5]]),
        (([2, -1], [-5, 1], [1, 1], [1, 1]), [[-1, -1], [-1, 1], [0, 0], [0, 1]]),
        # User 0 is half duplex, and keeps the direction with more power. What the other frees is not scaled away.
        (([0, 0], [0, 0], [2, 0.1], [0.1, 1]), [[0, -1], [-1, 0], [2, 0], [0, 1]]),
    ],
)
def test_repair(broken, repaired):
    assert fields_of(fdsim.repair(NET, Allocation(*broken))) == repaired


def test_repair_keeps_what_is_feasible_and_makes_anything_so():
    rng = np.random.default_rng(0)
    for seed in range(200):
        net = random_network(seed, 3, 5)
        guess = Allocation(*rng.integers(-2, 4, (2, 5)), *rng.normal(0.3, 1, (2, 5)) * 10.0 ** rng.integers(-3, 9))
        repaired = fdsim.repair(net, guess)
        assert score(net, repaired) >= 0 and fdsim.repair(net, repaired) is repaired
