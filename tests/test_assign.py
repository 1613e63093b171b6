import itertools

import numpy as np
import pytest

import fdsim
from fdsim._kernels.pairing import best_powers

from cases import REFERENCE, plain_network, random_network, score


@pytest.mark.parametrize(
    ("link", "expected"),  # (w, v, a, b, c, e) and (L in bits, x, y), by calculation
    [
        ((0.4, 0.8, 81, 230, 0.25, 1.6), (7.636548, 0.604654, 1)),
        ((0.6, 0.2, 740, 2100, 6.9, 56), (5.772286, 1, 0.031895)),
        ((0.3, 0.7, 2600, 7800, 0.28, 2.8), (11.212661, 0.267101, 1)),
    ],
)
def test_proposition_1(link, expected):
    value, x, y = best_powers(*map(float, link), 1.0, 1.0)
    assert (value / np.log(2), x, y) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("zeroed", [[], [5], [4, 5], [0], [1], [0, 1]], ids=str)
def test_no_grid_point_beats_proposition_1(zeroed):
    rng = np.random.default_rng(0)
    for _ in range(150):
        link = np.concatenate([rng.uniform(0.1, 1, 2), 10 ** rng.uniform(0, 4, 2), 10 ** rng.uniform(-1, 2, 2)])
        link[zeroed] = 0
        (w, v, a, b, c, e), caps = link, rng.uniform(0.1, 1, 2)
        value, best_x, best_y = best_powers(*link, *caps)
        x, y = np.meshgrid(
            *(np.append(np.linspace(0, cap, 101), p) for cap, p in zip(caps, (best_x, best_y), strict=True))
        )
        grid = w * np.log1p(a * x / (1 + c * y)) + v * np.log1p(b * y / (1 + e * x))
        assert 0 <= best_x <= caps[0] and 0 <= best_y <= caps[1]
        assert (grid[-1, -1], grid.max()) == pytest.approx((value, value), rel=1e-12)


@pytest.mark.parametrize("solver", ["native", "cvxpy"])
@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_networks(case, solver):
    net = fdsim.Network(**case["network"])
    result = fdsim.allocate(net, solver)
    assert [result.dl_user.tolist(), result.ul_user.tolist()] == [
        case["paper"][side] for side in ("dl_user", "ul_user")
    ]
    assert score(net, result) == pytest.approx(case["paper"]["weighted_sum"], abs=1e-5)


def listing(net):
    """The paper's listing line by line: in watts, and skipping no pair."""
    users, powers = np.full((2, net.subchannels), -1), np.zeros((2, net.subchannels))
    d_0, d = 1, np.ones(net.users)
    for n in np.argsort(-net.gain.max(axis=0)):
        options = []
        for k, j in itertools.product(range(net.users), repeat=2):
            if k != j or net.full_duplex[k]:
                a, b = net.gain[k, n] / net.ue_noise[k], net.ul_gain[j, n] / net.bs_noise
                c, e = (
                    (net.ue_beta if k == j else net.cross_gain[k, j, n]) / net.ue_noise[k],
                    net.beta / net.bs_noise,
                )
                caps = net.bs_power / d_0, net.ue_power[j] / d[j]
                options.append((*best_powers(net.dl_weight[k], net.ul_weight[j], a, b, c, e, *caps), k, j))
        _, x, y, k, j = max(options)
        users[:, n], powers[:, n] = (k if x else -1, j if y else -1), (x, y)
        d_0, d[j] = d_0 + (x > 0), d[j] + (y > 0)
    even = (
        np.full(net.subchannels, net.bs_power / max(d_0 - 1, 1)),
        (net.ue_power / np.maximum(d - 1, 1))[users[1]],
    )
    return users, np.minimum(powers, even)


NETWORKS = [random_network(seed, 6, 12) for seed in range(12)] + [
    scenario.replace(fd_share=share, beta_db=beta_db, ul_weight=weight).draw(7)
    for scenario, beta_db in ((fdsim.OUTDOOR, -130), (fdsim.INDOOR, -np.inf), (fdsim.INDOOR, -105))
    for share, weight in ((0, 1), (0.5, 1), (0.5, [1, 1.3] * 10))
]


@pytest.mark.parametrize("net", NETWORKS)
def test_skipping_pairs_changes_nothing(net):
    result, (users, powers) = fdsim.assign_subchannels(net), listing(net)
    assert np.array_equal([result.dl_user, result.ul_user], users)
    np.testing.assert_allclose([result.dl_power, result.ul_power], powers, rtol=1e-9)


def test_one_half_duplex_user_needs_no_partner():
    net = plain_network(gain=[[3.0, 1.0]], cross_gain=np.zeros((1, 1, 2)), full_duplex=False, ue_power=1.5)
    result = fdsim.assign_subchannels(net)
    assert (result.dl_user.tolist(), result.ul_user.tolist()) == ([0, -1], [-1, 0])
