"""Section III: `paper.py` against values found elsewhere, and the compiled allocator against `paper.py`."""

import numpy as np
import pytest

import fdsim
from fdsim import paper
from fdsim.solvers.pairing import best_powers

from cases import REFERENCE, impaired_network, plain_network, random_network, score


def in_watts(w, v, a, b, c, e):
    """A pair with these ratios to the noise at 1 W, and noise of a real size."""
    N_k, N_0 = 1e-15, 3e-15
    return paper.Pair(w=w, v=v, g_k=a * N_k, g_j=b * N_0, N_k=N_k, N_0=N_0, I=c * N_k, beta=e * N_0)


def plain_best(link, caps):
    pair = in_watts(*link)
    return max((pair.L(*powers), *powers) for powers in paper.proposition_1(pair, *caps))


def compiled_best(link, caps):
    nats, x, y = best_powers(*map(float, link), *caps)
    return nats / np.log(2), x, y


@pytest.mark.parametrize("best", [plain_best, compiled_best])
@pytest.mark.parametrize(
    ("link", "expected"),  # (w, v, a, b, c, e) and (L in bits, x, y), by calculation
    [
        ((0.4, 0.8, 81, 230, 0.25, 1.6), (7.636548, 0.604654, 1)),
        ((0.6, 0.2, 740, 2100, 6.9, 56), (5.772286, 1, 0.031895)),
        ((0.3, 0.7, 2600, 7800, 0.28, 2.8), (11.212661, 0.267101, 1)),
    ],
)
def test_proposition_1(link, expected, best):
    assert best(link, (1.0, 1.0)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("best", [plain_best, compiled_best])
@pytest.mark.parametrize("zeroed", [[], [5], [4, 5], [0], [1], [0, 1]], ids=str)
def test_no_grid_point_beats_proposition_1(zeroed, best):
    rng = np.random.default_rng(0)
    for _ in range(150):
        link = np.concatenate([rng.uniform(0.1, 1, 2), 10 ** rng.uniform(0, 4, 2), 10 ** rng.uniform(-1, 2, 2)])
        link[zeroed] = 0
        caps = rng.uniform(0.1, 1, 2)
        value, p_d, p_u = best(link, caps)
        grid = in_watts(*link).L(*np.meshgrid(*np.linspace(0, caps, 101).T))
        assert 0 <= p_d <= caps[0] and 0 <= p_u <= caps[1]
        assert in_watts(*link).L(p_d, p_u) == pytest.approx(value, rel=1e-12)
        assert grid.max() <= value * (1 + 1e-12)


def test_the_candidates_come_in_the_papers_order_and_a_missing_root_repeats_a_corner():
    candidates = paper.proposition_1(in_watts(0.4, 0.8, 81, 230, 0.25, 1.6), 2, 1)
    np.testing.assert_allclose(candidates, [(0, 1), (2, 0), (2, 1), (0.604654, 1), (2, 0)], atol=1e-6)


@pytest.mark.parametrize("allocate", [paper.allocate, fdsim.allocate], ids=["plain", "compiled"])
@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_networks(case, allocate):
    net = fdsim.Network(**case["network"])
    result = allocate(net)
    assert [result.dl_user.tolist(), result.ul_user.tolist()] == [
        case["paper"][side] for side in ("dl_user", "ul_user")
    ]
    assert score(net, result) == pytest.approx(case["paper"]["weighted_sum"], abs=1e-5)


NETWORKS = [random_network(seed, 6, 12) for seed in range(12)] + [
    scenario.replace(fd_share=share, beta_db=beta_db, ul_weight=weight).draw(7)
    for scenario, beta_db in ((fdsim.OUTDOOR, -130), (fdsim.INDOOR, -np.inf), (fdsim.INDOOR, -105))
    for share, weight in ((0, 1), (0.5, 1), (0.5, [1, 1.3] * 10))
]
NETWORKS += [impaired_network(seed, 6, size).replace(evm=0) for seed in range(4) for size in (6, 12)]


ALIKE = plain_network(gain=np.full((3, 4), 5), cross_gain=np.ones((3, 3, 4)), full_duplex=[0, 1, 1], bs_power=1)
TIES = [
    ALIKE,
    ALIKE.replace(beta=0),
    ALIKE.replace(beta=0, ul_weight=0),
    ALIKE.replace(beta=1e3, cross_gain=np.full((3, 3, 4), 1e3)),
    ALIKE.replace(gain=np.zeros((3, 4))),
    ALIKE.replace(bs_power=0, ue_power=[0, 1, 1]),
    fdsim.INDOOR.replace(bs_power_dbm=23, beta_db=-60).draw(7),  # a user's two directions are worth the same
    fdsim.INDOOR.replace(bs_power_dbm=23, fd_share=0).draw(7),  # so are a pair and its reverse
]


def assert_same_users(one, other):
    assert np.array_equal([one.dl_user, one.ul_user], [other.dl_user, other.ul_user])


@pytest.mark.parametrize("net", NETWORKS + TIES)
def test_the_compiled_allocator_is_the_papers(net):
    compiled, plain = fdsim.assign_subchannels(net), paper.assign(net)
    assert_same_users(compiled, plain)
    np.testing.assert_allclose([compiled.dl_power, compiled.ul_power], [plain.dl_power, plain.ul_power], rtol=1e-9)


@pytest.mark.parametrize("net", NETWORKS + TIES)
def test_hhd_is_the_listing_with_its_one_way_candidates(net):
    plain = paper.assign(net, candidates=lambda pair, P_max1, P_max2: [(0, P_max2), (P_max1, 0)])
    assert_same_users(fdsim.SCHEMES["HHD"](net), plain)


# One half-duplex user, whose first sub-channel goes down (2 W beats 1.5 W) and whose second goes up (1.5 beats 1).
LONER = plain_network(gain=[[3.0, 1.0]], cross_gain=np.zeros((1, 1, 2)), full_duplex=False, ue_power=1.5)


@pytest.mark.parametrize("assign", [paper.assign, fdsim.assign_subchannels])
def test_one_half_duplex_user_needs_no_partner(assign):
    assert_same_users(assign(LONER), fdsim.Allocation([0, -1], [-1, 0], [2, 0], [0, 1.5]))


@pytest.mark.parametrize(
    ("change", "dl_power", "ul_power"),
    [
        ({"order": lambda net: reversed(range(net.subchannels))}, [0, 2], [1.5, 0]),
        ({"cap": lambda budget, counter: budget}, [1, 1], [0, 0]),
        ({"cap": lambda budget, counter: budget / max(counter, 4)}, [0.5, 0.5], [0, 0]),
        ({"candidates": lambda pair, P_max1, P_max2: [(0, P_max2)]}, [0, 0], [0.75, 0.75]),
        ({"candidates": lambda pair, P_max1, P_max2: [(P_max1, P_max2), (0, 0)]}, [0, 0], [0, 0]),
    ],
)
def test_each_step_can_be_replaced(change, dl_power, ul_power):
    result = paper.assign(LONER, **change)
    assert (result.dl_power.tolist(), result.ul_power.tolist()) == (dl_power, ul_power)
    assert score(LONER, result) == pytest.approx(np.log2(1 + np.add(dl_power, ul_power) * [3, 1]).sum())
