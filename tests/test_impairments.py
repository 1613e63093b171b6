"""Distortion, noise by sub-channel and a beta for each user, from the scorer to every solver."""

import numpy as np
import pytest

import fdsim
from fdsim import INDOOR, OUTDOOR, SCHEMES, paper
from fdsim.solvers.pairing import best_powers

from cases import impaired_network, in_longest_shapes, plain_network, random_network, score

SOLVERS = {**SCHEMES, "optimize": fdsim.optimize, "exhaustive": fdsim.exhaustive, "plain": paper.allocate}


def test_the_scorer_by_hand():
    net = plain_network(evm=0.5, bs_noise=[2, 3], ue_noise=[[5, 6], [7, 8]], ue_beta=[9, 10])
    rates = fdsim.evaluate(net, fdsim.Allocation([0, 1], [1, 1], [1.5, 0.5], [0.75, 0.25]))
    assert rates.dl_sinr == pytest.approx([4.5 / (5 + 2 * 0.75 + 4.5 / 4), 7.5 / (8 + 10 * 0.25 + 7.5 / 4)])
    assert rates.ul_sinr == pytest.approx([5.25 / (2 + 0.75 + 5.25 / 4), 3.75 / (3 + 0.25 + 3.75 / 4)])
    assert rates.weighted_sum == pytest.approx(np.log2(1 + np.r_[rates.dl_sinr, rates.ul_sinr]).sum())


def test_a_vector_of_ue_noise_is_by_user_even_with_as_many_subchannels():
    net = plain_network(ue_noise=[1, 4])
    assert fdsim.evaluate(net, fdsim.Allocation([1, 0], [-1, -1], [1, 1], [0, 0])).dl_sinr.tolist() == [7 / 4, 1]
    assert (net.ue_noise.shape, type(net.bs_noise), type(net.ue_beta), net.evm) == ((2,), float, float, 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_longer_shapes_alone_change_nothing(solver):
    net = random_network(5, 3, 3)
    longer = in_longest_shapes(net)
    assert score(longer, SOLVERS[solver](longer)) == score(net, SOLVERS[solver](net))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_jammed_subchannel_gets_no_power(solver):
    loner = {"gain": [[3, 15]], "cross_gain": [[[0, 0]]], "full_duplex": True, "ue_power": 0.5}
    net = plain_network(**loner, bs_noise=[1, 1e9], ue_noise=[[1, 1e9]])
    result = SOLVERS[solver](net)
    assert result.dl_power[1] + result.ul_power[1] < 1e-6 and score(net, result) > 1


def test_replace_may_change_the_size_where_the_noise_is_alike():
    net = in_longest_shapes(plain_network()).replace(bs_noise=1, beta=0, ue_beta=None, full_duplex=True)
    assert net.replace(gain=np.ones((3, 4)), cross_gain=np.ones((3, 3, 4))).ue_noise.tolist() == [1, 1, 1]


def test_repair_keeps_the_role_that_earns_more_with_distortion():
    net = plain_network(gain=[[1e6, 1], [1, 1]], ul_gain=[[100, 1], [1, 1]], ul_weight=1.5, bs_noise=[1, 2])
    both = fdsim.Allocation([0, -1], [0, -1], [1, 0], [1, 0])
    assert [fdsim.repair(net.replace(evm=evm), both).dl_user[0] for evm in (0, 0.1)] == [0, -1]


def pair_rate(link, evm, x, y):
    w, v, a, b, c, e = link
    down, up = a * x / (1 + c * y + evm**2 * a * x), b * y / (1 + e * x + evm**2 * b * y)
    return w * np.log1p(down) + v * np.log1p(up)


@pytest.mark.parametrize(
    ("link", "expected"),  # (w, v, a, b, c, e) and (L in bits, x, y) at 3.5 %, by a separate calculation
    [
        ((0.5, 0.5, 1e6, 1e6, 1e3, 1e2), (9.341986, 1, 0.317935)),
        ((0.4, 0.8, 81, 230, 0.25, 1.6), (7.460525, 0.703800, 1)),
        ((1, 1, 1e8, 1e7, 1e5, 1e5), (15.677505, 0.316242, 1)),
    ],
)
def test_proposition_1_with_distortion(link, expected):
    nats, x, y = best_powers(*map(float, link), 1.0, 1.0, 0.035**2)
    assert (nats / np.log(2), x, y) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("evm", [1e-4, 0.035, 0.08, 0.5])
@pytest.mark.parametrize("zeroed", [[], [5], [4, 5], [0]], ids=str)
def test_no_grid_point_beats_the_five_candidates(zeroed, evm):
    rng, steps = np.random.default_rng(0), np.r_[np.linspace(0, 1, 51), np.geomspace(1e-6, 1, 50)]
    for _ in range(300):
        link = np.concatenate([rng.uniform(0.1, 1, 2), 10 ** rng.uniform(0, 8, 2), 10 ** rng.uniform(-1, 6, 2)])
        link[zeroed] = 0
        x_cap, y_cap = rng.uniform(0.1, 1, 2)
        value, x, y = best_powers(*link, x_cap, y_cap, evm**2)
        assert 0 <= x <= x_cap and 0 <= y <= y_cap
        assert pair_rate(link, evm, x, y) == pytest.approx(value, rel=1e-12)
        assert pair_rate(link, evm, x_cap * steps[:, None], y_cap * steps).max() <= value * (1 + 1e-12)


def listing_without_shortcuts(net, two_way):
    """The users that the allocator's listing picks, when every pair is valued."""
    users, counters = np.full((2, net.subchannels), -1), np.ones(net.users + 1)
    for n in paper.strongest_first(net):
        options = []
        for k, j in np.ndindex(net.users, net.users):
            w, v, g_k, g_j, N_k, N_0, leak, beta = map(float, paper.pair_on(net, n, k, j))
            link = (w, v, g_k / N_k, g_j / N_0, leak / N_k, beta / N_0)
            caps = net.bs_power / counters[-1], net.ue_power[j] / counters[j]
            may_share = two_way and (k != j or net.full_duplex[k])
            for allowed in [caps] if may_share else [(caps[0], 0.0), (0.0, caps[1])]:
                value, p_d, p_u = best_powers(*link, *allowed, net.evm**2)
                options.append((value, k if p_d else -1, j if p_u else -1))
        _, k, j = max(options)
        users[:, n] = k, j
        counters[-1] += k >= 0
        counters[j] += j >= 0
    return users.tolist()


WITH_DISTORTION = [impaired_network(seed, 5, 8) for seed in range(8)] + [
    place.replace(users=8, subchannels=12, fd_share=0.5, beta_db=beta_db, ul_weight=weight, evm=0.035).draw(1)
    for place, beta_db in ((INDOOR, -110), (INDOOR, -85), (OUTDOOR, -130))
    for weight in (1, "fairness")
]


FAR_APART = [  # from two-way use everywhere to none, through each of the allocator's ways to skip a pair
    place.replace(users=6, subchannels=8, fd_share=0.5, beta_db=beta_db, dl_weight=weight, evm=evm).draw(2)
    for place in (INDOOR, OUTDOOR)
    for beta_db in (-140, -100, -75, -60)
    for weight in (1, 0.6)
    for evm in (0, 0.035, 0.3)
]


@pytest.mark.parametrize("net", WITH_DISTORTION + FAR_APART)
def test_the_allocator_skips_no_pair_that_would_win(net):
    for two_way, result in ((True, fdsim.assign_subchannels(net)), (False, SCHEMES["HHD"](net))):
        assert [result.dl_user.tolist(), result.ul_user.tolist()] == listing_without_shortcuts(net, two_way)


@pytest.mark.parametrize("net", WITH_DISTORTION)
def test_native_dc_and_cvxpy_take_the_same_steps(net):
    start = fdsim.assign_subchannels(net)
    native, plain = (fdsim.dc_power(net, start, solver, 0, 30) for solver in ("native", "cvxpy"))
    steps = min(len(native.history), len(plain.history))
    np.testing.assert_allclose(native.history[:steps], plain.history[:steps], rtol=1e-6)
    assert score(net, start) < score(net, native) == pytest.approx(score(net, plain), rel=1e-6)
    assert [native.history[-1], plain.history[-1]] == pytest.approx([score(net, native), score(net, plain)], 1e-12)


@pytest.mark.parametrize("net", WITH_DISTORTION)
@pytest.mark.parametrize("name", ["HD-U", "HD-D", "HHD"])
def test_water_filling_levels_the_marginal_rates(name, net):
    result, kappa = SCHEMES[name](net), net.evm**2
    pairs = paper.pair_on(net, np.arange(net.subchannels), result.dl_user, result.ul_user)
    is_down, power = result.dl_user >= 0, result.dl_power + result.ul_power
    gain = np.where(is_down, pairs.g_k / pairs.N_k, pairs.g_j / pairs.N_0)
    marginal = (pairs.w + pairs.v) * gain / (1 + (1 + kappa) * gain * power) / (1 + kappa * gain * power)
    for sender in set(result.ul_user[marginal > 0]):
        own, budget = result.ul_user == sender, np.append(net.ue_power, net.bs_power)[sender]
        assert power[own].sum() == pytest.approx(budget, rel=1e-12)
        assert marginal[own & (power > 0)] == pytest.approx(marginal[own].max(), rel=1e-10)


def test_an_aware_allocator_beats_capping_afterwards():
    """A separate implementation has 9.67, 18.6, 19.3 and 11.1 on twelve drops of its own."""

    def unaware(net):
        return SCHEMES["FD-HD"](net.replace(evm=0))

    schemes = {name: SCHEMES[name] for name in ("HHD", "FD-HD", "FD-FD")} | {"unaware": unaware}
    means = fdsim.sweep(INDOOR.replace(beta_db=-110, evm=0.035), schemes, drops=24, jobs=1).summary()["mean"]
    assert means[:3].tolist() == pytest.approx([9.67, 18.6, 19.3], rel=0.01)
    assert means[3] == pytest.approx(11.1, rel=0.1)


def test_a_sweep_over_evm_is_each_scenarios_own_result():
    cell = INDOOR.replace(users=3, subchannels=4, beta_db=-100)
    swept = fdsim.sweep(cell, {"it": fdsim.allocate}, {"evm": [0, 0.08]}, drops=1, jobs=1).frame.weighted_sum
    nets = [cell.replace(evm=evm).draw(0) for evm in (0, 0.08)]
    assert swept.tolist() == [score(net, fdsim.allocate(net)) for net in nets] and swept[1] < swept[0]
