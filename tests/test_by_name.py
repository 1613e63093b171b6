"""Schemes, metrics and rate curves get further values in one way: by naming them."""

from functools import partial

import numpy as np
import pytest

import fdsim

from cases import assert_same_network, score

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = fdsim.INDOOR.replace(users=3, subchannels=4)
TOWN = fdsim.Deployment(SMALL, sites_m=[(0, 0), (30, 0)], attach="strongest")
PAPER = {"paper": fdsim.allocate}


@pytest.mark.parametrize("where", [SMALL, [SMALL.draw(0)]], ids=["drawn", "given"])
def test_a_metric_gets_a_swept_value_and_the_scheme_runs_once(where):
    calls, metrics = [], {"m": lambda net, a, error=0: error}
    schemes = {"it": lambda net: calls.append(net) or fdsim.allocate(net)}
    assert fdsim.sweep(where, schemes, {"error": [0.1, 0.3]}, 1, metrics=metrics).frame.m.tolist() == [0.1, 0.3]
    assert len(calls) == 1


def test_so_does_a_metric_of_a_schedule():
    metrics = {"m": lambda schedule, error, subchannel_khz, slot: error * subchannel_khz + slot}
    runs = fdsim.sweep(TOWN, PAPER, {"error": [1, 3], "subchannel_khz": [15]}, 1, metrics=metrics)
    assert runs.frame.m.tolist() == [15, 45]


@pytest.mark.parametrize("where", [SMALL, TOWN, fdsim.Simulation(SMALL, slots=3)], ids=["slot", "cells", "slots"])
def test_a_rate_curve_gets_a_swept_value(where):
    def modem(sinr, bits=100):
        return np.minimum(np.log2(1 + sinr), bits)

    swept = fdsim.sweep(where, PAPER, {"bits": [2, 20]}, 2, rate=modem).frame
    alone = [fdsim.sweep(where, PAPER, drops=2, rate=partial(modem, bits=bits)).frame for bits in (2, 20)]
    assert swept.weighted_sum.tolist() == [*alone[0].weighted_sum, *alone[1].weighted_sum]


def test_each_function_gets_its_own_names_at_each_point():
    schemes = {"it": lambda net, watts: fdsim.allocate(net.replace(bs_power=watts))}
    metrics = {"m": lambda net, a, rates, *, tag, gap: 1000 * tag + gap + rates.weighted_sum}
    over = {"tag": [1, 2], "watts": [0.01, 0.1], "users": [2, 3], "gap": [1, 4]}
    frame = fdsim.sweep(SMALL, schemes, over, 2, metrics=metrics, rate=lambda s, gap: np.log2(1 + s / gap)).frame
    for row in frame.itertuples():
        net = SMALL.replace(users=row.users).draw(0, row.drop)
        rates = fdsim.evaluate(net, schemes["it"](net, row.watts), lambda s, row=row: np.log2(1 + s / row.gap))
        assert (row.weighted_sum, row.m) == (rates.weighted_sum, 1000 * row.tag + row.gap + rates.weighted_sum)


@pytest.mark.parametrize(
    ("options", "owner"),
    [
        ({"schemes": {"it": lambda net, beta_db=-110: 0}}, "scheme 'it'"),
        ({"metrics": {"m": lambda net, a, beta_db=-110: 0}}, "metric 'm'"),
        ({"rate": lambda sinr, beta_db=-110: 0}, "rate"),
    ],
)
def test_a_swept_name_that_is_a_field_and_a_parameter_is_refused(options, owner):
    with pytest.raises(ValueError, match=f"'beta_db', which is both a Scenario field and a parameter of {owner}"):
        fdsim.sweep(SMALL, over={"beta_db": [-120, -100]}, **options)


def test_a_metrics_subchannel_khz_is_the_swept_one():
    metrics = {"khz": lambda net, a, subchannel_khz: subchannel_khz}
    for where in (SMALL, [SMALL.draw(0)]):
        assert fdsim.sweep(where, PAPER, {"subchannel_khz": [15, 30]}, 1, metrics=metrics).frame.khz.tolist() == [
            15,
            30,
        ]


def test_what_a_partial_has_set_stays():
    seen = []

    def mine(net, rng, beta_db):
        seen.append((rng, beta_db))
        return fdsim.allocate(net)

    scheme = partial(mine, rng="mine", beta_db=-1)
    fdsim.sweep(fdsim.Simulation(SMALL, 2), {"a": scheme, "b": fdsim.tdd(scheme)}, {"beta_db": [-100]}, 1)
    assert seen == [("mine", -1)] * 4


def test_rng_is_alike_for_every_scheme_and_point_and_new_for_each_seed_and_drop():
    def draws(where, seed):
        seen = []
        schemes = dict.fromkeys("ab", lambda net, rng, x: seen.append(rng.random()) or fdsim.allocate(net))
        metrics = {"m": lambda net, a, scheme_rng: scheme_rng.random(), "y": lambda net, a, x: x}
        frame = fdsim.sweep(where, schemes, {"x": [1, 2]}, 3, seed, metrics=metrics).frame
        assert sorted(frame.m) == sorted(seen) and frame.groupby("drop").m.nunique().tolist() == [1] * 3
        return set(seen)

    assert len(draws(SMALL, 0) | draws(SMALL, 1)) == 6
    assert draws([SMALL.draw(5)] * 3, 1) == draws(SMALL, 1)


def test_rng_is_independent_of_the_channels():
    def first_draws(net, a, rng):
        return [rng.random(), np.hypot(*net.positions_m[0]), net.gain[0, 0] / net.gain[0, 1] > 1]

    runs = fdsim.sweep(SMALL, {"it": fdsim.SCHEMES["HD-D"]}, drops=400, metrics={"m": first_draws})
    assert np.abs(np.corrcoef(runs.samples("m").m.to_numpy().reshape(-1, 3).T)[0, 1:]).max() < 0.15


def test_over_slots_rng_is_new_for_each_cell_and_slot_and_the_rate_curve_can_get_the_same():
    by_scheme, by_rate = set(), set()

    def scheme(net, rng, slot):
        by_scheme.add((slot, rng.random()))
        return fdsim.allocate(net)

    def rate(sinr, scheme_rng, slot):
        by_rate.add((slot, np.random.default_rng(scheme_rng.bit_generator.seed_seq).random()))
        return np.log2(1 + sinr)

    fdsim.schedule(TOWN.replace(attach="own"), {"a": scheme, "b": fdsim.tdd(scheme)}, slots=3, rate=rate)
    assert by_scheme == by_rate and len({draw for _, draw in by_scheme}) == 6
    assert sorted(slot for slot, _ in by_scheme) == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("fields", [{}, {"fading": "tdl-c", "delay_spread_ns": 50, "dl_weight": "fairness"}])
def test_mean_net_is_the_network_without_fading(fields):
    seen, cell = [], SMALL.replace(shadowing_db=6, **fields)
    schemes = {"it": lambda net, mean_net: seen.append((net, mean_net)) or fdsim.allocate(mean_net)}
    metrics = {"m": lambda net, a, mean_net: score(mean_net, a)}
    frame = fdsim.sweep(cell, schemes, {"users": [3, 2]}, 1, 4, metrics=metrics).frame
    for (net, mean_net), value in zip(seen, frame.m, strict=True):
        still = SMALL.replace(shadowing_db=6, users=net.users, fading="none").draw(4)
        assert_same_network(mean_net, net.replace(gain=still.gain, cross_gain=still.cross_gain))
        assert value == score(mean_net, fdsim.allocate(mean_net))


def test_over_slots_mean_net_has_the_slots_weights_and_noise_and_a_joint_scheme_gets_an_area():
    still, seen = TOWN.replace(scenario=SMALL.replace(fading="none")).draw(1), []

    def alone(net, mean_net):
        assert_same_network(mean_net.replace(gain=net.gain, cross_gain=net.cross_gain), net)
        seen.append(mean_net.gain.tolist())
        return fdsim.allocate(net)

    def joint(area, mean_net):
        assert np.array_equal(mean_net.gain(0, 1), still.gain(0, 1))
        return list(map(alone, area.networks, mean_net.networks))

    fdsim.schedule(TOWN, {"a": fdsim.tdd(alone), "b": fdsim.tdd(joint)}, slots=4, seed=1)
    assert seen == [net.gain.tolist() for net in still.networks] * 8
    assert len(fdsim.sweep(SMALL, {"it": lambda area, mean_net: fdsim.coordinate(mean_net)}, drops=1).frame) == 1


class OwnDraw(fdsim.Scenario):
    def draw(self, seed, drop=0, slot=0):
        return SMALL.draw(seed, drop, slot)


@pytest.mark.parametrize("where", [[SMALL.draw(0)], [TOWN.draw(0)], OwnDraw()], ids=["networks", "areas", "draw"])
def test_mean_net_is_refused_where_the_fading_is_unknown(where):
    with pytest.raises(ValueError, match="mean_net needs"):
        fdsim.sweep(where, {"it": lambda net, mean_net: fdsim.allocate(net)}, drops=1)
