"""`solve` against proven optima and closed forms, in any units, and what it refuses."""

import json
import pickle
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import fdsim
from fdsim import Infeasible, solve
from fdsim.toolkit.goals import master, rounding, solver, uses

from cases import IMPAIRED, ROOT, impaired_network, plain_network, score

# Small networks whose `optimum` SCIP proved to 1e-4 and rounded to five decimals, or proved not to exist.
PROVED = json.loads((ROOT / "tests/goal_networks.json").read_text())
ROOM = fdsim.INDOOR.replace(users=4, subchannels=12, fd_share=0.5, beta_db=-110)
FIELD = fdsim.OUTDOOR.replace(users=4, subchannels=12, fd_share=0.5, beta_db=-130, radius_m=200)


def totals(x):
    return x.downlink + x.uplink


def watts(x):
    return cp.sum(x.dl_power) + cp.sum(x.ul_power)


def floors(x, floor):
    return [x.downlink >= floor, x.uplink >= floor]


def most(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), constraints)


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), constraints)


GOALS = {
    "floors": lambda net, x, floor: most(cp.sum(totals(x)), *floors(x, floor)),
    "power": lambda net, x, floor: least(watts(x), *floors(x, floor)),
    "weakest": lambda net, x, floor: most(cp.min(totals(x))),
    "log": lambda net, x, floor: most(cp.sum(cp.log(totals(x)))),
    "efficiency": lambda net, x, floor: most(cp.sum(totals(x)) / (watts(x) + 0.5)),
}


def weighted(net, x):
    return most(net.dl_weight @ x.downlink + net.ul_weight @ x.uplink)


def by_evaluate(name, net, found, floor):
    """The goal's value without CVXPY, once its floors are seen to hold with no tolerance."""
    rates = fdsim.evaluate(net, found)
    each, spent = rates.downlink + rates.uplink, found.dl_power.sum() + found.ul_power.sum()
    assert name not in ("floors", "power") or min(*rates.downlink, *rates.uplink) >= floor
    if name == "log":
        return np.log(each).sum()
    return {"floors": each.sum(), "power": spent, "weakest": each.min(), "efficiency": each.sum() / (spent + 0.5)}[
        name
    ]


def share_of(name, net, value, best):
    """Of a goal's best value, and of the geometric mean for logarithms."""
    return (
        np.exp((value - best) / net.users) if name == "log" else best / value if name == "power" else value / best
    )


def share_of_the_optimum(case):
    net, name, optimum = fdsim.Network(**case["network"]), case["goal"], case["optimum"]
    found = solve(net, partial(GOALS[name], floor=case["floor"]))
    error = 2e-4 + 1e-5 / optimum
    assert found.value == pytest.approx(by_evaluate(name, net, found, case["floor"]), rel=1e-12)
    assert share_of(name, net, found.value, optimum) <= 1 + error
    assert share_of(name, net, found.bound, optimum) >= 1 - error
    return share_of(name, net, found.value, optimum)


@pytest.mark.parametrize("count", [5, pytest.param(20, marks=pytest.mark.slow)])
def test_small_networks_come_near_their_proven_optima(count):
    shares = [share_of_the_optimum(case) for case in [case for case in PROVED if case["optimum"]][:count]]
    assert len(shares) == count and np.mean(shares) >= 0.99 and min(shares) >= 0.9


@pytest.mark.parametrize("case", [case for case in PROVED if case["optimum"] is None])
def test_no_allocation_is_given_where_none_exists(case):
    with pytest.raises(Infeasible) as caught:
        solve(fdsim.Network(**case["network"]), partial(GOALS[case["goal"]], floor=case["floor"]), tries=3)
    assert ("is proved" if caught.value.proved else "no proof") in str(caught.value)


@pytest.mark.parametrize("case", IMPAIRED)
def test_every_field_of_a_network_counts(case):
    net = fdsim.Network(**case["network"])
    found = solve(net, weighted, tries=6)
    assert found.value == pytest.approx(score(net, found), rel=1e-12)
    assert 0.97 * case["optimum"] <= found.value and case["optimum"] * (1 - 1e-4) <= found.bound


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "indoors", "outdoors"),
    [("efficiency", 1, 1), ("log", 1.5, 1.5), ("floors", 4, 4), ("weakest", 10, 1.5), ("power", 10, 3)],
)
def test_the_papers_size_is_near_the_bound(name, indoors, outdoors):
    for cell, floor, percent in ((ROOM, 10, indoors), (FIELD.replace(radius_m=500), 2, outdoors)):
        nets = [cell.replace(users=20, subchannels=64).draw(7, drop) for drop in range(3)]
        found = [solve(net, partial(GOALS[name], floor=floor)) for net in nets]
        shares = [share_of(name, nets[0], one.value, one.bound) for one in found]
        assert max(shares) <= 1 and np.mean(shares) >= 1 - percent / 100


@pytest.mark.parametrize("cell", [ROOM, FIELD.replace(radius_m=1000, dl_weight="fairness", ul_weight="fairness")])
def test_the_papers_objective_agrees_with_optimize(cell):
    net = cell.replace(users=20, subchannels=64).draw(3)
    found, known = solve(net, weighted), fdsim.optimize(net)
    assert found.value >= 0.997 * score(net, known)
    assert score(net, known) <= found.bound <= 1.001 * known.bound


def test_weights_count_only_if_the_goal_uses_them():
    net, goal = FIELD.draw(0), partial(GOALS["weakest"], floor=0)
    assert solve(net.replace(dl_weight=0, ul_weight=[0, 1, 5, 9]), goal, 1).value == solve(net, goal, 1).value


ALONE = fdsim.Network(
    gain=[[8.0, 2.0, 0.01]], cross_gain=np.zeros((1, 1, 3)), full_duplex=[False], beta=0,
    bs_power=4.0, ue_power=0.0, bs_noise=1.0, ue_noise=1.0,
)  # fmt: skip


def test_least_power_is_water_filling():
    found = solve(ALONE, lambda net, x: least(watts(x), x.downlink >= 4))  # the level is 1
    assert found.dl_power == pytest.approx([7 / 8, 1 / 2, 0], abs=0.02)
    assert 0.998 * 11 / 8 <= found.bound <= 11 / 8 <= found.value <= 1.002 * 11 / 8


def test_a_ratio_reaches_its_peak():
    power = np.linspace(0, 4, 40001)[:, None]
    level = np.maximum(power - 1 / ALONE.gain, 0)
    best = (np.log2(1 + level * ALONE.gain).sum(axis=1) / (level.sum(axis=1) + 2)).max()
    found = solve(ALONE, lambda net, x: most(x.downlink[0] / (watts(x) + 2)))
    assert 0.999 * best <= found.value <= best * (1 + 1e-8) <= found.bound <= 1.001 * best


@pytest.mark.parametrize("seed", [104, 107, 111])
def test_a_pair_with_a_peak_for_each_link_reaches_the_higher_one(seed):
    net = FIELD.replace(users=1, subchannels=1, fd_share=1, beta_db=-120, radius_m=150).draw(seed)
    levels = np.logspace(-9, 0, 1000)
    down_w, up_w = levels[:, None] * net.bs_power, levels * net.ue_power
    down = np.log2(1 + net.gain * down_w / (net.ue_noise + 1e-12 * up_w))
    up = np.log2(1 + net.ul_gain * up_w / (net.bs_noise + 1e-12 * down_w))
    found = solve(net, lambda net, x: most(cp.sum(totals(x)), x.uplink >= 2), tries=20)
    assert found.value == pytest.approx((down + up)[up >= 2].max(), rel=0.002)


def test_a_proof_begins_where_the_capacity_ends():
    capacity = np.log2(1 + ALONE.gain * fdsim.water_fill(ALONE.gain[0], 4)).sum()
    assert solve(ALONE, lambda net, x: most(0, x.downlink >= 0.999 * capacity)).value == 0
    with pytest.raises(Infeasible, match="is proved") as caught:
        solve(ALONE, lambda net, x: most(0, x.downlink >= 1.001 * capacity))
    assert caught.value.proved


@pytest.mark.parametrize("floor", [1e-4, 2])
def test_every_link_needs_a_subchannel_of_its_own(floor):
    goal = partial(GOALS["floors"], floor=floor)
    net = ROOM.replace(subchannels=4).draw(0)
    assert by_evaluate("floors", net, solve(net, goal, 3), floor) > 0
    with pytest.raises(Infeasible, match="is proved"):
        solve(ROOM.replace(subchannels=3).draw(0), goal)


def test_what_only_shared_time_could_meet_is_not_called_proved():
    net = plain_network(gain=[[3.0], [3.0]], cross_gain=np.ones((2, 2, 1)), ue_power=0.0)
    with pytest.raises(Infeasible, match="no proof") as caught:
        solve(net, lambda net, x: most(0, totals(x) >= 0.5), tries=2)
    assert not caught.value.proved


def test_a_goal_with_nothing_to_optimise_is_met_at_every_easy_floor():
    for drop, floor in np.ndindex(3, 3):
        net = FIELD.replace(subchannels=24).draw(1, drop)
        found = solve(net, lambda net, x, floor=25 + 5 * floor: most(0, *floors(x, floor)), tries=2)
        assert by_evaluate("floors", net, found, 25 + 5 * floor) > 0


@pytest.mark.parametrize("cell", [ROOM, FIELD], ids=["indoor", "outdoor"])
@pytest.mark.parametrize("share", [0.3, 0.45, 0.6, 0.75])
def test_floors_that_take_several_subchannels_are_not_rounded_away(cell, share):
    for drop in range(2):
        net = cell.replace(subchannels=24).draw(9, drop)
        floor = share * (66 if cell is ROOM else 42)  # about the most that every link can get
        assert by_evaluate("floors", net, solve(net, partial(GOALS["floors"], floor=floor), tries=1), floor) > 0


def peak(net, x, w, r):
    level = cp.Variable()
    return least(level, w * cp.sum(x.ul_power, axis=1) <= level, w * cp.sum(x.dl_power) <= level, *floors(x, 2))


# With the value's unit, if a watt is w and a bit/s/Hz is r.
IN_UNITS = {
    "power": (lambda net, x, w, r: least(w * watts(x), r * totals(x) >= 5 * r), lambda w, r: w),
    "own variable": (peak, lambda w, r: w),
    "squares": (lambda net, x, w, r: least(cp.sum_squares(w * x.dl_power), x.downlink >= 5), lambda w, r: w**2),
    "delay": (lambda net, x, w, r: least(cp.sum(cp.inv_pos(r * (totals(x) - 1)))), lambda w, r: 1 / r),
    "ratio": (lambda net, x, w, r: most(r * (cp.sum(totals(x)) / (watts(x) + 0.1)) / w), lambda w, r: r / w),
    "limit": (lambda net, x, w, r: most(cp.sum(x.downlink), w * 1e-8 * x.dl_power <= w * 1e-15), lambda w, r: 1),
}


@pytest.mark.parametrize(("goal", "unit"), IN_UNITS.values(), ids=IN_UNITS)
def test_units_change_nothing(goal, unit):
    net = ROOM.draw(1)
    plain, scaled = (solve(net, partial(goal, w=w, r=r), tries=1) for w, r in ((1, 1), (1e6, 1.8e5)))
    assert scaled.dl_user.tolist() == plain.dl_user.tolist() and scaled.dl_power == pytest.approx(plain.dl_power)
    assert [scaled.value, scaled.bound] == pytest.approx(
        np.multiply([plain.value, plain.bound], unit(1e6, 1.8e5)), rel=1e-6, abs=0
    )
    best = solve(net, partial(goal, w=1e6, r=1.8e5))
    assert best.value / best.bound == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("counted", [lambda x: x.dl_power, lambda x: x.ul_power[0], lambda x: x.dl_power[2:]])
def test_powers_that_cost_nothing_do_not_drown_those_that_do(counted):
    net = ROOM.draw(1)
    some = solve(net, lambda net, x: least(cp.sum(counted(x)), *floors(x, 8), x.dl_power[:2] <= 1e-9), tries=2)
    assert 0.6 * some.value < some.bound <= some.value < 1e-4


def test_a_logarithm_of_bits_per_second_is_as_good():
    plain, scaled = (
        solve(FIELD.draw(1), lambda net, x, r=r: most(cp.sum(cp.log(r * totals(x))))) for r in (1, 1e9)
    )
    assert scaled.bound - 4 * np.log(1e9) == pytest.approx(plain.bound, abs=0.005)
    assert scaled.value - 4 * np.log(1e9) == pytest.approx(plain.value, abs=0.02)


@pytest.mark.parametrize("cell", [ROOM, FIELD], ids=["indoor", "outdoor"])
def test_limits_on_single_powers_hold_exactly(cell):
    def masked(net, x):
        limits = [x.ul_power <= 1e-3, x.dl_power[1:] <= 1e-4, x.dl_power[0] == 0, x.ul_power[2] <= 0]
        return most(cp.sum(totals(x)), *limits, x.dl_power >= 0)

    found = solve(cell.draw(2), masked)
    assert 0.99e-3 < found.ul_power.max() <= 1e-3 and found.dl_power.max() <= 1e-4
    assert found.dl_power[0] == 0 and 2 not in found.ul_user and found.value > 0.95 * found.bound


def test_a_limit_on_interference_holds_on_every_subchannel():
    net = ROOM.draw(2)
    gain = 1e-9 * np.random.default_rng(0).exponential(size=(5, 12))

    def femto(net, x):
        heard = cp.multiply(gain[4], x.dl_power) + cp.sum(cp.multiply(gain[:4], x.ul_power), axis=0)
        return most(cp.sum(totals(x)), heard <= 1e-15)

    found = solve(net, femto)
    heard = gain[4] * found.dl_power + gain[found.ul_user, np.arange(12)] * found.ul_power
    assert heard.min() > 0.99e-15 and heard.max() <= 1e-15 and found.value > 0.98 * found.bound


def test_variables_of_the_goals_own_take_their_best_values():
    def queues(net, x):
        served, total = cp.Variable(4), cp.Variable(4)
        return most(cp.sum(served), total == totals(x), served <= total, served <= [10, 20, 200, 300])

    net = FIELD.draw(0)
    found = solve(net, queues)
    rates = fdsim.evaluate(net, found)
    assert found.value == pytest.approx(np.minimum(rates.downlink + rates.uplink, [10, 20, 200, 300]).sum())
    assert 0.95 * found.bound < found.value <= found.bound


def test_the_checks_leave_no_value_that_could_pass_for_an_answer():
    level = cp.Variable()
    found = solve(plain_network(), lambda net, x: most(level, level <= totals(x)), tries=1)
    assert found.value > 0 and level.value is None


def test_the_smallest_rates_may_be_all_of_them():
    pytest.importorskip("cvxpy", minversion="1.9")  # 1.6 cannot evaluate this sum, even of constants
    everyone = solve(plain_network(), lambda net, x: most(cp.sum_smallest(totals(x), 2)))
    assert everyone.value == pytest.approx(score(plain_network().replace(dl_weight=1, ul_weight=1), everyone))


@pytest.mark.filterwarnings("error")
def test_a_power_that_cvxpy_states_exactly_gives_no_warning():
    net = FIELD.draw(0)
    found = solve(net, lambda net, x: most(cp.sum(totals(x) ** 0.3)), tries=1)
    rates = fdsim.evaluate(net, found)
    assert found.value == pytest.approx(((rates.downlink + rates.uplink) ** 0.3).sum())


def test_a_ratio_needs_no_constant_if_floors_keep_power_up_and_its_circuits_may_grow_with_rate():
    found = solve(
        FIELD.draw(0),
        lambda net, x: most(cp.sum(totals(x)) / (watts(x) + 1e-6 * cp.sum(totals(x))), *floors(x, 5)),
        2,
    )
    assert 0.8 * found.bound < found.value <= found.bound


REFUSED = {
    "convex objective": (lambda x: most(cp.max(x.downlink)), "objective .* not convex"),
    "product": (lambda x: most(x.downlink[0] * x.uplink[0]), "objective .* not convex"),
    "concave denominator": (lambda x: most(x.downlink[0] / cp.sqrt(watts(x) + 1)), "denominator .* not convex"),
    "constraint": (lambda x: most(0, x.uplink >= 0, cp.max(x.downlink) >= 1), "constraint 2 .* not convex"),
    "integer": (lambda x: most(0, x.downlink >= cp.Variable(2, boolean=True)), "boolean or an integer"),
    "least ratio": (lambda x: least(watts(x) / x.downlink[0]), "Maximise its inverse"),
    "unbounded": (lambda x: most(x.downlink[0] + cp.Variable()), "unbounded"),
    "rewards power": (
        lambda x: most(x.downlink[0] + 1e-9 * x.ul_power[1, 1]),
        "objective .* rewards or demands power",
    ),
    "demands power": (lambda x: most(x.downlink[0], x.dl_power >= 1e-3), "constraint 1 .* demands power"),
    "fixes power": (lambda x: most(x.downlink[0], x.dl_power == 1), "demands power"),
    "caps": (lambda x: most(x.downlink[0], x.uplink <= 1e6), "constraint 1 .* caps"),
    "fixes a rate": (lambda x: least(watts(x), x.uplink == 1), "caps"),
    "ties rates": (lambda x: most(x.downlink[0], x.downlink <= 2 * x.uplink), "caps"),
    "punishes": (lambda x: least(cp.sum_squares(x.downlink - 1)), "objective .* punishes a rate"),
    "no circuits": (lambda x: most(x.downlink[0] / watts(x)), "denominator can fall to 0"),
    "negative denominator": (lambda x: most(x.downlink[0] / (watts(x) - 1)), "denominator can fall to 0"),
    "NaN": (lambda x: most(0, x.downlink >= np.array([1, np.nan])), "NaN or infinite"),
    "no value": (lambda x: most(0, x.downlink >= cp.Parameter()), "Give each parameter a value"),
}


@pytest.mark.parametrize(("goal", "message"), REFUSED.values(), ids=REFUSED)
def test_a_goal_of_another_kind_is_refused(goal, message):
    with pytest.raises(ValueError, match=message) as caught:
        solve(plain_network(), lambda net, x: goal(x))
    assert not isinstance(caught.value, Infeasible)


def test_wrong_arguments_are_refused():
    net = plain_network()
    for wrong in (lambda net, x: cp.Maximize(x.downlink[0]), lambda net, x: None):
        with pytest.raises(TypeError, match=r"no cvxpy\.Problem"):
            solve(net, wrong)
    with pytest.raises(TypeError, match="goal"):
        solve(net, most(0))
    with pytest.raises(ValueError, match="tries"):
        solve(net, weighted, tries=0)
    with pytest.raises(ValueError, match="too large"):
        solve(fdsim.INDOOR.replace(users=1, subchannels=int(solver.MAX_SIZE)).draw(0), weighted)


@pytest.mark.parametrize("dead", [{"gain": [[0, 0], [7.0, 15.0]]}, {"bs_power": 0.0, "ue_power": 0.0}])
def test_a_user_who_cannot_be_reached_makes_the_weakest_rate_zero(dead):
    found = solve(plain_network(**dead), partial(GOALS["weakest"], floor=0), tries=2)
    assert found.value == 0 <= found.bound < 1e-3


def test_a_rate_that_only_seems_punished_is_taken():
    found = solve(plain_network(), lambda net, x: most(cp.sum(x.downlink) - x.downlink[1]))
    assert set(found.dl_user) == {0}


@pytest.mark.parametrize("good_calls", [0, 3, 12])
@pytest.mark.parametrize("status", ["NumericalError", "MaxIterations", "InsufficientProgress"])
def test_a_solvers_failure_is_no_outage(monkeypatch, status, good_calls):
    real, calls = master.minimised, iter(range(good_calls))

    def failing(*program):
        found = real(*program)
        return found if next(calls, None) is not None else (status, *(np.nan * part for part in found[1:]))

    monkeypatch.setattr(master, "minimised", failing)
    with pytest.raises(ArithmeticError, match=status):
        solve(FIELD.draw(0), partial(GOALS["floors"], floor=2))


@pytest.mark.parametrize("seed", range(10))
def test_the_geometric_mean_of_neighbours_delivers_what_their_mix_promises(seed):
    net, rng = impaired_network(seed, 2, 1), np.random.default_rng(seed)
    centre = uses.uses_of(net, [0], [[0, 1]], 10 ** rng.uniform(-4, 0, (1, 2)))
    near = uses.neighbours(net, centre, rng.uniform(0.01, 3, (1, 2)))
    for shares in rng.dirichlet(np.full(len(near), 0.3), 50):
        power = np.exp(shares @ np.log(near["power"])) / (1 + uses.MARGIN)
        sent = fdsim.Allocation([0], [1], [power[0] * net.bs_power], [power[1] * net.ue_power[1]])
        assert (np.log2(1 + np.ravel(fdsim.sinrs(net, sent))) >= shares @ near["rate"]).all()


def test_an_answer_that_breaks_the_goal_is_never_given(monkeypatch):
    def boasting(*arguments):
        near = uses.neighbours(*arguments)
        near["rate"] *= 1.01
        return near

    monkeypatch.setattr(rounding, "neighbours", boasting)
    with pytest.raises((ArithmeticError, Infeasible)):
        solve(FIELD.draw(0), partial(GOALS["power"], floor=2), tries=1)


def test_more_tries_never_end_worse_and_an_answer_repeats():
    net, goal = ROOM.replace(subchannels=7).draw(0), partial(GOALS["weakest"], floor=0)
    one, six, again = (solve(net, goal, tries) for tries in (1, 6, 6))
    assert one.value < six.value == again.value == pickle.loads(pickle.dumps(six)).value
    assert six.ul_power.tolist() == again.ul_power.tolist() and fdsim.allocate(net).value is None


def guaranteeing(net, floor):
    return solve(net, partial(GOALS["floors"], floor=floor), tries=1)


@pytest.mark.slow
def test_a_sweep_with_a_store_and_workers_takes_it(tmp_path):
    metrics = {"value": lambda net, allocation: allocation.value, "proved": "proved_outage"}
    run = partial(fdsim.sweep, FIELD, {"mine": guaranteeing}, {"floor": [2, 99]}, metrics=metrics)
    run(drops=2, jobs=2, store=tmp_path)
    resumed, plain = run(drops=4, jobs=2, store=tmp_path).frame, run(drops=4).frame
    assert resumed.equals(plain) and plain.groupby("floor").proved.mean().tolist() == [0, 1]
    assert plain.value.dropna().tolist() == pytest.approx(plain.weighted_sum.dropna().tolist())
