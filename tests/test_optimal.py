import gc
import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import fdsim
from fdsim.optimal import priced
from fdsim.optimal.pricing import best_uses
from fdsim.optimal.relaxation import Region
from fdsim.solvers.units import cell_of

from cases import IMPAIRED, REFERENCE, impaired_network, random_network, score

RTOL = 1e-3
REFERENCE_ERROR = 2e-5  # the solver's gap, and the rounding


@pytest.mark.parametrize("case", REFERENCE + IMPAIRED, ids=range(len(REFERENCE + IMPAIRED)))
def test_the_proven_optima(case):
    net = fdsim.Network(**case["network"])
    best = fdsim.exhaustive(net)
    assert score(net, best) == pytest.approx(case["optimum"], rel=RTOL)
    assert min(best.bound, fdsim.dual_bound(net)) >= case["optimum"] * (1 - REFERENCE_ERROR)
    assert score(net, fdsim.exhaustive(net, rtol=1e-5)) == pytest.approx(case["optimum"], rel=REFERENCE_ERROR)


def two_users(place, subchannels, beta_db):
    weights = {"dl_weight": (1 / 3, 2 / 3), "ul_weight": (2 / 3, 1 / 3)}
    return place.replace(users=2, subchannels=subchannels, fd_share=0.5, beta_db=beta_db, **weights)


SMALL = [random_network(seed, 1 + seed % 3, 1 + seed % 4) for seed in range(120)] + [
    two_users(place, subchannels, beta_db).draw(7, drop)
    for place in (fdsim.INDOOR, fdsim.OUTDOOR)
    for subchannels, beta_db, drop in itertools.product((1, 3, 5), (-120, -90), range(4))
]
SMALL += [impaired_network(seed, 1 + seed % 3, 1 + seed % 4) for seed in range(36)]


@pytest.mark.parametrize("net", SMALL, ids=range(len(SMALL)))
def test_the_order_of_the_four_on_small_networks(net):
    best = fdsim.exhaustive(net, RTOL)
    paper, better, optimum = (score(net, each) for each in (fdsim.allocate(net), fdsim.optimize(net), best))
    assert paper <= better <= best.bound <= optimum * (1 + RTOL)
    assert max(better, optimum) <= fdsim.dual_bound(net)


@pytest.mark.parametrize("place", [fdsim.INDOOR, fdsim.OUTDOOR], ids=["indoor", "outdoor"])
@pytest.mark.parametrize("weight", [1, "fairness", np.arange(20) % 3], ids=["equal", "fairness", "some zero"])
@pytest.mark.parametrize("beta_db", [-np.inf, -110, -90])
@pytest.mark.parametrize("evm", [0, 0.035])
def test_at_full_size_optimize_is_within_half_a_percent_of_the_bound(place, weight, beta_db, evm):
    net = place.replace(fd_share=0.5, beta_db=beta_db, evm=evm, dl_weight=weight, ul_weight=weight).draw(5)
    better = score(net, fdsim.optimize(net))
    assert score(net, fdsim.allocate(net)) <= better <= fdsim.dual_bound(net) <= better * 1.005


@pytest.mark.parametrize("louder", [1, 30], ids=["mild interference", "strong interference"])
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("draw", [random_network, impaired_network])
def test_no_powers_beat_the_priced_bound_and_the_best_come_close(draw, seed, louder):
    net, rng = draw(seed, 3, 1), np.random.default_rng(seed)
    net = net.replace(beta=net.beta * louder, cross_gain=net.cross_gain * louder)
    cell, prices = cell_of(net), 10 ** rng.uniform(-2, 0.5, 4)
    hint = np.array([[0, 0, 1, 0.5, 0.5, 0.1, 0]])
    bound, ((_, _, j, x, y, _, rate),) = best_uses(cell, prices, *Region.everything(net), 1e-9, hint)
    assert bound == pytest.approx(rate - prices[-1] * x - prices[int(j)] * y, abs=2e-9)

    def loss(power, k, j):
        x, y = power
        c = (cell.ue_beta[k] if j == k else cell.cross_gain[0, k, j]) * cell.ue_power[j] / cell.ue_noise[0, k]
        at_user, at_bs = cell.a[0, k] * x, cell.b[0, j] * y
        down = np.log1p(at_user / (1 + c * y + net.evm**2 * at_user))
        up = np.log1p(at_bs / (1 + cell.e[0] * x + net.evm**2 * at_bs))
        return prices[-1] * x + prices[j] * y - cell.w[k] * down - cell.v[j] * up

    grid = np.reshape(np.meshgrid(*[np.r_[0, np.geomspace(1e-5, 1, 300)]] * 2), (2, -1))
    for k, j in itertools.product(range(3), repeat=2):
        if k != j or net.full_duplex[k]:
            start = grid[:, loss(grid, k, j).argmin()]
            assert -minimize(loss, start, (k, j), bounds=[(0, 1)] * 2).fun <= bound


def test_bound_and_allocation_share_one_solve_that_goes_with_the_network(monkeypatch):
    solves, solve = [], priced._solve
    monkeypatch.setattr(priced, "_solve", lambda net: solves.append(1) or solve(net))
    net = random_network(0, 3, 3)
    assert fdsim.dual_bound(net) == fdsim.optimize(net).bound and len(solves) == 1
    gc.collect()
    kept = len(priced._solved)
    del net
    assert len(priced._solved) == kept - 1


def test_a_large_network_is_sent_to_optimize():
    with pytest.raises(ValueError, match=r"too large for exhaustive.*optimize"):
        fdsim.exhaustive(fdsim.OUTDOOR.draw(0))


def test_a_sweep_records_the_bound_but_takes_no_other_number():
    scenario = fdsim.INDOOR.replace(users=3, subchannels=4)
    row = fdsim.sweep(scenario, {"bound": fdsim.dual_bound}, drops=1, jobs=1).frame.iloc[0]
    assert row.weighted_sum == fdsim.dual_bound(scenario.draw(0)) and np.isnan(row.downlink)
    with pytest.raises(ValueError, match="must be an Allocation; got float"):
        fdsim.sweep(scenario, {"boast": lambda net: 1e6}, drops=1, jobs=1)
