"""`sinr=` on every road, and a beta for each sub-channel."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import fdsim
from fdsim import paper

from cases import impaired_network, plain_network, random_area, random_network, score

CELL = fdsim.INDOOR.replace(users=3, subchannels=4, fd_share=0.5, beta_db=-100)
ONE = {"FD-FD": fdsim.allocate}
TRAFFIC = fdsim.Traffic(2, 1, file_kb=0.5)
BOTH_WAYS = fdsim.Allocation([0, 1], [1, -1], [1.5, 0.5], [1, 0])


def weaker(net, allocation, loss_db=3):
    return np.array(fdsim.sinrs(net, allocation)) / 10 ** (loss_db / 10)


def coordinated(net):
    return fdsim.coordinate(fdsim.Area(networks=[net]))[0]


def steps(sinr):
    return np.floor(np.log2(1 + sinr) / 3)


def test_the_built_in_model_by_hand():
    downlink, uplink = fdsim.sinrs(plain_network(), BOTH_WAYS)
    assert (downlink.tolist(), uplink.tolist()) == ([3 * 1.5 / (1 + 2), 15 * 0.5], [7 / (1 + 0.5 * 1.5), 0])


@pytest.mark.parametrize(
    ("allocation", "words"),
    [
        (fdsim.Allocation([0, 2], [1, -1], [1, 1], [1, 0]), "dl_user is 2"),
        (fdsim.Allocation([0, 1], [1, -1], [1, 1], [1, 1]), "has no ul_user"),
        (fdsim.Allocation([0], [1], [1], [1]), "1 sub-channels"),
    ],
)
def test_the_built_in_model_refuses_links_that_do_not_exist(allocation, words):
    with pytest.raises(ValueError, match=words):
        fdsim.sinrs(plain_network(), allocation)


def test_a_model_decides_rates_and_sinrs_and_comes_before_the_rate_curve():
    model = partial(fdsim.evaluate, plain_network(dl_weight=2), BOTH_WAYS, sinr=lambda *_: ([1, 3], [7, 15]))
    rates = model()
    assert [*rates.downlink, *rates.uplink, rates.weighted_sum] == pytest.approx([1, 2, 0, 3, 9])
    assert (rates.dl_sinr.tolist(), rates.ul_sinr.tolist()) == ([1, 3], [7, 0])
    assert model(rate=lambda sinr: sinr).weighted_sum == 2 * (1 + 3) + 7


@pytest.mark.parametrize("said", [5, -1, np.nan, np.inf])
@pytest.mark.parametrize("user", [-1, 0])
def test_a_link_without_power_carries_nothing(said, user):
    allocation = fdsim.Allocation([0, user], [user and -1, user], [1, 0], [0, 0])
    net = plain_network(full_duplex=True)
    rates = fdsim.evaluate(net, allocation, lambda sinr: sinr + 1, lambda *_: ([3, said], [said, said]))
    assert rates.weighted_sum == 4 and not rates.ul_sinr.any()


def test_feasibility_is_checked_before_the_model_is_asked():
    with pytest.raises(ValueError, match="exceeds its budget"):
        fdsim.evaluate(plain_network(bs_power=1), BOTH_WAYS, sinr=lambda *_: 1 / 0)


FAULTS = {
    "one direction": (lambda dl, ul: dl, r"\(2, 4\) in all; got \(4,\)"),
    "transposed": (lambda dl, ul: np.column_stack([dl, ul]), r"got \(4, 2\)"),
    "a number for the uplink": (lambda dl, ul: (dl, 0), "different lengths"),
    "no return": (lambda dl, ul: None, "got None"),
    "negative": (lambda dl, ul: (-dl, -ul), r"l_sinr\[\d\] is -.*in dB"),
    "NaN": (lambda dl, ul: (dl * np.nan, ul * np.nan), r"faulty's .l_sinr\[\d\] is nan"),
    "infinite": (lambda dl, ul: (dl + np.inf, ul + np.inf), "is inf"),
    "a crash": (lambda dl, ul: dl[99], "IndexError"),
}
ROADS = {
    "one slot": lambda sinr: fdsim.sweep(CELL, ONE, drops=3, sinr=sinr),
    "slots": lambda sinr: fdsim.sweep(fdsim.Simulation(CELL, 2), ONE, drops=3, sinr=sinr),
    "schedule": lambda sinr: fdsim.schedule(CELL, fdsim.allocate, 2, drops=3, sinr=sinr),
}


@pytest.mark.parametrize("road", ROADS.values(), ids=ROADS)
@pytest.mark.parametrize(("spoil", "words"), FAULTS.values(), ids=FAULTS)
def test_a_fault_names_the_model_and_the_drop(road, spoil, words):
    def faulty(net, allocation):
        values = fdsim.sinrs(net, allocation)
        return spoil(*values) if np.array_equal(net.positions_m, CELL.draw(0, 2).positions_m) else values

    with pytest.raises(ValueError, match=rf"sinr=faulty failed .*drop[ =]2.*{words}"):
        road(partial(faulty))


@pytest.mark.parametrize("road", [*ROADS.values(), partial(fdsim.evaluate, plain_network(), BOTH_WAYS, None)])
def test_a_model_must_be_a_function(road):
    with pytest.raises(TypeError, match="sinr must be a function"):
        road("leaky")


DEPLOYMENT = fdsim.Deployment(CELL.replace(evm=0.035), sites_m=[(0, 0), (30, 0), (0, 30)])
SWEEPS = {
    "metrics": (CELL, fdsim.SCHEMES, {"metrics": set(fdsim.METRICS) - {"run_time_ms"}}),
    "given networks": ([impaired_network(seed, 3, 4) for seed in range(2)], fdsim.SCHEMES, {"rate": steps}),
    "given areas": ([random_area(seed, [2, 3], 3) for seed in range(2)], {"all": fdsim.coordinate, **ONE}, {}),
    "traffic": (fdsim.Simulation(DEPLOYMENT, 6, traffic=TRAFFIC, min_rate=1), {"TDD": fdsim.tdd(), **ONE}, {}),
    "a curve with zeros": (fdsim.Simulation(DEPLOYMENT, 6), ONE, {"rate": steps, "metrics": ["edge"]}),
}


@pytest.mark.parametrize(("where", "schemes", "options"), SWEEPS.values(), ids=SWEEPS)
def test_the_built_in_model_changes_no_bit_of_a_sweep_and_another_does(where, schemes, options):
    plain, same, other = (
        fdsim.sweep(where, schemes, drops=2, sinr=sinr, **options).frame for sinr in (None, fdsim.sinrs, weaker)
    )
    pd.testing.assert_frame_equal(plain, same, check_exact=True)
    assert not plain.equals(other)


def test_the_built_in_model_changes_no_bit_of_a_schedule():
    plain, same = (
        fdsim.schedule(DEPLOYMENT, fdsim.allocate, 6, traffic=TRAFFIC, sinr=sinr) for sinr in (None, fdsim.sinrs)
    )
    for table in ("frame", "files"):
        pd.testing.assert_frame_equal(getattr(plain, table), getattr(same, table), check_exact=True)


def test_a_swept_value_reaches_the_model_and_its_metrics_and_a_blind_scheme_runs_once():
    calls = []

    def counted(net):
        calls.append(net)
        return fdsim.allocate(net)

    runs = fdsim.sweep(CELL, {"it": counted}, {"loss_db": [0, 9]}, 2, jobs=1, metrics=["mbps"], sinr=weaker)
    assert len(calls) == 2
    for row in runs.frame.itertuples():
        net = CELL.draw(0, row.drop)
        total = fdsim.evaluate(net, fdsim.allocate(net), sinr=partial(weaker, loss_db=row.loss_db)).weighted_sum
        assert (row.weighted_sum, row.mbps) == (total, pytest.approx(0.15 * total))


def test_over_slots_a_swept_value_steers_its_own_run():
    runs = fdsim.sweep(fdsim.Simulation(CELL, 5), ONE, {"loss_db": [0, 30]}, 1, sinr=weaker)
    for row in runs.frame.itertuples():
        alone = fdsim.schedule(CELL, fdsim.allocate, 5, sinr=partial(weaker, loss_db=row.loss_db))
        assert row.downlink == pytest.approx(alone.mean_rates().downlink.sum())


def test_a_parameter_of_the_model_may_not_hide_a_field():
    with pytest.raises(ValueError, match="both a Scenario field and a parameter of sinr"):
        fdsim.sweep(CELL, ONE, {"beta_db": [-90, -80]}, sinr=lambda net, allocation, beta_db=0: 0)


@pytest.mark.parametrize("where", [CELL, fdsim.Simulation(DEPLOYMENT, 2)])
def test_the_model_gets_the_same_draws_and_mean_as_the_scheme(where):
    seen = {"scheme": set(), "model": set()}

    def scheme(net, rng, slot, mean_net):
        seen["scheme"].add((slot, rng.random(), mean_net.gain.sum()))
        return fdsim.allocate(net)

    def model(net, allocation, scheme_rng, slot, mean_net):
        seen["model"].add((slot, scheme_rng.random(), mean_net.gain.sum()))
        return fdsim.sinrs(net, allocation)

    fdsim.sweep(where, {"it": scheme}, drops=2, jobs=1, rate=steps, sinr=model)
    assert seen["scheme"] == seen["model"] and len(seen["model"]) in (2, 2 * 2 * 3)


def test_among_neighbours_the_model_hears_them_as_noise():
    area = random_area(1, [2, 3], 3)
    allocations = [fdsim.allocate(net) for net in area.networks]
    each = map(partial(fdsim.evaluate, sinr=weaker), area.interfered(allocations), allocations)
    swept = fdsim.sweep([area], ONE, sinr=weaker).frame.weighted_sum.item()
    assert swept == pytest.approx(np.mean([rates.weighted_sum for rates in each]))


def test_a_user_whom_the_model_never_reaches_does_not_take_the_cell():
    def deaf(net, allocation):
        return np.array(fdsim.sinrs(net, allocation)) * (np.array([allocation.dl_user, allocation.ul_user]) != 0)

    plain, own = (fdsim.schedule(CELL, fdsim.allocate, 200, sinr=sinr).mean_rates() for sinr in (None, deaf))
    assert not own.loc[0].any() and (own.loc[1:].sum(axis=1) > plain.loc[1:].sum(axis=1)).all()


@pytest.mark.parametrize("sinr", [weaker, fdsim.sinrs])
@pytest.mark.parametrize("bound", [fdsim.dual_bound, lambda net: fdsim.dual_bound(net)])
def test_the_bound_is_refused(bound, sinr):
    with pytest.raises(ValueError, match="only for the built-in model"):
        fdsim.sweep(CELL, {**ONE, "bound": bound}, drops=1, sinr=sinr)


def test_a_store_resumes_only_with_its_model(tmp_path):
    stored = partial(fdsim.sweep, CELL, ONE, store=tmp_path)
    stored(drops=2, sinr=weaker)
    assert stored(drops=3, sinr=weaker).frame.equals(fdsim.sweep(CELL, ONE, drops=3, sinr=weaker).frame)
    for other in (None, fdsim.sinrs, partial(weaker, loss_db=4)):
        with pytest.raises(ValueError, match=r"What differs: .*sinr"):
            stored(drops=4, sinr=other)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("sinr", [weaker, fdsim.sinrs])
def test_workers_give_the_same_numbers(sinr):
    def aware(net):
        return fdsim.improve(net, fdsim.allocate(net), lambda *both: fdsim.evaluate(*both, sinr=sinr).weighted_sum)

    here, there = (fdsim.sweep(CELL, {"aware": aware}, drops=4, jobs=jobs, sinr=sinr) for jobs in (1, 2))
    assert here.frame.equals(there.frame)
    here, there = (fdsim.schedule(CELL, fdsim.allocate, 5, drops=4, jobs=jobs, sinr=sinr) for jobs in (1, 2))
    assert here.frame.equals(there.frame)


def test_beta_by_subchannel_by_hand_and_the_users_follow_it_even_with_as_many_users():
    net = plain_network(beta=[1, 4], full_duplex=True)
    one_user = fdsim.Allocation([1, 1], [1, 1], [1, 1], [0.5, 0.5])
    assert np.array(fdsim.sinrs(net, one_user)).tolist() == [[7 / 1.5, 15 / 3], [3.5 / 2, 7.5 / 5]]
    assert fdsim.sinrs(net.replace(ue_beta=[1, 4]), one_user)[0].tolist() == [7 / 3, 15 / 3]
    assert fdsim.sinrs(net.replace(ue_beta=[[9, 9], [0, 8]]), one_user)[0].tolist() == [7, 3]
    assert "beta 0 dB to 6.021 dB" in repr(net) and net.replace(beta=2).ue_beta == 2


@pytest.mark.parametrize(
    "scheme",
    [fdsim.allocate, fdsim.SCHEMES["FD-HD"], fdsim.optimize, fdsim.exhaustive, paper.allocate, coordinated],
)
def test_two_ways_run_only_where_the_canceller_works(scheme):
    net = plain_network(gain=np.full((2, 3), 1e4), cross_gain=np.zeros((2, 2, 3)), beta=[1e6, 0, 1e6])
    allocation = scheme(net.replace(cross_gain=np.ones((2, 2, 1)) * net.beta))
    assert ((allocation.dl_power > 1e-6) & (allocation.ul_power > 1e-6)).tolist() == [False, True, False]


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_lies_between_those_of_the_best_and_the_worst_beta(seed):
    net, beta = random_network(seed, 3, 4).replace(ue_beta=None, full_duplex=True), np.array([0.01, 30, 0.01, 30])
    worst, own, best = (fdsim.dual_bound(net.replace(beta=one)) for one in (30, beta, 0.01))
    assert worst < own < best and score(net.replace(beta=beta), fdsim.exhaustive(net.replace(beta=beta))) <= own
