import itertools

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

import fdsim
from fdsim.solvers.units import cell_of
from fdsim.toolkit.optimal import optimizer, pricing, relaxation
from fdsim.toolkit.optimal.mixing import Menu, best_mix
from fdsim.toolkit.optimal.optimizer import plan_from
from fdsim.toolkit.optimal.pricing import best_uses
from fdsim.toolkit.optimal.relaxation import Region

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
# Here a trace of downlink in the mix must not count as a clash with the half-duplex user's uplink.
SMALL += [two_users(fdsim.OUTDOOR, 5, -90).replace(dl_weight=(2 / 3, 1 / 3), ul_weight=(1 / 3, 2 / 3)).draw(1, 38)]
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
def test_no_powers_beat_the_optimizer_bound_and_the_best_come_close(draw, seed, louder):
    net, rng = draw(seed, 3, 1), np.random.default_rng(seed)
    net = net.replace(beta=net.beta * louder, cross_gain=net.cross_gain * louder)
    cell, prices = cell_of(net), 10 ** rng.uniform(-2, 0.5, 4)
    hint = np.array([[0, 0, 1, 0.5, 0.5, 0.1, 0]])
    bound, ((_, _, j, x, y, _, rate),) = best_uses(
        cell, prices[None], *Region.everything(net), 1e-9, hint, np.zeros((2, 3))
    )
    assert bound == pytest.approx(rate - prices[-1] * x - prices[int(j)] * y, abs=2e-9)

    def loss(power, k, j):
        x, y = power
        c = (cell.ue_beta[0, k] if j == k else cell.cross_gain[0, k, j]) * cell.ue_power[j] / cell.ue_noise[0, k]
        at_user, at_bs = cell.a[0, k] * x, cell.b[0, j] * y
        down = np.log1p(at_user / (1 + c * y + net.evm**2 * at_user))
        up = np.log1p(at_bs / (1 + cell.e[0] * x + net.evm**2 * at_bs))
        return prices[-1] * x + prices[j] * y - cell.w[k] * down - cell.v[j] * up

    grid = np.reshape(np.meshgrid(*[np.r_[0, np.geomspace(1e-5, 1, 300)]] * 2), (2, -1))
    for k, j in itertools.product(range(3), repeat=2):
        if k != j or net.full_duplex[k]:
            start = grid[:, loss(grid, k, j).argmin()]
            assert -minimize(loss, start, (k, j), bounds=[(0, 1)] * 2).fun <= bound


@pytest.mark.parametrize("seed", range(20))
def test_fees_are_charged_for_each_link_that_is_on(seed):
    net, rng = impaired_network(seed, 3, 1), np.random.default_rng(seed)
    cell, prices, fees = cell_of(net), 10 ** rng.uniform(-2, 0.5, (1, 4)), rng.exponential(0.5, (2, 3))
    region, no_hint = Region.everything(net), np.full((1, 7), -1.0)
    profits = []
    for users in itertools.product(range(-1, 3), repeat=2):
        allowed = np.arange(3) == np.reshape(users, (2, 1, 1))
        free, _ = best_uses(cell, prices, *allowed, region.z_range, 1e-9, no_hint, 0 * fees)
        profits.append(free - fees[allowed[:, 0]].sum())
    assert best_uses(cell, prices, *region, 1e-9, no_hint, fees)[0] == pytest.approx(max(profits), abs=1e-8)


@pytest.mark.parametrize("z_low", [0, 1e-3, 0.2])
@pytest.mark.parametrize("place", [fdsim.INDOOR, fdsim.OUTDOOR], ids=["indoor", "outdoor"])
@pytest.mark.parametrize(("beta_db", "evm"), [(-np.inf, 0), (-120, 0), (-90, 0), (-110, 0.035)])
def test_pricing_skips_no_pair_that_would_win(place, beta_db, evm, z_low):
    net = place.replace(users=6, subchannels=8, fd_share=0.5, beta_db=beta_db, evm=evm, ul_weight=0.7).draw(4)
    cell, prices = cell_of(net), 10 ** np.random.default_rng(0).uniform(-0.5, 1.5, (8, 7))
    region = Region.everything(net)
    region.z_range[:, 0] = z_low
    _, uses = best_uses(cell, prices, *region, 1e-9, np.full((8, 7), -1.0), np.zeros((2, 6)))
    stack = np.empty((pricing.MAX_DEPTH, 2))
    for n, (_, _, sender, x, y, _, rate) in enumerate(uses):
        pairs = [(k, j) for k, j in np.ndindex(6, 6) if k != j or net.full_duplex[k]]
        searches = (pricing.pair_of(cell, prices, n, k, j, float(z_low)) for k, j in pairs)
        best = max(pricing.search_pair(pair, float(z_low), 1.0, -np.inf, 1e-9, stack)[0] for pair in searches)
        assert rate - prices[n, -1] * x - prices[n, int(sender)] * y == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-100, 1])
@pytest.mark.parametrize("seed", range(12))
def test_the_mix_is_that_of_a_general_linear_program(seed, scale):
    rng, users, subchannels, each = np.random.default_rng(seed), 1 + seed % 4, 1 + seed, 5
    alike = subchannels if seed % 3 == 0 else 1  # then the optimum is far from unique
    x, y, rate = np.tile(10 ** rng.uniform(-2, 0.5, (3, subchannels // alike * each)), alike)
    sender = np.tile(rng.integers(users, size=len(x) // alike), alike)
    x[::each] = y[::each] = rate[::each] = 0  # a sub-channel may stay idle
    spends = np.vstack([y * (sender == np.arange(users)[:, None]), x])
    holds = np.repeat(np.eye(subchannels), each, axis=1)
    best = -linprog(-rate, spends, np.ones(users + 1), holds, np.ones(subchannels)).fun

    menu = Menu(np.arange(0, len(x) + 1, each), sender, x, y, scale * rate)
    found, prices, shares = best_mix(menu, np.zeros(users + 1), scale * best, scale * 1e-8)
    assert found / scale == pytest.approx(best, abs=2e-8) and shares.min() >= 0
    assert holds @ shares == pytest.approx(1) and (spends @ shares <= 1 + 1e-7).all()
    profits = (rate - prices @ spends / scale).reshape(subchannels, each)
    assert profits.max(axis=1).sum() + prices.sum() / scale == pytest.approx(best, abs=1e-6)


def test_the_bound_is_as_low_as_prices_can_make_it_where_a_user_spends_all_on_one_sub_channel():
    net = fdsim.INDOOR.replace(fd_share=0.5, beta_db=-110).draw(1, 19)
    by_simplex = 1221.65146 / np.log(2)  # from release 5c19e37
    assert fdsim.dual_bound(net) == pytest.approx(by_simplex, rel=optimizer.BOUND_TOLERANCE)


@pytest.mark.parametrize("weight", [1, "fairness"])
@pytest.mark.parametrize("place", [fdsim.INDOOR, fdsim.OUTDOOR], ids=["indoor", "outdoor"])
def test_alike_sub_channels_are_shared_out(place, weight):
    flat = place.replace(subchannels=327, fading="none", fd_share=0.5, beta_db=-120)
    net = flat.replace(dl_weight=weight, ul_weight=weight).draw(1)
    assert fdsim.dual_bound(net) <= score(net, fdsim.optimize(net)) * 1.001

    paper = plan_from(net, fdsim.allocate(net))
    gap = optimizer.BOUND_TOLERANCE * paper.value
    found = relaxation.relax(net, Region.everything(net), relaxation.uses_of(net, *paper[:3]), paper.prices, gap)
    assert len(found.uses) <= 2 * 50 * net.subchannels  # a round adds at most two uses to a sub-channel


def test_each_call_does_its_work_anew_so_that_it_can_be_timed(monkeypatch):
    net, calls, relax = random_network(0, 3, 3), [], optimizer.relax
    monkeypatch.setattr(optimizer, "relax", lambda *arguments: calls.append(1) or relax(*arguments))
    assert fdsim.optimize(net).bound == fdsim.optimize(net).bound == fdsim.dual_bound(net) and len(calls) == 3


def test_a_large_network_is_sent_to_optimize():
    with pytest.raises(ValueError, match=r"too large for exhaustive.*optimize"):
        fdsim.exhaustive(fdsim.OUTDOOR.draw(0))


def test_a_sweep_records_the_bound_but_takes_no_other_number():
    scenario = fdsim.INDOOR.replace(users=3, subchannels=4)
    row = fdsim.sweep(scenario, {"bound": fdsim.dual_bound}, drops=1, jobs=1).frame.iloc[0]
    assert row.weighted_sum == fdsim.dual_bound(scenario.draw(0)) and np.isnan(row.downlink)
    with pytest.raises(ValueError, match="must be an Allocation; got float"):
        fdsim.sweep(scenario, {"boast": lambda net: 1e6}, drops=1, jobs=1)
