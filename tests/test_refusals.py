"""Each mistake gets one message that names its cause, before any long work."""

import numpy as np
import pytest

import fdsim
from fdsim import OUTDOOR, paper

from cases import plain_network


def never(net):
    pytest.fail("the work began")


def sweep(scenario=OUTDOOR, **options):
    return fdsim.sweep(scenario, **{"schemes": {"never": never}, "jobs": 1} | options)


def assign(**steps):
    return paper.assign(plain_network(), **steps)


def dc_power(**options):
    return fdsim.dc_power(plain_network(), assign(), **options)


def everywhere(*shape):
    return np.broadcast_to(1.0, shape)  # takes no memory


MISTAKES = [
    (lambda: plain_network(gain=[[1, np.nan], [1, 1]]), r"gain\[0, 1\] is nan"),
    (lambda: plain_network(ul_gain=[[1, 1], [np.inf, 1]]), r"ul_gain\[1, 0\] is inf"),
    (lambda: plain_network(cross_gain=-everywhere(2, 2, 2)), r"cross_gain\[0, 1, 0\] is -1: is this in dB"),
    (lambda: plain_network(gain=[[1j, 1], [1, 1]]), r"pass abs\(h\) \*\* 2"),
    (lambda: plain_network(gain=[[1, 2], [3]]), "gain has rows of different lengths"),
    (lambda: plain_network(gain=[1, 2]), r"gain must have shape \(users, sub-channels\)"),
    (lambda: plain_network(cross_gain=everywhere(2, 2, 3)), r"shape \(2, 2, 2\).*got shape \(2, 2, 3\)"),
    (lambda: plain_network(ue_power=[1, 2, 3]), r"ue_power must have shape \(2,\)"),
    (lambda: plain_network(beta=-110), "beta is -110: is this in dB"),
    (lambda: plain_network(bs_noise=0), "bs_noise must be above 0"),
    (lambda: plain_network(full_duplex=0.5), "full_duplex must be True or False"),
    (lambda: plain_network(bs_noise=1e-40), "check the units"),
    (lambda: plain_network(gain=everywhere(1000, 251)), r"too large.*2\.5e\+08"),
    (lambda: plain_network().replace(beta_db=-110), "Did you mean 'beta'"),
    (lambda: OUTDOOR.replace(beta=-110), "Did you mean 'beta_db'"),
    (lambda: OUTDOOR.replace(usres=5), "Did you mean 'users'"),
    (lambda: OUTDOOR.replace(beta_db=110), "110 dB of cancellation is -110"),
    (lambda: OUTDOOR.replace(beta_db=np.nan), "beta_db must be from"),
    (lambda: OUTDOOR.replace(fd_share=10), "10 % is 0.1"),
    (lambda: OUTDOOR.replace(users=0), "users must be a whole number, at least 1; got 0"),
    (lambda: OUTDOOR.replace(users=2.5), "users must be a whole number"),
    (lambda: OUTDOOR.replace(users=10**400), "too large"),
    (lambda: OUTDOOR.replace(users=1000, subchannels=251), "too large"),
    (lambda: OUTDOOR.replace(path_loss="cost-231"), "Did you mean 'cost231'"),
    (lambda: OUTDOOR.replace(path_loss=lambda metres: -80).draw(0), "a loss of 0 dB or more"),
    (lambda: OUTDOOR.replace(dl_weight=[1, 2]), "one for each of 20 users"),
    (lambda: OUTDOOR.replace(evm=3.5), "is this in percent"),
    (lambda: plain_network(evm=1), "is this in percent"),
    (lambda: plain_network().replace(evm=-29), "is this in dB"),
    (lambda: OUTDOOR.replace(evm=np.nan), "evm must be"),
    (lambda: plain_network(evm=[0.1, 0.1]), "evm must be one number"),
    (lambda: paper.allocate(plain_network(evm=0.035)), "no distortion.*use assign_subchannels"),
    (lambda: plain_network(bs_noise=[1, 2, 3]), r"bs_noise must be one number or have shape \(2,\)"),
    (lambda: plain_network(ue_noise=[[1, 2]]), r"shape \(2,\) or have shape \(2, 2\).*got shape \(1, 2\)"),
    (lambda: plain_network(ue_noise=[[1, 2], [0, 1]]), "ue_noise must be above 0"),
    (lambda: plain_network(ue_beta=[0, -90]), r"ue_beta\[1\] is -90: is this in dB"),
    (lambda: plain_network(bs_noise=[1, 1e-40]), "check the units"),
    (lambda: plain_network(ue_beta=[1, 1e40]), "check the units"),
    (lambda: OUTDOOR.replace(positions=[[1, 2]]), r"each of 20 users.*got shape \(1, 2\). Set `users`"),
    (lambda: OUTDOOR.replace(users=1, positions=[[1, np.nan]]), "positions.* must be finite"),
    (lambda: OUTDOOR.replace(users=1, positions=[[1, 2j]]), "positions must be real"),
    (lambda: OUTDOOR.replace(users=2, positions=[[1, 2], [3]]), "positions has rows of different lengths"),
    (lambda: OUTDOOR.replace(positions=lambda users: np.ones((2, users))).draw(0), "the result of positions"),
    (lambda: OUTDOOR.replace(positions=lambda generator, users: 0), "a generator that is named rng"),
    (lambda: OUTDOOR.replace(path_loss=lambda metres, random: 0), "a generator that is named rng"),
    (lambda: OUTDOOR.replace(fading=lambda rng: 0), "fading must be a function of shape"),
    (lambda: OUTDOOR.replace(fading="tdl_c"), "Did you mean 'tdl-c'"),
    (lambda: OUTDOOR.replace(fading=lambda shape: np.ones(shape) * 1j).draw(0), r"pass abs\(h\) \*\* 2"),
    (lambda: OUTDOOR.replace(fading=lambda rng, shape: rng.normal(size=shape)).draw(0), "power gains, not dB"),
    (lambda: OUTDOOR.replace(fading=lambda shape: np.ones(3)).draw(0), r"shape \(210, 64\); got shape \(3,\)"),
    (lambda: OUTDOOR.replace(delay_spread_ns=300e-9), "The unit is ns"),
    (lambda: OUTDOOR.replace(path_loss="uma", ue_height_m=1), "ue_height_m must be above 1 m"),
    (lambda: OUTDOOR.replace(path_loss="inh"), "Did you mean 'inh_open'"),
    (lambda: OUTDOOR.draw(-1), "seed must be a whole number"),
    (lambda: fdsim.allocate(OUTDOOR), r"scenario\.draw"),
    (lambda: fdsim.dual_bound([]), "must be a Network"),
    (lambda: fdsim.allocate(plain_network(), solver="cvx"), "Did you mean 'cvxpy'"),
    (lambda: paper.allocate(OUTDOOR), "net must be a Network"),
    (lambda: assign(order=[1, 0]), "order must be a function"),
    (lambda: assign(order=lambda net: [0, 0]), r"order\(net\) must give each integer from 0 to 1 once"),
    (lambda: assign(order=lambda net: [1]), r"0 to 1 once; got \[1\]"),
    (lambda: assign(order=lambda net: net.gain.max(axis=0)), r"0 to 1 once; got \[7.0, 15.0\]"),
    (lambda: assign(candidates=lambda *_: None), r"candidates.* a list of \(p_d, p_u\).*got None"),
    (lambda: assign(candidates=lambda *_: (1, 0)), r"candidates.* a list of \(p_d, p_u\)"),
    (lambda: assign(candidates=lambda *_: [(np.ones(3), 0)]), r"fits shape \(2, 2\)"),
    (lambda: assign(candidates=lambda *_: [(np.nan, 0)]), "candidates.*must give finite powers.*got nan"),
    (
        lambda: assign(cap=lambda budget, counter: -budget),
        r"cap\(budget, counter\) must give finite powers.*got -2",
    ),
    (lambda: assign(cap=lambda budget, counter: None), r"cap\(budget, counter\) must hold numbers; got \[None"),
    (lambda: dc_power(tolerance=-1), "tolerance must be from 0 to 1"),
    (lambda: dc_power(max_steps=2.5), "max_steps must be a whole number"),
    (lambda: paper.dc(plain_network(), assign(), tolerance=np.nan), "tolerance must be from 0 to 1; got nan"),
    (lambda: paper.dc(plain_network(ue_power=0.1), assign()), "exceeds its budget"),
    (lambda: fdsim.water_fill([1, -3], 1), "is this in dB"),
    (lambda: fdsim.water_fill([1], -1), "budget must be"),
    (lambda: sweep(drops=0), "drops must be a whole number"),
    (lambda: sweep(drops=2.5), "drops must be a whole number"),
    (lambda: sweep(drops=10**12), "too large a run"),
    (lambda: sweep(jobs=0), "jobs must be a whole number"),
    (lambda: sweep(over={"betadb": [-110]}), "Did you mean 'beta_db'"),
    (lambda: sweep(over={"beta_db": [-110, 110]}), "cancellation is -110"),
    (lambda: sweep(over={"beta_db": -110}), "must be a list"),
    (lambda: sweep(over={"beta_db": []}), "one or more"),
    (lambda: sweep(schemes={"a": lambda net, quota=1: 0}, over={"qouta": [1]}), "Did you mean 'quota'"),
    (lambda: sweep(schemes={"a": lambda net, **options: 0}, over={"quota": [1]}), "unknown Scenario field or"),
    (lambda: sweep(schemes={"a": lambda net, drop=1: 0}, over={"drop": [1]}), "'drop' is a column"),
    (lambda: sweep(metrics=["jian"]), "Did you mean 'jain'"),
    (lambda: sweep(metrics=[never]), "metrics must list names"),
    (lambda: sweep(metrics={"uplink": never}), "'uplink' is a column"),
    (lambda: sweep(rate=[1, 2]), "rate must be a function"),
    (lambda: sweep({}), "one or more names"),
    (lambda: sweep({"a": "outdoor"}), r"scenario\['a'\] must be a Scenario"),
    (lambda: sweep({"a": [plain_network()], "b": [plain_network()] * 2}), r"lengths \[1, 2\]"),
    (lambda: fdsim.evaluate(plain_network(), assign(), rate=lambda sinr: -sinr), "rate must give finite"),
    (lambda: fdsim.Allocation.from_users(plain_network(), [1, 2], [1, 1]), "dl_user is 2 on sub-channel 1"),
    (lambda: fdsim.repair(plain_network(), fdsim.Allocation([0], [0], [1], [1])), "1 sub-channels and the"),
    (lambda: sweep(schemes=never), "must map names to functions"),
    (lambda: sweep(store=f"{__file__}/runs"), "cannot write to the store"),
    (lambda: sweep(client="scheduler"), "must be a dask.distributed Client"),
    (lambda: sweep("outdoor"), "a Scenario or a sequence of Networks"),
    (lambda: sweep([plain_network()], drops=2), "only 1 networks"),
    (lambda: sweep([plain_network()], over={"beta": [0, -110]}), "is this in dB"),
    (lambda: fdsim.schedule(OUTDOOR, never, slots=0), "slots must be a whole number"),
    (lambda: fdsim.schedule(OUTDOOR, never, slots=10**12), "too large"),
    (lambda: fdsim.schedule(OUTDOOR, "FD-FD"), "must be a function"),
    (lambda: fdsim.load_network("a.npz", bs_pwr=1), "Did you mean 'bs_power'"),
    (lambda: fdsim.save_network(plain_network(), "a.csv"), r"saved as \.npz or \.mat"),
    (lambda: fdsim.load_results("no such folder"), "is not a store"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_is_named(mistake, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mistake()


def test_the_size_limit_itself_is_allowed():
    assert OUTDOOR.replace(users=1000, subchannels=250).users == 1000
